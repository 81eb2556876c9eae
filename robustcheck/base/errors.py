"""The exceptions that bad input raises."""


class InputError(ValueError):
    """A value cannot be used. The message names it and says what to do."""


class Infeasible(InputError):
    """A design breaks a constraint."""
