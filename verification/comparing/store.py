"""The file that a comparison resumes from, which holds every draw's figures."""

import json
import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from robustcheck.verification.comparing.records import Draw, Outcome, Status

from robustcheck.base.errors import InputError
from robustcheck.base.storage import read_document, write_text

FORMAT = "robustcheck-comparison"
VERSION = 1
NAME = "results.json"
_MAX_BYTES = 2**29
# The file is rewritten after a draw unless that would take more than this share of the time.
_SHARE_OF_TIME = 0.05

Key = tuple[float | None, int]


class Store:
    """`about` is all that decides a draw's figures, apart from its inputs."""

    def __init__(self, path: Path | None, about: dict[str, Any]) -> None:
        self.path, self.about, self.draws = path, about, dict[Key, Draw]()
        self._due = 0.0

    @classmethod
    def load(cls, path: Path) -> "Store":
        document = read_document(path, FORMAT, VERSION, _MAX_BYTES)
        try:
            store = cls(path, dict(document["about"]))
            for draw in map(_decoded, document["draws"]):
                store.draws[draw.setting, draw.number] = draw
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged ({error!r}). Choose another --out folder."
            ) from None
        return store

    def add(self, draw: Draw) -> None:
        self.draws[draw.setting, draw.number] = draw
        if (start := time.monotonic()) >= self._due:
            self.save()
            self._due = start + (time.monotonic() - start) / _SHARE_OF_TIME

    def save(self) -> None:
        if self.path and self.draws:
            head = json.dumps({"format": FORMAT, "version": VERSION, "about": self.about})
            rows = (
                json.dumps(_encoded(self.draws[key]), allow_nan=False) for key in sorted(self.draws)
            )
            write_text(self.path, head[:-1] + ', "draws": [\n' + ",\n".join(rows) + "\n]}\n")


def _encoded(draw: Draw) -> dict[str, Any]:
    """JSON has no infinity, so that is the text "inf" or "-inf"."""
    return {
        name: str(part) if part in (math.inf, -math.inf) else part
        for name, part in asdict(draw).items()
    }


def _decoded(stored: dict[str, Any]) -> Draw:
    def numbers(parts: dict[str, Any], *names: str) -> dict[str, Any]:
        return parts | {name: float(parts[name]) for name in names if parts[name] is not None}

    outcomes = {
        name: Outcome(**numbers(dict(each, status=Status(each["status"])), "value", "seconds"))
        for name, each in stored["outcomes"].items()
    }
    parts = numbers(stored, "setting", "sdr_bound", "lower", "upper", "floor", "seconds")
    parts.update(outcomes=outcomes, notes=tuple(stored["notes"]), number=int(stored["number"]))
    return Draw(**parts)
