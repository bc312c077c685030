"""Samples the edges that a table held at one moment, while later rows go on changing that table."""

from typing import NamedTuple

import numpy as np

from edgesieve.structures.arrays import Floats, Int64s
from edgesieve.structures.chores import WAITING, Steps, copied, in_parts, part_size
from edgesieve.structures.cuts.edge_table import EMPTY_COST, INSERT_COST, EdgeTable
from edgesieve.structures.cuts.resistance_sampling import Sampling, resample, resampling_cost
from edgesieve.structures.jit import kernel, uncounted

LaterRows = tuple[Int64s, Floats, Floats, Int64s]
"""The rows since that moment: each one's edge, its weight before and the weight added; and their count."""

_REBUILD_COST = 2 * INSERT_COST + EMPTY_COST


class Reduced(NamedTuple):
    table: EdgeTable
    """The sample, with all the later rows added."""
    sampled: int
    """The size of the sample."""
    density: float


def room_for(rows: int) -> LaterRows:
    return np.empty(rows, np.int64), np.empty(rows), np.empty(rows), np.zeros(1, np.int64)


@uncounted
@kernel
def _undo(edges: Int64s, before: Floats, weight: Floats) -> None:
    for row in range(len(edges) - 1, -1, -1):
        if edges[row] < len(weight):
            weight[edges[row]] = before[row]


def reduction_cost(edges: int, vertices: int) -> int:
    return resampling_cost(edges, vertices) + _REBUILD_COST * edges


def reduced(
    table: EdgeTable, edges: int, vertices: int, sampling: Sampling, later: LaterRows
) -> Steps[Reduced]:
    """Sample the table's first `edges`, as they were before `later`. It ends once `later` is full."""
    numbers, before, added, count = later
    # The table may move meanwhile. What is left behind misses only rows that are undone anyway.
    src, dst, weight = table.between(0, edges)
    weight = yield from copied(weight)
    yield from in_parts(
        int(count[0]), 10, lambda part: _undo(numbers[part], before[part], weight), backwards=True
    )
    density = yield from resample((src, dst, weight), vertices, sampling, _REBUILD_COST * edges)
    sample = yield from EdgeTable.empty(edges + len(numbers), weighted=True)

    def add_those_left(part: slice) -> None:
        stays = weight[part] > 0
        sample.extend(src[part][stays], dst[part][stays], weight[part][stays])

    yield from in_parts(edges, INSERT_COST, add_those_left)
    sampled, done = len(sample), 0
    while done < len(numbers):
        part = slice(done, min(done + part_size(2 * INSERT_COST), int(count[0])))
        sample.extend(table.columns[0][numbers[part]], table.columns[1][numbers[part]], added[part])
        yield (part.stop - done) * 2 * INSERT_COST or WAITING
        done = part.stop
    return Reduced(sample, sampled, density)
