"""Reads each row as +1 or -1, for the summaries that count deletions against additions."""

import numpy as np

from edgesieve.core.edges import ADD, DELETE
from edgesieve.core.summary import Rows
from edgesieve.structures.arrays import Int64s


def signs_of(rows: Rows) -> Int64s:
    """1 where an edge is added and -1 where one is deleted; 0 for self-loops and for all else."""
    signs: Int64s = (rows.op == ADD).astype(np.int64) - (rows.op == DELETE)
    signs[rows.src == rows.dst] = 0
    return signs
