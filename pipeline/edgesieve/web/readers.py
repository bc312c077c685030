"""The threads that compute replies. Each graph gets only a few, so none can hold up another."""

import asyncio
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from edgesieve.web.errors import UnavailableError

Result = TypeVar("Result")

_THREADS = 128
THREADS_A_GRAPH = 4
MOST_WAITING = 256


class Readers:
    def __init__(self) -> None:
        # Not the loop's own pool, in which the job folds its edges.
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="edgesieve-question")
        self._turns: dict[str, asyncio.Semaphore] = {}
        self._callers: Counter[str] = Counter()

    async def run(self, graph: str, work: Callable[[], Result]) -> Result:
        if self._callers[graph] >= THREADS_A_GRAPH + MOST_WAITING:
            raise UnavailableError("too many questions are waiting for this graph: try again shortly")
        self._callers[graph] += 1
        try:
            async with self._turns.setdefault(graph, asyncio.Semaphore(THREADS_A_GRAPH)):
                return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            self._callers[graph] -= 1
            if not self._callers[graph]:
                del self._callers[graph], self._turns[graph]

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
