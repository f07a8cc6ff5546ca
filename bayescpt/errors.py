"""The errors and the warning, under the module name that they have always had."""

from bayescpt.core.errors import DataWarning, FitError, InputError

__all__ = ["DataWarning", "FitError", "InputError"]
