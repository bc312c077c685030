"""A matching in which an edge replaces those that it meets, if it weighs 1 + gamma times as much as they do.

A vertex's *peak* is the most that its edge ever weighed. No edge weighs more than 1 + gamma times the peaks
of its ends, so 1 + gamma times the sum of all peaks bounds every matching. A replaced edge is the peak of
at most one end, and all replaced edges weigh at most 1/gamma of what was gained. Hence that bound is at
most (1 + gamma)(2 + 1/gamma) times the matching's weight.
"""

import numpy as np

from edgesieve.core.summary import KeptEdges, State
from edgesieve.structures.arrays import Bools, Floats, Int32s, grown
from edgesieve.structures.jit import kernel, uncounted
from edgesieve.summaries._matching import FREE, matched_ends

_SIZE, _WEIGHT, _PEAKS = range(3)


@uncounted
@kernel
def _update(
    src: Int32s,
    dst: Int32s,
    weight: Floats,
    factor: float,
    mates: Int32s,
    held: Floats,
    peaks: Floats,
    totals: Floats,
    changed: Bools,
) -> None:
    for row in range(len(src)):
        u, v, offered = src[row], dst[row], weight[row]
        if offered <= held[u]:
            continue
        if mates[u] == v:
            totals[_WEIGHT] += offered - held[u]
        # Near zero, rounding loses the factor, and equal edges would replace each other pass after pass.
        elif offered >= factor * (held[u] + held[v]) and offered > held[u] + held[v]:
            totals[_WEIGHT] += offered - held[u] - held[v]
            totals[_SIZE] += 1
            for mate in (mates[u], mates[v]):
                if mate != FREE:
                    mates[mate], held[mate] = FREE, 0.0
                    totals[_SIZE] -= 1
            mates[u], mates[v] = v, u
        else:
            continue
        changed[row] = True
        for end in (u, v):
            totals[_PEAKS] += max(0.0, offered - peaks[end])
            held[end], peaks[end] = offered, max(offered, peaks[end])


class ReplacingMatching:
    def __init__(self, gamma: float) -> None:
        self._factor = 1 + gamma
        self.mates: Int32s = np.zeros(0, np.int32)
        self.held: Floats = np.zeros(0)
        """The weight of each vertex's edge, or 0."""
        self._peaks: Floats = np.zeros(0)
        self._totals = np.zeros(3)

    @property
    def size(self) -> int:
        return int(self._totals[_SIZE])

    @property
    def weight(self) -> float:
        return float(self._totals[_WEIGHT])

    @property
    def best_at_most(self) -> float:
        """A bound on any matching of the edges offered since the peaks were last forgotten."""
        return self._factor * float(self._totals[_PEAKS])

    def grow(self, vertices: int) -> None:
        self.mates = grown(self.mates, vertices, FREE)
        self.held, self._peaks = grown(self.held, vertices), grown(self._peaks, vertices)

    def offer(self, src: Int32s, dst: Int32s, weight: Floats) -> Bools:
        """Take edges in order, and tell which changed it. A heavier repeat raises its edge's weight."""
        changed = np.zeros(len(src), np.bool_)
        _update(src, dst, weight, self._factor, self.mates, self.held, self._peaks, self._totals, changed)
        return changed

    def forget_peaks(self) -> None:
        self._peaks[:] = self.held
        self._totals[_PEAKS] = 2 * self._totals[_WEIGHT]

    def edges(self) -> KeptEdges:
        src, dst = matched_ends(self.mates)
        return KeptEdges(src, dst, self.held[src])

    def save(self, vertices: int) -> State:
        # The totals are running sums, which adding up afresh would round differently.
        totals = {"total_weight": self._totals[[_WEIGHT]], "total_peaks": self._totals[[_PEAKS]]}
        return self.edges()._asdict() | {"peaks": self._peaks[:vertices]} | totals

    def load(self, state: State) -> None:
        src, dst = state["src"], state["dst"]
        self.mates[src], self.mates[dst] = dst, src
        self.held[src] = self.held[dst] = state["weight"]
        self._peaks[: len(state["peaks"])] = state["peaks"]
        self._totals[:] = len(src), state["total_weight"][0], state["total_peaks"][0]
