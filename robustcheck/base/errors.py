"""The exceptions that bad input raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """A value cannot be used. The message names it and says what to do."""


class Infeasible(InputError):
    """A design breaks a constraint."""


class NeedsOption(InputError):
    """`options`, added to the command, would be one way to settle it."""

    def __init__(self, message: str, options: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.options = list(options)
