import math

import pytest
from robustcheck.verification.hints import budget


@pytest.fixture(autouse=True)
def without_the_clock(monkeypatch):
    """Only counted work ends the search for a hint, so no test depends on the machine's speed."""
    monkeypatch.setattr(budget, "_SECONDS", math.inf)
