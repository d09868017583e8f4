"""Partitions from which the search begins: regularised spectral clustering (Qin and Rohe 2013).

With A the matrix and d the degrees, the rows of the leading singular vectors of D^−½ A D^−½, for
D = diag(d + mean d), are scaled to length 1 and clustered by k-means. The iteration and the seeds
are random, so starts differ wherever the clusters are in doubt.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...runtime.types import Array
from ...runtime.workers import stop_if_cancelled
from ..objectives.chain import Objective
from ..objectives.pairwise import PairwiseObjective

_POWER_STEPS, _LLOYD_STEPS = 25, 8  # neither need converge, since annealing follows
_MOST_RESIDUAL = 4.0  # so that no single dyad makes a leading vector
_MOST_DIMENSIONS = 40  # each power step costs their square


class Matrix(NamedTuple):
    """A matrix in whose leading singular vectors the blocks may show."""

    values: Literal["edges", "level", "spread"]  # the last two are x and x² − 1, of normal scores
    # Ignoring directions, labels and negative eigenvalues finds fainter communities.
    assortative: bool = False


def matrices_for(objective: Objective) -> list[Matrix]:
    of_edges = [Matrix("edges", True), Matrix("edges")]
    if not len(objective.adjacency.normal_scores):
        return of_edges
    of_weights = [Matrix("level", True), Matrix("level"), Matrix("spread")]
    return of_weights if objective.has_weights_alone else of_edges + of_weights


def spectral_start(
    objective: Objective, counts: tuple[int, ...], kind: Matrix, rng: np.random.Generator
) -> Array:
    """Cluster the nodes by a matrix's leading singular vectors."""
    by_side = [np.flatnonzero(objective.sides == side) for side in range(len(counts))]
    if (
        kind == Matrix("edges")
        and isinstance(objective, PairwiseObjective)
        and not objective.is_listed
    ):
        # Saturated hubs would fill the adjacency matrix's leading vectors.
        points = [
            _embedding(objective.residuals(side), count - 1, rng)
            for side, count in enumerate(counts)
        ]
    else:
        # Unless the matrix is centred, one vector on each side holds only the degrees.
        dimensions = sum(counts) - len(counts) if _is_centred(objective, kind) else sum(counts)
        together = _embedding(_matrix(objective, kind), dimensions, rng)
        points = [together[nodes] for nodes in by_side]
    blocks = np.empty(objective.n, np.int64)
    for side, nodes in enumerate(by_side):
        blocks[nodes] = sum(counts[:side]) + _k_means(points[side], counts[side], rng)
    return blocks


def _is_centred(objective: Objective, kind: Matrix) -> bool:
    return kind.values != "edges" or (objective.is_listed and objective.n_labels == 1)


def _matrix(objective: Objective, kind: Matrix) -> sparse.csr_array:
    """Return a row for each node. Rows and columns are damped by degree."""
    starts, neighbours, labels, amounts, _, scores, exposures = objective.adjacency
    n, lengths = objective.n, np.diff(starts).ravel()
    directions, owners = np.divmod(np.repeat(np.arange(len(lengths)), lengths), n)
    values = np.sqrt(amounts) * (labels < objective.n_labels)
    if kind.values == "edges" and _is_centred(objective, kind):
        # Exposure would fill the leading vectors, so Pearson's residuals stand for the values.
        means = exposures * (amounts.sum() + 1e-9) / exposures.sum()
        values = np.clip(
            (amounts - means) / np.sqrt(means + means.mean()), -_MOST_RESIDUAL, _MOST_RESIDUAL
        )
    degrees = np.bincount(owners, abs(values), n)
    damping = 1 / np.sqrt(degrees + degrees.mean() + 1e-9)
    values *= damping[owners] * damping[neighbours]
    if kind.values != "edges":
        values *= scores[0] if kind.values == "level" else scores[1] - 1
    if kind.assortative:  # the shift leaves the most negative eigenvalues small
        shift = np.sqrt(values @ values / n) if _is_centred(objective, kind) else 0.3
        diagonal = sparse.dia_array((np.full((1, n), shift), [0]), shape=(n, n))
        return sparse.csr_array((values, (owners, neighbours)), (n, n)) + diagonal
    # One column for each neighbour, direction and label that occurs.
    keys = (directions * objective.n_layers + labels) * n + neighbours
    columns = np.unique(keys, return_inverse=True)[1]
    return sparse.csr_array((values, (owners, columns)), (n, columns.max(initial=0) + 1))


def _embedding(matrix: Any, dimensions: int, rng: np.random.Generator) -> Array:
    """Return each row's direction among the leading left singular vectors."""
    dimensions, n = min(max(dimensions, 1), _MOST_DIMENSIONS), matrix.shape[0]
    transpose = matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T
    points = rng.standard_normal((n, min(dimensions + 4, n)))
    for _ in range(_POWER_STEPS):
        stop_if_cancelled()
        image = matrix @ (transpose @ points)
        strengths, axes = np.linalg.eigh(image.T @ image)
        points = image @ (axes / np.sqrt(np.maximum(strengths, 1e-12 * strengths[-1]) + 1e-200))
    points = points[:, -dimensions:]
    return points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-12)


def _spread_out_seeds(points: Array, k: int, rng: np.random.Generator) -> list[int]:
    """Choose k distinct points by greedy k-means++ (Arthur and Vassilvitskii 2007).

    Each is the best of a few candidates. With one, half of all starts miss one of ten clear blocks.
    """
    n_candidates, squares = 2 + int(np.log(k)), (points**2).sum(axis=1)
    distances = np.full(len(points), 4.0)  # squared, to the nearest seed
    seeds = []
    for _ in range(k):
        candidates = rng.choice(len(points), n_candidates, p=distances / distances.sum())
        to_candidates = squares + squares[candidates, None] - 2 * points[candidates] @ points.T
        after = np.minimum(distances, np.maximum(to_candidates, 1e-12))
        best = after.sum(axis=1).argmin()
        seeds.append(candidates[best])
        distances = after[best]
        distances[seeds[-1]] = 0
    return seeds


def _k_means(points: Array, k: int, rng: np.random.Generator) -> Array:
    """Lloyd's algorithm. Unlike SciPy's, it leaves no cluster empty."""
    seeds = _spread_out_seeds(points, k, rng)
    centres = points[seeds]
    for _ in range(_LLOYD_STEPS):
        stop_if_cancelled()
        clusters = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        clusters[seeds] = np.arange(k)
        sums = [np.bincount(clusters, column, k) for column in points.T]
        centres = np.transpose(sums / np.bincount(clusters))
    return clusters
