"""Lanczos steps on a residual matrix: sparse values, less a constant for each pair of classes.

Each row and column is damped by the sum of its absolute residuals. On a sparse network that is
in proportion to its port's observed degree plus its expected one.
"""

import math
from typing import NamedTuple

import numpy as np

from .._fiber.fiber import Graphs
from .._runtime.hash_table import EMPTY, dyad_key, find
from .._runtime.jit import helper, kernel
from .._runtime.types import Array

_BISECTIONS = 40  # which reach a relative error of 1e-12
_RUN = 1024  # terms that are summed in single precision


class Residual(NamedTuple):
    """A dyad's residual is its value × `scale` − `centre`, and zero on the diagonal and holes."""

    classes: Array  # of each port
    class_starts: Array  # classes + 1
    scale: Array  # classes × classes
    centre: Array  # the same
    hole_tails: Array
    hole_heads: Array
    empty_sums: Array  # of each port's absolute residuals, if it had no edge
    limit: float = math.inf  # larger residuals count as this
    least_sum: float = 1.0  # smaller sums count as this multiple of the mean sum

    @classmethod
    def of_entries(cls, n_ports: int, dtype: type) -> "Residual":
        """Return the matrix of graphs whose entries are their residuals already."""
        one_class, no_holes = np.zeros(n_ports, np.uint32), np.zeros(0, np.uint32)
        starts, scale = np.array([0, n_ports]), np.ones((1, 1))
        centre: Array = np.zeros((1, 1), dtype)
        return cls(one_class, starts, scale, centre, no_holes, no_holes, np.zeros(n_ports))


class Edges(NamedTuple):
    """Room for one graph with each dyad once, and for a table in which to find repeats."""

    tails: Array
    heads: Array
    weights: Array
    keys: Array  # empty if no dyad can be listed twice
    positions: Array


@helper
def _damp(degrees: Array, n_ports: int, least_sum: float) -> None:
    """Turn the sums into factors that are 1 at their mean."""
    mean = 1e-30
    for port in range(n_ports):
        mean += degrees[port] / n_ports
    for port in range(len(degrees)):
        degrees[port] = math.sqrt(max(least_sum, 1.0) / max(degrees[port] / mean, least_sum))


@helper
def _begin(start: Array, vectors: Array) -> None:
    for port in range(len(start)):
        vectors[0, port] = 0
        vectors[1, port] = start[port]


@helper
def _dot(a: Array, b: Array) -> float:
    """Sum in the vectors' own precision, in runs short enough to lose none of it."""
    total = 0.0
    for start in range(0, len(a), _RUN):
        x, y, partial = a[start : start + _RUN], b[start : start + _RUN], a.dtype.type(0)
        for i in range(len(x)):
            partial += x[i] * y[i]
        total += partial
    return total


@helper
def _orthogonalise(vectors: Array, tridiagonal: Array, basis: Array, step: int, row: int) -> bool:
    """Finish a step, given the product. Return whether any direction is left to explore.

    Each step's vector is kept in `basis`, if it has columns.
    """
    previous, current, product = vectors[0], vectors[1], vectors[2]
    real = vectors.dtype.type
    for port in range(basis.shape[1]):
        basis[step, port] = current[port]
    along, back = real(_dot(current, product)), real(tridiagonal[1, step, row])
    tridiagonal[0, step, row] = along
    for port in range(len(current)):
        product[port] -= along * current[port] + back * previous[port]
    length = math.sqrt(_dot(product, product))
    if length < 1e-6 or step + 1 == tridiagonal.shape[1]:
        return False
    tridiagonal[1, step + 1, row] = length
    shrink = real(1.0 / length)
    for port in range(len(current)):
        previous[port] = current[port]
        current[port] = product[port] * shrink
    return True


