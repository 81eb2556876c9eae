"""Standard output and standard error, made safe against a full disk and a closed pipe."""

import os
from contextlib import suppress
from typing import Any


class SafeStream:
    """Passes text on at once. After a failure it goes to `fallback`, or nowhere, and none raises.

    Attributes:
        failure: Why the stream took no more. It stays None if a reader such as `head` has left,
            since nobody then misses the rest.
    """

    def __init__(self, stream: Any, fallback: "SafeStream | None" = None) -> None:
        self._stream, self._fallback = stream, fallback
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        if self._stream is None:  # the process was started without it
            return len(text)
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                self.failure = error
            self._discard()
        if self.failure and self._fallback:
            self._fallback.write(text)
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""

    def _discard(self) -> None:
        """Python flushes what is left when it ends, and would fail again there."""
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
