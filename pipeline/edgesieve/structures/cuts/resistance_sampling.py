"""Samples a graph's edges by effective resistance, so that its Laplacian hardly changes.

An edge's *cap* is 1 / (density * resistance). A lighter edge is raised to its cap or dropped, at odds that
leave its expected weight as it was, so about `density` edges a vertex remain.
"""

import math
from typing import NamedTuple

import numpy as np

from edgesieve.structures.arrays import Floats, Int64s
from edgesieve.structures.chores import Steps, filled, in_parts
from edgesieve.structures.cuts.cholesky import WeightedEdges, factorised, uniform
from edgesieve.structures.cuts.laplacian import edges_in, solved
from edgesieve.structures.hashing import hash_pair, mix
from edgesieve.structures.jit import kernel, uncounted

_PROJECTIONS = 32
_SOLVER_ERROR = 0.05
"""As energy. A whole solution has about 1 for each vertex, and a bridge's part of it is 1."""
_GREATEST_DENSITY = 1e7
_BISECTIONS = 12


class Sampling(NamedTuple):
    """How to sample: at `density`, or at a greater one if that leaves no more than `edges`."""

    density: float
    edges: int | None
    keys: Int64s
    seed: int
    turn: int
    """Each has its own random draws."""


@uncounted
@kernel
def _project(edges: WeightedEdges, keys: Int64s, seed: int, currents: Floats, degrees: Floats) -> None:
    """Send the root of each edge's weight along it, in a random direction for each column.

    The potentials that result differ between two vertices by their resistance, in mean square. An edge keeps
    its directions for life: with fresh ones, its least estimate would sink as the reductions go on.
    """
    src, dst, weight = edges
    for edge in range(len(src)):
        u, v, root = src[edge], dst[edge], np.sqrt(weight[edge])
        signs, leaving, entering = np.int64(hash_pair(keys[u], keys[v], seed)), currents[u], currents[v]
        degrees[u] += weight[edge]
        degrees[v] += weight[edge]
        for column in range(_PROJECTIONS):
            current = root if (signs >> column) & 1 else -root
            leaving[column] += current
            entering[column] -= current


@uncounted
@kernel
def _find_caps(edges: WeightedEdges, potentials: Floats, degrees: Floats, caps: Floats) -> None:
    """At density 1."""
    src, dst, weight = edges
    for edge in range(len(src)):
        here, there, squares = potentials[src[edge]], potentials[dst[edge]], 0.0
        for column in range(_PROJECTIONS):
            squares += (here[column] - there[column]) * (here[column] - there[column])
        # Shorting all other vertices together only adds conductance, which bounds an unlucky estimate.
        rest, other_rest = degrees[src[edge]] - weight[edge], degrees[dst[edge]] - weight[edge]
        shorted = weight[edge] + (rest * other_rest / (rest + other_rest) if rest > 0 else 0.0)
        caps[edge] = min(_PROJECTIONS / squares, shorted)


@uncounted
@kernel
def _add_odds(edges: WeightedEdges, caps: Floats, degrees: Floats, density: float, odds: Floats) -> None:
    src, dst, weight = edges
    for edge in range(len(src)):
        u, v = src[edge], dst[edge]
        odds[u if degrees[u] <= degrees[v] else v] += min(1.0, weight[edge] * density / caps[edge])


@uncounted
@kernel
def _sample(
    edges: WeightedEdges,
    start: int,
    stop: int,
    caps: Floats,
    degrees: Floats,
    keys: Int64s,
    seed: int,
    turn: int,
    waiting: Int64s,
) -> int:
    """Bring each weight below its cap to the cap or to 0, but for one edge a vertex. Counts the trades.

    Two such edges at a vertex trade weight, at fair odds, until one is decided. Unlike a coin for each
    edge, this keeps the degree of the lighter end, which is where the worst errors would be.
    """
    src, dst, weight = edges
    salt = mix(mix(seed) + np.uint64(turn))
    trades = 0
    for edge in range(start, stop):
        if weight[edge] >= caps[edge]:
            continue
        u, v = src[edge], dst[edge]
        owner = u if degrees[u] <= degrees[v] else v
        other = waiting[owner]
        if other < 0:
            waiting[owner] = edge
            continue
        gain = min(caps[edge] - weight[edge], weight[other])
        loss = min(caps[other] - weight[other], weight[edge])
        wins = uniform(hash_pair(keys[u], keys[v], salt)) * (gain + loss) < loss
        winner, loser, moved = (edge, other, gain) if wins else (other, edge, loss)
        weight[winner] = min(weight[winner] + moved, caps[winner])
        weight[loser] -= moved
        waiting[owner] = loser if weight[loser] > 0 else winner
        trades += 1
    return trades


def _edges_left(edges: WeightedEdges, caps: Floats, degrees: Floats, density: float) -> Steps[int]:
    """About how many would remain. Each vertex rounds up, since its last edge below the cap stays."""
    odds = yield from filled(len(degrees), 0, np.float64)
    yield from in_parts(
        len(caps), 5, lambda part: _add_odds(edges_in(edges, part), caps[part], degrees, density, odds)
    )
    counts: list[int] = []
    yield from in_parts(len(odds), 2, lambda part: counts.append(int(np.ceil(odds[part]).sum())))
    return sum(counts)


def _chosen_density(edges: WeightedEdges, caps: Floats, degrees: Floats, sampling: Sampling) -> Steps[float]:
    low, high = sampling.density, max(sampling.density, _GREATEST_DENSITY)
    if sampling.edges is not None:
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            fits = (yield from _edges_left(edges, caps, degrees, middle)) <= sampling.edges
            low, high = (middle, high) if fits else (low, middle)
    return low


def resampling_cost(edges: int, vertices: int) -> int:
    """A first guess. The factor has more entries an edge on more vertices."""
    return 120 * vertices.bit_length() * edges + 6000 * vertices


def resample(edges: WeightedEdges, vertices: int, sampling: Sampling, cost_after: int) -> Steps[float]:
    """Change the weights in place, to 0 for a dropped edge. Gives the density, or infinity if none changed.

    Should the solver fail, it changes nothing: keeping every edge only costs memory, and sampling would cost
    the guarantee.
    """
    count, (_, _, keys, seed, turn) = len(edges[0]), sampling
    currents = yield from filled((vertices, _PROJECTIONS), 0, np.float64)
    degrees = yield from filled(vertices, 0, np.float64)
    yield from in_parts(
        count, 50, lambda part: _project(edges_in(edges, part), keys, seed, currents, degrees)
    )
    factor = yield from factorised(edges, vertices)
    cost_after += 120 * count + (_BISECTIONS * 8 * (count + vertices) if sampling.edges else 0)
    potentials, errors = yield from solved(edges, factor, currents, _SOLVER_ERROR, cost_after)
    del factor
    if not (errors <= _SOLVER_ERROR).all():
        return math.inf
    caps = np.empty(count)
    yield from in_parts(
        count, 40, lambda part: _find_caps(edges_in(edges, part), potentials, degrees, caps[part])
    )
    density = yield from _chosen_density(edges, caps, degrees, sampling)
    yield from in_parts(count, 2, lambda part: np.divide(caps[part], density, out=caps[part]))
    waiting = yield from filled(vertices, -1, np.int64)
    trades: list[int] = []
    yield from in_parts(
        count,
        40,
        lambda part: trades.append(
            _sample(edges, part.start, part.stop, caps, degrees, keys, seed, turn, waiting)
        ),
    )
    return density if any(trades) else math.inf
