"""A spectral sparsifier: fewer, heavier edges with nearly the same Laplacian.

Merge and reduce. New edges join the kept ones, and when there are too many, all are sampled by effective
resistance; see `resistance_sampling`. A reduction of m edges is spread over the next m / 8 to m / 4
rows, and takes effect with the last of them.

Errors do not pile up over the reductions. More edges only lower resistances, so no weight was ever raised
past today's cap, and the variance of all reductions together is of the order of a single one's.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import msgspec
import numpy as np

from edgesieve.core.edges import ADD
from edgesieve.core.questions import Reply, Vertex, question
from edgesieve.core.summary import Figures, Graph, KeptEdges, Parameters, Rows, State, Summary, Values
from edgesieve.errors import InputError
from edgesieve.structures import chores
from edgesieve.structures.arrays import Bools, Int64s
from edgesieve.structures.chores import Chore
from edgesieve.structures.cuts.cholesky import WeightedEdges
from edgesieve.structures.cuts.edge_table import (
    EdgeColumns,
    EdgeTable,
    add_weight,
    edge_count,
    edge_number,
    prefetch_edge,
)
from edgesieve.structures.cuts.laplacian import Laplacian, components
from edgesieve.structures.cuts.reduction import LaterRows, Reduced, reduced, reduction_cost, room_for
from edgesieve.structures.cuts.resistance_sampling import Sampling
from edgesieve.structures.jit import inline, kernel, uncounted

# Potentials span the square root of the weights' range, and float64 must still tell neighbours apart.
LIGHTEST, HEAVIEST = 1e-9, 1e12

_SEEN, _FLOOR, _REDUCTIONS, _REDUCED_EDGES, _REDUCED_VERTICES = range(5)
"""Entries of `counts`. _SEEN is the n of the limit; no reduction starts at fewer edges than _FLOOR. The last
two are the edges kept and _SEEN when the current reduction began, or 0 between reductions."""
_SAVED_COUNTS = {"vertices": _SEEN, "floor": _FLOOR, "reductions": _REDUCTIONS}
_SAVED_LATER_ROWS = ("later_edge", "later_before", "later_added")

_MANY_EDGES = 1 << 19
"""Beyond this a reduction outgrows the processor's caches and costs more for each edge."""


@inline
def _density(vertices: int, epsilon: float) -> float:
    """Edges a vertex. The 2 is measured, not proven. Bits replace log, whose rounding may vary."""
    bits = 1
    while vertices >> bits:
        bits += 1
    return 2 * bits / (epsilon * epsilon)


@kernel
def _limit(counts: Int64s, epsilon: float, budget: int) -> int:
    """How many edges set off a reduction. Under a budget, it leaves room for the rows that come meanwhile."""
    limit = budget * 8 // 9 if budget else int(1.25 * _density(counts[_SEEN], epsilon) * counts[_SEEN])
    return max(int(counts[_FLOOR]), limit, 1)


@uncounted
@kernel
def _merge(
    rows: WeightedEdges,
    start: int,
    state: tuple[EdgeColumns, EdgeColumns, LaterRows, Int64s],
    epsilon: float,
    budget: int,
) -> int:
    """Add rows, until the table is full or a reduction begins or is due. Returns the next row."""
    src, dst, weight = rows
    columns, larger, (numbers, before, added, noted), counts = state
    limit = _limit(counts, epsilon, budget)
    for row in range(start, len(src)):
        ahead = min(row + 8, len(src) - 1)
        prefetch_edge(columns, src[ahead], dst[ahead])
        if weight[row] == 0:
            continue
        u, v = min(src[row], dst[row]), max(src[row], dst[row])
        if v >= counts[_SEEN]:
            counts[_SEEN] = v + 1
            limit = _limit(counts, epsilon, budget)
        edge = edge_number(columns, u, v)
        if len(numbers):
            numbers[noted[0]], before[noted[0]], added[noted[0]] = edge, columns[2][edge], weight[row]
            noted[0] += 1
        add_weight(columns, larger, edge, weight[row])
        is_due = noted[0] == len(numbers) if len(numbers) else edge_count(columns) >= limit
        if is_due or edge_count(columns) == len(columns[0]):
            return row + 1
    return len(src)


class SparsifierParameters(Parameters, frozen=True):
    epsilon: Annotated[float, msgspec.Meta(ge=0.001, lt=1)] | None = None
    """The error: by default 0.5. With a budget, the most that it may cost: by default 0.9."""
    budget: Annotated[int, msgspec.Meta(ge=100, le=2_000_000_000)] | None = None

    def __post_init__(self) -> None:
        if self.epsilon is None:
            msgspec.structs.force_setattr(self, "epsilon", 0.5 if self.budget is None else 0.9)