def dense_constant(residual: Residual, width: int) -> Array:
    """Return the residual matrix of a graph with no edges, padded with zeros."""
    classes = residual.classes
    matrix = -residual.centre.take(classes, axis=0).take(classes, axis=1)
    np.fill_diagonal(matrix, 0)
    matrix[residual.hole_tails, residual.hole_heads] = 0
    matrix[residual.hole_heads, residual.hole_tails] = 0
    return np.pad(matrix, (0, width - len(classes)))


@kernel
def dense_lanczos(
    graphs: Graphs,
    low: int,
    high: int,
    residual: Residual,
    start: Array,
    vectors: Array,
    constant: Array,
    matrix: Array,
    tridiagonal: Array,
    basis: Array,
) -> None:
    """Write each graph's steps to `tridiagonal`, 2 × steps × graphs.

    `vectors` is 5 × ports, and `constant` and `matrix` are ports × ports, all with padding.
    """
    classes, x, product, damping = residual.classes, vectors[1], vectors[2], vectors[3]
    real = matrix.dtype.type
    zero, limit = real(0), real(residual.limit)
    for row in range(len(graphs.tails)):
        for u in range(len(matrix)):
            for v in range(len(matrix)):
                matrix[u, v] = 0
        tails, heads = graphs.tails[row, low:high], graphs.heads[row, low:high]
        amounts = graphs.amounts[row, low:high]
        for entry in range(len(amounts)):
            u, v = tails[entry], heads[entry]
            value = matrix[u, v] + real(amounts[entry] * residual.scale[classes[u], classes[v]])
            matrix[u, v] = matrix[v, u] = value
        for u in range(len(matrix)):
            degree = zero
            for v in range(len(matrix)):
                value = min(matrix[u, v] + constant[u, v], limit)
                degree += abs(value)
                matrix[u, v] = value
            damping[u] = degree
        _damp(damping, len(classes), residual.least_sum)
        for u in range(len(matrix)):
            own = damping[u]
            for v in range(len(matrix)):
                matrix[u, v] *= own * damping[v]
        _begin(start, vectors)
        for step in range(tridiagonal.shape[1]):
            for v in range(len(x)):
                product[v] = 0
            for u in range(0, len(classes), 4):  # four rows to a pass save most of the stores
                a, b, c, d = matrix[u], matrix[u + 1], matrix[u + 2], matrix[u + 3]
                xa, xb, xc, xd = x[u], x[u + 1], x[u + 2], x[u + 3]
                for v in range(len(x)):
                    product[v] += xa * a[v] + xb * b[v] + xc * c[v] + xd * d[v]
            if not _orthogonalise(vectors, tridiagonal, basis, step, row):
                break


@kernel
def sparse_lanczos(
    graphs: Graphs,
    low: int,
    high: int,
    residual: Residual,
    start: Array,
    vectors: Array,
    edges: Edges,
    patches: Array,
    sums: Array,
    tridiagonal: Array,
    basis: Array,
) -> None:
    """As `dense_lanczos`. `patches` has room for each hole, and `sums` for each class."""
    classes, hole_tails, hole_heads = residual.classes, residual.hole_tails, residual.hole_heads
    current, product, damping, damped = vectors[1], vectors[2], vectors[3], vectors[4]
    for hole in range(len(hole_tails)):  # they cancel the constant where there is no dyad
        patches[hole] = residual.centre[classes[hole_tails[hole]], classes[hole_heads[hole]]]
    for row in range(len(graphs.tails)):
        count = _collect(graphs, row, low, high, residual, edges)
        tails, heads, weights = edges.tails[:count], edges.heads[:count], edges.weights[:count]
        for port in range(len(damping)):
            damping[port] = residual.empty_sums[port]
        for entry in range(count):
            u, v = tails[entry], heads[entry]
            centre = residual.centre[classes[u], classes[v]]
            weights[entry] = min(weights[entry], centre + residual.limit)
            damping[u] += abs(weights[entry] - centre) - abs(centre)
            damping[v] += abs(weights[entry] - centre) - abs(centre)
        _damp(damping, len(classes), residual.least_sum)
        _begin(start, vectors)
        for step in range(tridiagonal.shape[1]):
            for port in range(len(damped)):
                damped[port] = damping[port] * current[port]
            _constant_product(residual, damped, sums, product)
            _add_sparse_product(tails, heads, weights, damped, product)
            _add_sparse_product(hole_tails, hole_heads, patches, damped, product)
            for port in range(len(damped)):
                product[port] *= damping[port]
            if not _orthogonalise(vectors, tridiagonal, basis, step, row):
                break


