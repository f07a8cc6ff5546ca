"""The errors and the warning that bayescpt raises on purpose."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the fix."""


class FitError(RuntimeError):
    """A segment's model could not be fitted. The message names the segment."""


class DataWarning(UserWarning):
    """The analysis went ahead, but something about the data deserves a look."""