class Sparsifier(Summary):
    """Cuts, effective resistances and Laplacian eigenvalues, each within a factor 1 ± epsilon.

    That holds with high probability, from O(n log n / epsilon²) edges. A graph with fewer is kept whole. Give
    `epsilon` to fix the error, and memory follows. Or give `budget` to fix the edges kept, and the figure
    `epsilon` tells the error that this has cost so far.

    Parameters
    ----------
    epsilon : float, default 0.5
        The relative error. With a budget, the most that you accept, and 0.9 by default.
    budget : int, optional
        The most edges to keep.

    Examples
    --------
    >>> sieve = Sieve("sparsifier")
    >>> sieve.update([("a", "b", 2), ("b", "c", 3), ("c", "a", 4)])
    >>> sieve["sparsifier"].cut(["a"])["value"]
    6.0

    References
    ----------
    Kelner and Levin, "Spectral sparsification in the semi-streaming setting", 2011.
    """

    name = "sparsifier"
    Parameters = SparsifierParameters
    uses = ("weight",)

    def __init__(self, graph: Graph, parameters: SparsifierParameters) -> None:
        super().__init__(graph, parameters)
        self._epsilon: float = self.parameters.epsilon
        self._budget = parameters.budget or 0
        self._counts = np.zeros(5, np.int64)
        self._table = EdgeTable.of(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        self._later = room_for(0)
        self._reduction: Chore[Reduced] | None = None
        self._budget_error = 0.0

    @property
    def guarantee(self) -> str:
        within, budget = f"{self._epsilon:.1%}", ""
        if self._budget:
            budget = f" It keeps at most {self._budget:,} edges, unless that would cost more than {within}."
            within = "the figure `epsilon`"
        return (
            f"With high probability, each cut and eigenvalue is within {within} of the graph's; "
            f"the sampling rate behind this is measured, not proven. Repeats add weight.{budget}"
        )

    def refuse(self, values: Values) -> Iterator[tuple[Bools, str]]:
        weight = values.weight
        outside = (weight != 0) & ((weight < LIGHTEST) | (weight > HEAVIEST))
        yield outside & (values.op == ADD), f"a weight must be 0, or from {LIGHTEST:g} to {HEAVIEST:g}"

    def update(self, rows: Rows) -> Bools:
        weight = np.where(np.isnan(rows.weight), 1.0, rows.weight)
        counts, row = self._counts, 0
        while row < len(rows):
            state = self._table.columns, self._table.larger, self._later, counts
            start, row = row, _merge((rows.src, rows.dst, weight), row, state, self._epsilon, self._budget)
            if counts[_REDUCED_EDGES]:
                self._go_on_reducing(row - start)
            if not counts[_REDUCED_EDGES] and len(self._table) >= _limit(counts, self._epsilon, self._budget):
                self._begin_reduction(len(self._table), int(counts[_SEEN]))
                self._go_on_reducing(0)
            self._table.make_room(row - start)
        return np.not_equal(weight, 0)

    def figures(self) -> Figures:
        kept = len(self._table)
        figures = {"epsilon": self._epsilon, "exact": self._exact, "kept": kept}
        if self._budget:
            figures |= {"epsilon": self._error, "budget": self._budget, "over_budget": kept > self._budget}
        return figures

    def edges(self) -> KeptEdges:
        src, dst, weight = self._kept
        return KeptEdges(src.copy(), dst.copy(), weight.copy())

    def save(self) -> State:
        src, dst, weight = self._kept
        counts = {name: self._counts[[entry]] for name, entry in _SAVED_COUNTS.items()}
        *later, (noted,) = self._later
        return {
            "src": src,
            "dst": dst,
            "weight": weight,
            **counts,
            "budget_error": np.array([self._budget_error]),
            "reducing": np.array([*self._counts[_REDUCED_EDGES:], len(self._later[0])]),
            **{name: column[:noted] for name, column in zip(_SAVED_LATER_ROWS, later, strict=True)},
        }

    def load(self, state: State) -> None:
        for name, entry in _SAVED_COUNTS.items():
            self._counts[entry] = state[name][0]
        self._table = EdgeTable.of(state["src"], state["dst"], state["weight"])
        if "reducing" in state:  # Else it was stored before reductions were spread.
            self._budget_error = float(state["budget_error"][0])
            self._counts[_REDUCED_EDGES:], self._later = state["reducing"][:2], room_for(state["reducing"][2])
            *later, noted = self._later
            for name, column in zip(_SAVED_LATER_ROWS, later, strict=True):
                noted[0] = len(state[name])
                column[: len(state[name])] = state[name]

    @question
    def cut(self, vertices: list[Vertex]) -> Reply:
        """The weight of the edges between these vertices and the rest. The truth is from low to high."""
        src, dst, weight = self._kept
        inside = np.zeros(self.graph.vertices, np.bool_)
        inside[vertices] = True
        value = weight[inside[src] != inside[dst]].sum()
        return {"value": value, "low": value / (1 + self._error), "high": value / (1 - self._error)}

    @question
    def resistance(self, u: Vertex, v: Vertex) -> Reply:
        """The effective resistance, with weights as conductances; null if u and v are not connected."""
        component = components(self._kept, self.graph.vertices)
        if component[u] != component[v]:
            return {"connected": False, "value": None, "low": None, "high": None}
        value, slack = (0.0, 0.0) if u == v else Laplacian(self._kept, len(component)).resistance(u, v)
        low, high = max(value - slack, 0.0) * (1 - self._error), (value + slack) * (1 + self._error)
        return {"connected": True, "value": value, "low": low, "high": high}

    @question
    def eigenvalues(self, k: Annotated[int, msgspec.Meta(ge=1, le=100)]) -> Reply:
        """The k least eigenvalues of the Laplacian, each with its range. Every component gives one 0."""
        vertices = self.graph.vertices + self.graph.unseen
        if k > vertices:
            raise InputError(f"eigenvalues: k is {k}, but the graph has only {vertices} vertices")
        component = components(self._kept, self.graph.vertices)
        zeros = int(component.max(initial=-1)) + 1 + self.graph.unseen
        values, slack = np.zeros((2, k))
        if zeros < k:
            values[zeros:], slack[zeros:] = Laplacian(self._kept, len(component)).least_eigenvalues(
                k - zeros, component, tolerance=max(1e-6, self._error / 100)
            )
        low, high = np.maximum(values - slack, 0) / (1 + self._error), (values + slack) / (1 - self._error)
        return {"values": values, "low": low, "high": high}

    @property
    def _exact(self) -> bool:
        return not self._counts[_REDUCTIONS]

    @property
    def _error(self) -> float:
        return self._budget_error if self._budget or self._exact else self._epsilon

    @property
    def _kept(self) -> WeightedEdges:
        return self._table.edges

    def _begin_reduction(self, edges: int, vertices: int) -> None:
        self._counts[_REDUCED_EDGES:] = edges, vertices
        self._later = room_for(self._rows_for_reduction(edges))

    def _rows_for_reduction(self, edges: int) -> int:
        """More rows hold more edges. But where reductions are far apart, few rows would bunch the work."""
        if edges <= chores.FEW_EDGES:
            return 0
        floor = int(self._counts[_FLOOR]) or edges
        wanted = 0 if self._budget else edges if edges > _MANY_EDGES else (edges - floor) * 3 // 2
        return min(max(wanted, edges // 8), edges // 4)

    def _go_on_reducing(self, rows: int) -> None:
        _, _, turn, edges, vertices = self._counts.tolist()
        # Under a budget, epsilon squared is these bits over the density: measured, not proven.
        bits = vertices.bit_length()
        if self._reduction is None:
            density = (
                bits / (self._epsilon * self._epsilon) if self._budget else _density(vertices, self._epsilon)
            )
            target = self._budget * 7 // 10 or None
            sampling = Sampling(density, target, self.graph.ids.keys, self.graph.seed, turn)
            steps = reduced(self._table, edges, vertices, sampling, self._later)
            self._reduction = Chore(steps, reduction_cost(edges, vertices))
        numbers, _, _, noted = self._later
        if (made := self._reduction.advance(rows, len(numbers) - int(noted[0]))) is None:
            return
        self._table, self._later, self._reduction = made.table, room_for(0), None
        self._counts[_REDUCED_EDGES:], self._counts[_FLOOR] = 0, made.sampled + made.sampled // 8 + 1
        self._counts[_REDUCTIONS] += made.density < math.inf
        if self._budget:
            error = min(math.ceil(1000 * math.sqrt(bits / made.density)) / 1000, self._epsilon)
            self._budget_error = max(self._budget_error, error)
