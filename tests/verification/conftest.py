import math

import pytest
from robustcheck.verification.hints import budget


@pytest.fixture(autouse=True)
def without_the_clock(request, monkeypatch):
    """Only counted work ends the search for a hint, so no test depends on the machine's speed.

    Long tests of other things keep the clock, since their formulas can be slow.
    """
    if request.path.parent.name == "hints" or not request.node.get_closest_marker("long"):
        monkeypatch.setattr(budget, "_SECONDS", math.inf)
