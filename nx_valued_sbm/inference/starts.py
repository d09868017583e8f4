"""Partitions from which the search begins."""

import numpy as np
from scipy import sparse

from ..runtime.types import Array
from ..runtime.workers import stop_if_cancelled
from .chain import Objective

_POWER_STEPS = 25
_LLOYD_STEPS = 8
_MOST_DIMENSIONS = 40


def random_start(objective: Objective, counts: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Deal each side's nodes evenly among its blocks."""
    blocks = np.empty(objective.n, np.int64)
    for side, count in enumerate(counts):
        nodes = rng.permutation(np.flatnonzero(objective.sides == side))
        blocks[nodes] = sum(counts[:side]) + np.arange(len(nodes)) % count
    return blocks


def spectral_start(
    objective: Objective, counts: tuple[int, ...], assortative: bool, rng: np.random.Generator
) -> Array:
    """Cluster the nodes by the leading singular vectors of the regularised adjacency matrix.

    On a large sparse network a random start takes hundreds of sweeps to find any structure.
    An `assortative` start ignores directions and labels and looks for communities alone, which
    finds fainter ones.
    """
    points = _embedding(objective, min(sum(counts), _MOST_DIMENSIONS), assortative, rng)
    blocks = np.empty(objective.n, np.int64)
    for side, count in enumerate(counts):
        nodes = np.flatnonzero(objective.sides == side)
        blocks[nodes] = sum(counts[:side]) + _k_means(points[nodes], count, rng)
    return blocks


def _embedding(
    objective: Objective, dimensions: int, assortative: bool, rng: np.random.Generator
) -> Array:
    starts, neighbours, labels, amounts, _ = objective.adjacency
    n, n_layers = objective.n, objective.n_labels + 1
    lengths = np.diff(starts).ravel()
    views, owners = np.divmod(np.repeat(np.arange(len(lengths)), lengths), n)
    values = np.sqrt(amounts) * (labels < objective.n_labels)
    degrees = np.bincount(owners, values, n)
    damping = 1 / np.sqrt(degrees + degrees.mean() + 1e-9)
    values *= damping[owners] * damping[neighbours]
    if assortative:  # the shift leaves the most negative eigenvalues small
        matrix = sparse.csr_matrix((values, (owners, neighbours)), (n, n))
        matrix += 0.3 * sparse.identity(n)
    else:  # one column for each neighbour, view and label that occurs
        columns = np.unique((views * n_layers + labels) * n + neighbours, return_inverse=True)[1]
        matrix = sparse.csr_matrix((values, (owners, columns)), (n, columns.max(initial=0) + 1))
    transpose = matrix.T.tocsr()
    points = rng.standard_normal((n, min(dimensions + 4, n)))
    for _ in range(_POWER_STEPS):
        stop_if_cancelled()
        image = matrix @ (transpose @ points)
        strengths, axes = np.linalg.eigh(image.T @ image)
        points = image @ (axes / np.sqrt(np.maximum(strengths, 1e-12 * strengths[-1]) + 1e-200))
    points = points[:, -dimensions:]
    return points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-12)


def _k_means(points: Array, k: int, rng: np.random.Generator) -> Array:
    """Lloyd's algorithm from spread-out seeds. Unlike SciPy's, it leaves no cluster empty."""
    distances = np.full(len(points), 4.0)
    seeds = []
    for _ in range(k):
        seeds.append(rng.choice(len(points), p=distances / distances.sum()))
        distances = np.minimum(distances, ((points - points[seeds[-1]]) ** 2).sum(axis=1) + 1e-12)
        distances[seeds[-1]] = 0
    centres = points[seeds]
    for _ in range(_LLOYD_STEPS):
        stop_if_cancelled()
        clusters = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        clusters[seeds] = np.arange(k)
        sums = [np.bincount(clusters, column, k) for column in points.T]
        centres = np.transpose(sums / np.bincount(clusters))
    return clusters