@helper
def _collect(
    graphs: Graphs, row: int, low: int, high: int, residual: Residual, edges: Edges
) -> int:
    """List a graph's scaled values, one for each dyad that has any. Return how many there are."""
    count, keys, classes = 0, edges.keys, residual.classes
    for slot in range(len(keys)):
        keys[slot] = EMPTY
    tails, heads = graphs.tails[row, low:high], graphs.heads[row, low:high]
    amounts = graphs.amounts[row, low:high]
    for entry in range(len(amounts)):
        u, v = tails[entry], heads[entry]
        weight = amounts[entry] * residual.scale[classes[u], classes[v]]
        if weight == 0.0:
            continue
        if len(keys):
            key = dyad_key(u, v)
            at = find(keys, key)
            if keys[at] == key:
                edges.weights[edges.positions[at]] += weight
                continue
            keys[at], edges.positions[at] = key, count
        edges.tails[count], edges.heads[count], edges.weights[count] = u, v, weight
        count += 1
    return count


@helper
def _constant_product(residual: Residual, vector: Array, sums: Array, product: Array) -> None:
    starts, centre = residual.class_starts, residual.centre
    for a in range(len(sums)):
        part, total = vector[starts[a] : starts[a + 1]], vector.dtype.type(0)
        for port in range(len(part)):
            total += part[port]
        sums[a] = total
    for a in range(len(sums)):
        shift, own = vector.dtype.type(0), centre[a, a]
        for b in range(len(sums)):
            shift += centre[a, b] * sums[b]
        part, result = vector[starts[a] : starts[a + 1]], product[starts[a] : starts[a + 1]]
        for port in range(len(part)):
            result[port] = own * part[port] - shift


@helper
def _add_sparse_product(
    tails: Array, heads: Array, weights: Array, vector: Array, product: Array
) -> None:
    for entry in range(len(tails)):
        u, v, weight = tails[entry], heads[entry], weights[entry]
        to_u, to_v = weight * vector[v], weight * vector[u]
        product[u] += to_u
        product[v] += to_v


def largest_eigenvalues(tridiagonal: Array) -> Array:
    """Return each matrix's largest absolute eigenvalue. The last axis runs over matrices."""
    low, width = np.zeros(tridiagonal.shape[2]), 3 * abs(tridiagonal).max(axis=(0, 1))
    _bisect(tridiagonal[0], tridiagonal[1] ** 2, low, width, np.empty((3, len(low))))
    return low


@kernel
def _bisect(diagonal: Array, squares: Array, low: Array, width: Array, scratch: Array) -> None:
    """x exceeds every absolute eigenvalue of T when all pivots of x − T and x + T are positive."""
    minus, plus, least = scratch[0], scratch[1], scratch[2]
    for _ in range(_BISECTIONS):
        scratch[:] = 1.0
        for i in range(len(low)):
            width[i] *= 0.5
        for step in range(len(diagonal)):
            for i in range(len(low)):
                x, alpha, square = low[i] + width[i], diagonal[step, i], squares[step, i]
                below = x - alpha - square / max(minus[i], 1e-100)
                above = x + alpha - square / max(plus[i], 1e-100)
                minus[i], plus[i], least[i] = below, above, min(least[i], below, above)
        for i in range(len(low)):
            low[i] += width[i] * (least[i] <= 0.0)
