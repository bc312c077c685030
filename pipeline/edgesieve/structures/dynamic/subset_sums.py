"""Which of a few random 64-bit words add up to a given one, by meeting in the middle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesieve.structures.jit import kernel

Words = NDArray[np.uint64]

NO_SUBSET = -1


@kernel
def _all_sums(terms: Words) -> Words:
    """Entry i is the sum of the terms whose bits are set in i."""
    sums = np.zeros(1 << len(terms), np.uint64)
    for bit in range(len(terms)):
        for subset in range(1 << bit):
            sums[(1 << bit) + subset] = sums[subset] + terms[bit]
    return sums


@kernel
def subset_with_sum(terms: Words, goal: Any) -> int:
    """A bit for each term that is used, or NO_SUBSET. Sums are modulo 2^64."""
    half = len(terms) // 2
    firsts, seconds = _all_sums(terms[:half]), _all_sums(terms[half:])
    slots = np.full(4 * len(firsts), NO_SUBSET, np.int32)
    mask = len(slots) - 1
    for first in range(len(firsts)):
        slot = np.int64(firsts[first]) & mask
        while slots[slot] != NO_SUBSET:
            slot = (slot + 1) & mask
        slots[slot] = first
    for second in range(len(seconds)):
        rest = goal - seconds[second]
        slot = np.int64(rest) & mask
        while slots[slot] != NO_SUBSET:
            if firsts[slots[slot]] == rest:
                return int(second << half | slots[slot])
            slot = (slot + 1) & mask
    return NO_SUBSET
