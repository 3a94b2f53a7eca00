"""What the product says when something is wrong or was assumed."""

import warnings


class CorrsmoothError(ValueError):
    """A mistake that the user can mend. The message says what was found, and what to do."""


class CorrsmoothWarning(UserWarning):
    """Something was assumed or looks doubtful, and the work went on."""


def notice(message: str) -> None:
    """Tell the user of an assumption: a warning in Python, a `note:` line in a terminal."""
    warnings.warn(message, CorrsmoothWarning, stacklevel=3)
