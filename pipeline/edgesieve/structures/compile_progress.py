"""Says how far the compiler is, during the one long wait after an install or an upgrade."""

import logging
import time
from functools import cache
from typing import Any

from numba.core import event

log = logging.getLogger("edgesieve")

_SECONDS_BETWEEN_LINES = 4


class _Progress(event.Listener):  # type: ignore[misc]
    """Numba compiles under one lock, so only one thread is ever here."""

    def __init__(self) -> None:
        self._done = self._depth = 0
        self._seconds = self._said_at = self._since = 0.0

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            self._add_time()
            self._depth += 1

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        self._add_time()
        self._depth, self._done = self._depth - 1, self._done + 1
        if self._seconds - self._said_at >= _SECONDS_BETWEEN_LINES:
            self._said_at = self._seconds
            log.info("Still compiling: %d kernels in %.0f s so far.", self._done, self._seconds)

    def _add_time(self) -> None:
        """Only time in the compiler counts. A kernel's time includes that of those it calls."""
        now = time.monotonic()
        self._seconds, self._since = self._seconds + (now - self._since if self._depth else 0), now


def _is_ours(compiling: Any) -> bool:
    return bool(compiling.data["dispatcher"].py_func.__module__.startswith("edgesieve."))


@cache
def report_compile_progress() -> None:
    event.register("numba:compile", _Progress())
