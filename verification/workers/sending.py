"""Pickling what a notebook's cells define, Hypothesis's strategies included."""

import io
import threading
from typing import Any

import cloudpickle

# A strategy guards its caches with these. A worker needs only fresh ones.
_GUARDS = {type(threading.RLock()): threading.RLock, threading.local: threading.local}


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if make := _GUARDS.get(type(value)):
            return make, ()
        return super().reducer_override(value)


def pickled(value: Any) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()
