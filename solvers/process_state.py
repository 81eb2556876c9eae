"""The process-wide settings that a solve needs, changed so that solves may overlap in threads.

Saving a setting and putting it back is wrong once two threads overlap: the second saves what the
first has set, and restores that last. Here the first thread to enter saves it, and the last to
leave restores it.
"""

import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

# Guards all the state below. It is never held during a solve.
_LOCK = threading.RLock()
# By the path of a BLAS library: how many blocks hold it to one thread, and its limit before them.
_blas_holders: Counter[str] = Counter()
_original_limits: dict[str, int] = {}
# The identifier of the thread of each open `muted_stdout` block.
_muted_threads: list[int] = []
# The same for `muted_warnings`.
_quiet_threads: list[int] = []


@contextmanager
def one_blas_thread(*, scipy_only: bool = False) -> Iterator[None]:
    """Hold every BLAS library to one thread, or only the one that SciPy's wheel bundles."""
    with ExitStack() as stack:
        for library in _blas_libraries(scipy_only):
            hold = _held_for_thread if _has_limit_per_thread(library) else _held_for_process
            stack.enter_context(hold(library))
        yield


@cache
def _blas_libraries(scipy_only: bool) -> list[Any]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if not scipy_only or _is_bundled_with_scipy(library)]


def _is_bundled_with_scipy(library: Any) -> bool:
    return bool({"scipy", "scipy.libs"} & set(Path(library.filepath).parts[-3:]))


def _has_limit_per_thread(library: Any) -> bool:
    """threadpoolctl limits MKL, and OpenBLAS on OpenMP, for the calling thread alone."""
    if library.internal_api == "openblas":
        return bool(library.threading_layer == "openmp")
    return bool(library.internal_api == "mkl")


@contextmanager
def _held_for_thread(library: Any) -> Iterator[None]:
    original = library.num_threads
    _set_limit(library, 1)
    try:
        yield
    finally:
        _set_limit(library, original)


@contextmanager
def _held_for_process(library: Any) -> Iterator[None]:
    path = library.filepath
    with _LOCK:
        if not _blas_holders[path]:
            _original_limits[path] = library.num_threads
        _set_limit(library, 1)
        _blas_holders[path] += 1
    try:
        yield
    finally:
        with _LOCK:
            _blas_holders[path] -= 1
            if not _blas_holders[path]:
                _set_limit(library, _original_limits.pop(path))


def _set_limit(library: Any, limit: int) -> None:
    if library.num_threads == limit:
        return
    # Once a thread has set a limit on OpenBLAS, threadpoolctl ignores all other threads until that
    # one leaves a `with` block. This block selects no library, so it undoes nothing.
    with _no_libraries().limit():
        library.set_num_threads(limit)


@cache
def _no_libraries() -> Any:
    return ThreadpoolController().select(filepath=[])


class _FilteredStream:
    """Passes everything on to a stream, except what a muted thread writes."""

    # Python 3.11's `print` holds no reference to `sys.stdout`, so it would crash if this object
    # were freed while another thread prints. The latest one is therefore kept, and used again.
    latest: "_FilteredStream | None" = None

    def __init__(self, stream: Any) -> None:
        self.unfiltered = stream

    @classmethod
    def around(cls, stream: Any) -> "_FilteredStream":
        if cls.latest is None or cls.latest.unfiltered is not stream:
            cls.latest = cls(stream)
        return cls.latest

    def write(self, text: str) -> Any:
        if threading.get_ident() in _muted_threads:
            return len(text)
        return self.unfiltered.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def muted_stdout() -> Iterator[None]:
    """Drop what this thread writes to `sys.stdout`, and let other threads' output through.

    SCS reports its failures there even with `verbose=False`, and has no setting to stop that.
    """
    with _LOCK:
        if sys.stdout is not None and not isinstance(sys.stdout, _FilteredStream):
            sys.stdout = _FilteredStream.around(sys.stdout)
        _muted_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _LOCK:
            _muted_threads.remove(threading.get_ident())
            # A stream that the user has put there in the meantime stays.
            if not _muted_threads and isinstance(sys.stdout, _FilteredStream):
                sys.stdout = sys.stdout.unfiltered


class _InQuietThread:
    """Stands where a warning filter has the pattern of a message."""

    def match(self, message: str) -> bool:
        return threading.get_ident() in _quiet_threads


_QUIET_FILTER = "ignore", _InQuietThread(), Warning, None, 0


@contextmanager
def muted_warnings() -> Iterator[None]:
    """Ignore this thread's warnings, and let those of other threads take their usual course."""
    filters: Any = warnings.filters
    with _LOCK:
        if _QUIET_FILTER not in filters:
            filters.insert(0, _QUIET_FILTER)
        _quiet_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _LOCK:
            _quiet_threads.remove(threading.get_ident())
            if not _quiet_threads and _QUIET_FILTER in filters:
                filters.remove(_QUIET_FILTER)
