"""Long computations in short steps, so that they can be spread over the rows that come later.

A chore's progress is no part of a summary's state. The summary fixes the chore's input and the row at which
its result takes effect, and stores only those. So pace changes no answer, and a loaded or copied summary
simply starts the chore again, at a pace that still meets that row.

Feigenbaum, Kannan, McGregor, Suri and Zhang, "Graph distances in the data-stream model", Theorem 6.1.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, Generic, TypeVar

import numpy as np

from edgesieve.structures.arrays import Array

Made = TypeVar("Made")

Steps = Generator[int, None, Made]
"""Yields the cost of each step, in rough nanoseconds: only the proportions matter."""

WAITING = -1
"""Yielded in place of a cost by steps that need more rows to go on."""

STEP_COST = 100_000
BYTE_COST = 2
"""Of the first write to new memory, which the system must find and clear, up to 2 MB at a time."""
FEW_EDGES = 4096
"""Work on up to this many edges is too short to spread."""


class Forecast(int):
    """Yielded in place of a cost by steps that have learnt about how much is still to do."""


def part_size(cost: int) -> int:
    """How many items of this cost make a step."""
    return max(1, STEP_COST // cost)


def in_parts(count: int, cost: int, work: Callable[[slice], object], backwards: bool = False) -> Steps[None]:
    """Call `work` on slices that cover `count` items, of this cost each."""
    size = part_size(cost)
    starts = range(0, count, size)
    for start in reversed(starts) if backwards else starts:
        stop = min(start + size, count)
        work(slice(start, stop))
        yield (stop - start) * cost


def fill(items: Array, value: float) -> Steps[None]:
    yield from in_parts(len(items), items.itemsize * BYTE_COST, lambda part: items[part].fill(value))


def filled(shape: int | tuple[int, ...], value: float, dtype: Any) -> Steps[Array]:
    """Also for zeros: the system would clear their pages all in the first step that jumps about in them."""
    array = np.empty(shape, dtype)
    yield from fill(array.reshape(-1), value)
    return array


def copied(array: Array, length: int | None = None) -> Steps[Array]:
    """A copy. Rows beyond the original's, up to `length`, hold anything."""
    copy = np.empty((length or len(array), *array.shape[1:]), array.dtype)
    cost = max(1, array[:1].nbytes * BYTE_COST)
    yield from in_parts(len(array), cost, lambda part: np.copyto(copy[part], array[part]))
    return copy


def at_once(steps: Steps[Made]) -> Made:
    made = Chore(steps, 0).advance(0, rows_left=0)
    assert made is not None
    return made


class Chore(Generic[Made]):
    """Runs steps evenly over the rows up to a deadline. Steps cannot be copied, so its copy is None."""

    def __init__(self, steps: Steps[Made], expected_cost: int) -> None:
        self._steps, self._expected = steps, expected_cost
        self._spent, self._credit = 0, 0.0

    def advance(self, rows: int, rows_left: int) -> Made | None:
        """Do the share of `rows` that have come, and all the rest if none are left. The result, once made."""
        # Work that outlasts its estimate still goes on.
        to_do = max(self._expected - self._spent, self._spent // 16)
        self._credit += to_do * rows / (rows + rows_left) if rows_left else math.inf
        while self._credit > 0:
            try:
                cost = next(self._steps)
            except StopIteration as end:
                made: Made = end.value
                return made
            if isinstance(cost, Forecast):
                self._expected = self._spent + cost
            elif cost == WAITING:
                assert rows_left, "the steps wait for a row beyond their deadline"
                self._credit = 0.0
            else:
                self._spent += cost
                self._credit -= cost
        return None

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()
