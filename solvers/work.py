"""A count of the cone programs and SDRs that this thread has solved.

A search that is limited by it ends at the same place on every machine, as it would not by a clock.
"""

from contextvars import ContextVar

_SOLVES = ContextVar("solves", default=0)


def solves_so_far() -> int:
    return _SOLVES.get()


def count_solves(count: int) -> None:
    _SOLVES.set(_SOLVES.get() + count)
