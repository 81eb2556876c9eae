"""Running sums for a sweep. They are exact, so the order in which work arrives cannot matter."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from robustcheck.verification.aircomp.studies.study import Point, Study

from robustcheck.base.errors import InputError
from robustcheck.base.storage import read_document, write_text

FORMAT = "robustcheck-sweep"
VERSION = 1
# Draws in one task. Stored results count in these, so it is part of the format.
BATCH = 50
_MAX_BYTES = 2**28

# For each quantity, the sum of its values and the sum of their squares.
Sums = dict[str, tuple[Fraction, Fraction]]


class Task(NamedTuple):
    point: int
    batch: int


class Estimate(NamedTuple):
    mean: float
    error: float  # the standard error

    def over(self, divisor: float) -> "Estimate":
        return Estimate(self.mean / divisor, self.error / divisor)


def add_sums(total: Sums, more: Sums) -> None:
    for name, (first, second) in more.items():
        before = total.get(name, (Fraction(), Fraction()))
        total[name] = before[0] + first, before[1] + second


@dataclass
class Tally:
    """The sums at each point, and which tasks they hold: all before `done`, and those `ahead`."""

    study: Study
    sums: dict[int, Sums] = field(default_factory=lambda: defaultdict(dict))
    done: int = 0
    ahead: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._points = {point: index for index, point in enumerate(self.study.points)}

    @property
    def tasks(self) -> int:
        return len(self._points) * math.ceil(self.study.draws / BATCH)

    @property
    def finished(self) -> int:
        return self.done + len(self.ahead)

    def pending(self) -> Iterator[Task]:
        skipped = set(self.ahead)
        for number in range(self.done, self.tasks):
            if number not in skipped:
                yield Task(number % len(self._points), number // len(self._points))

    def record(self, task: Task, sums: Sums) -> None:
        number = task.batch * len(self._points) + task.point
        if number < self.done or number in self.ahead:
            return
        add_sums(self.sums[task.point], sums)
        self.ahead.add(number)
        while self.done in self.ahead:
            self.ahead.remove(self.done)
            self.done += 1

    def estimate(self, point: Point, quantity: str) -> Estimate:
        """Return the mean of a total MSE, or of a difference of two, once all tasks are done."""
        first, second = self.sums[self._points[point]][quantity]
        count = self.study.draws
        variance = (second - first**2 / count) / (count - 1)
        return Estimate(float(first / count), math.sqrt(variance / count))

    def save(self, path: Path) -> None:
        sums = {
            point: {name: list(map(str, pair)) for name, pair in sorted(each.items())}
            for point, each in sorted(self.sums.items())
        }
        about = {"format": FORMAT, "version": VERSION, "study": self.study.to_json()}
        progress = {"done": self.done, "ahead": sorted(self.ahead), "sums": sums}
        write_text(path, json.dumps(about | progress) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Tally":
        document: dict[str, Any] = read_document(path, FORMAT, VERSION, _MAX_BYTES)
        try:
            tally = cls(
                Study(**document["study"]), done=int(document["done"]), ahead=set(document["ahead"])
            )
            for point, each in document["sums"].items():
                pairs = {name: (Fraction(a), Fraction(b)) for name, (a, b) in each.items()}
                tally.sums[int(point)] = pairs
        except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{path} is damaged ({error}). Choose another --out folder.") from None
        return tally
