"""A list of inputs that are alike, such as one matrix for each user."""

from typing import Any


class ArrayList(list[Any]):
    """A list to the user. The toolkit handles its members one by one, as it does a tuple's.

    A plain list is one value instead, which MATLAB gets as one array.
    """
