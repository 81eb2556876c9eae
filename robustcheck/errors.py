"""The one exception that bad input raises."""


class InputError(ValueError):
    """A value cannot be used. The message names it and says what to do."""
