"""The errors and the warning that bayescpt raises on purpose."""


class _Coded(Exception):
    """``code`` names the kind of trouble for a program. Unlike the message, it does not change."""

    code: str

    def __init__(self, *message: object, code: str | None = None) -> None:
        super().__init__(*message)
        self.code = code or self.code


class InputError(_Coded, ValueError):
    """The data or a setting cannot be used. The message names the cause and the fix."""

    code = "bad-input"


class FitError(_Coded, RuntimeError):
    """A segment's model could not be fitted. The message names the segment."""

    code = "failed-fit"


class DataWarning(_Coded, UserWarning):
    """The analysis went ahead, but something about the data deserves a look."""

    code = "data"
