"""Linear systems and eigenvalues of a weighted graph's Laplacian, in memory that follows its edges.

Conjugate gradients, preconditioned by a sampled Cholesky factor. Stored state depends on `solved`, so it adds
in a fixed order and uses no BLAS: the same input gives the same bits on any machine.
A block of vectors has a row for each vertex.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from edgesieve.structures.arrays import Floats, Int32s
from edgesieve.structures.chores import Forecast, Steps, at_once, copied, filled, in_parts
from edgesieve.structures.cuts.cholesky import (
    Factor,
    WeightedEdges,
    factorised,
    prefetch_row,
    row_cost,
    substituted,
)
from edgesieve.structures.jit import kernel, uncounted

_MOST_STEPS = 300


def edges_in(edges: WeightedEdges, part: slice) -> WeightedEdges:
    return edges[0][part], edges[1][part], edges[2][part]


@uncounted
@kernel
def _multiply(edges: WeightedEdges, block: Floats, product: Floats) -> None:
    """Edge by edge, since a degree times a potential would round light edges away."""
    src, dst, weight = edges
    for edge in range(len(src)):
        ahead = min(edge + 3, len(src) - 1)
        for vertex in (src[ahead], dst[ahead]):
            prefetch_row(block, vertex)
            prefetch_row(product, vertex)
        here, there, conductance = block[src[edge]], block[dst[edge]], weight[edge]
        leaving, entering = product[src[edge]], product[dst[edge]]
        for column in range(len(here)):
            current = conductance * (here[column] - there[column])
            leaving[column] += current
            entering[column] -= current


@uncounted
@kernel
def _add_dots(left: Floats, right: Floats, dots: Floats) -> None:
    for vertex in range(len(left)):
        for column in range(len(dots)):
            dots[column] += left[vertex, column] * right[vertex, column]


def _dots(left: Floats, right: Floats) -> Steps[Floats]:
    dots = np.zeros(left.shape[1])
    yield from in_parts(len(left), 2 * row_cost(left), lambda part: _add_dots(left[part], right[part], dots))
    return dots


def _add_multiple(base: Floats, factors: Floats, block: Floats, total: Floats) -> Steps[None]:
    yield from in_parts(
        len(base), 4 * row_cost(base), lambda part: np.add(base[part], factors * block[part], out=total[part])
    )


def _product(edges: WeightedEdges, block: Floats) -> Steps[Floats]:
    product = yield from filled(block.shape, 0, np.float64)
    yield from in_parts(
        len(edges[0]), 3 * row_cost(block), lambda part: _multiply(edges_in(edges, part), block, product)
    )
    return product


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 0))


def _steps_left(energy: Floats, before: Floats, error: float) -> float:
    """At the pace of the last step, and one to spare."""
    now, then = float(energy.max()), float(before.max())
    if not 0 < error < now < math.inf:
        return 0.0
    return 1 + math.log(now / error) / math.log(then / now if then > 1.5 * now else 1.5)


def solved(
    edges: WeightedEdges, factor: Factor, currents: Floats, error: float, cost_after: int = 0
) -> Steps[tuple[Floats, Floats]]:
    """The potentials for currents that sum to 0 in each component, and the energy of each one's error.

    It stops once those energies, as the factor estimates them, are at most `error`, or else gives up.
    Its forecasts include `cost_after`, for what the caller does next.
    """
    potentials = yield from filled(currents.shape, 0, np.float64)
    residual = yield from copied(currents)
    direction = yield from substituted(factor, residual)
    energy = yield from _dots(residual, direction)
    before = 20 * energy  # As a usual step would have left it.
    step_cost = (3 * len(edges[0]) + 2 * int(factor[1][-1]) + 30 * len(currents)) * row_cost(currents)
    for _ in range(_MOST_STEPS):
        yield Forecast(min(_steps_left(energy, before, error), _MOST_STEPS) * step_cost + cost_after)
        if not (energy > error).any():
            break
        response = yield from _product(edges, direction)
        length = _ratio(energy, (yield from _dots(direction, response)))
        yield from _add_multiple(potentials, length, direction, potentials)
        yield from _add_multiple(residual, -length, response, residual)
        correction = yield from substituted(factor, residual)
        energy, before = (yield from _dots(residual, correction)), energy
        yield from _add_multiple(correction, _ratio(energy, before), direction, direction)
    return potentials, np.abs(energy)


def components(edges: WeightedEdges, vertices: int) -> Int32s:
    """Each vertex's component, numbered from 0."""
    matrix = csr_array((np.ones(len(edges[0]), np.bool_), edges[:2]), (vertices, vertices))
    return np.asarray(connected_components(matrix, directed=False)[1])


class Laplacian:
    """The Laplacian of a graph with positive weights and no self-loops."""

    def __init__(self, edges: WeightedEdges, vertices: int) -> None:
        self._edges, self._vertices = edges, vertices
        self._factor = at_once(factorised(edges, vertices))

    def times(self, block: Floats) -> Floats:
        return at_once(_product(self._edges, np.ascontiguousarray(block)))

    def solve_roughly(self, currents: Floats) -> Floats:
        return at_once(substituted(self._factor, currents))

    def resistance(self, u: int, v: int) -> tuple[float, float]:
        """The effective resistance between two connected vertices, and how far off it may be."""
        currents = np.zeros((self._vertices, 1))
        currents[u], currents[v] = 1.0, -1.0
        rough = self.solve_roughly(currents)
        potentials, error = at_once(
            solved(self._edges, self._factor, currents, 1e-14 * float(rough[u, 0] - rough[v, 0]))
        )
        value = float(potentials[u, 0] - potentials[v, 0])
        # The error's energy is just what the value lacks, but the factor only estimates it.
        return value, 100 * float(error[0]) + 1e-6 * value

    def least_eigenvalues(self, count: int, component: Int32s, tolerance: float) -> tuple[Floats, Floats]:
        """The least positive eigenvalues, and their residuals, which say how far off each may be.

        A block iteration (LOBPCG), since Lanczos misses repeated eigenvalues. SciPy's would want the null
        space as a dense matrix, with a column for each component.
        """
        vertices, sizes = self._vertices, np.bincount(component)
        members = csr_array((np.ones(vertices), (component, np.arange(vertices))))
        width = min(count + 4, vertices - len(sizes))

        def centred(block: Floats) -> Floats:
            return np.asarray(block - (members @ block / sizes[:, None])[component])

        def orthonormal(block: Floats) -> Floats:
            block = centred(centred(block))
            block = _ratio(block, np.linalg.norm(block, axis=0))
            basis, strengths, _ = np.linalg.svd(block, full_matrices=False)
            return centred(basis[:, strengths > 1e-7])

        vectors = search = np.random.default_rng(0).standard_normal((vertices, width))
        for _ in range(_MOST_STEPS):
            basis = orthonormal(search)
            images = self.times(basis)
            spectrum, mixes = np.linalg.eigh(basis.T @ images)
            values, before, vectors = spectrum[:width], vectors, basis @ mixes[:, :width]
            residuals = images @ mixes[:, :width] - vectors * values
            errors, rounding = np.linalg.norm(residuals, axis=0), 1e-13 * spectrum[-1]
            if (errors <= tolerance * values + rounding)[:count].all():
                break
            moves = np.hstack([centred(self.solve_roughly(residuals)), before])
            search = np.hstack([vectors, moves - vectors @ (vectors.T @ moves)])
        return np.maximum(values[:count], 0), errors[:count] + rounding
