"""Partitions from which the search begins.

The path through k begins from many small blocks, which grow along the edges. Blocks too faint for
mergers to find show in regularised spectral clustering (Qin and Rohe 2013).

With A the matrix and d the degrees, the rows of the leading singular vectors of D^−½ A D^−½, for
D = diag(d + mean d), are scaled to length 1 and clustered by k-means. The iteration and the seeds
are random, so starts differ wherever the clusters are in doubt.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.types import Array
from .._runtime.workers import stop_if_cancelled
from .scoring.model import Model
from .scoring.terms import NetworkTerms

_STEPS = 25  # of the power method, and of k-means. Neither need converge, since annealing follows.
_GROWTH_STEPS = 20  # which reach nearly all nodes; the rest are placed at random
_MOST_RESIDUAL = 4.0  # so that no single dyad makes a leading vector
_MOST_DIMENSIONS = 40  # each power step costs their square


class Matrix(NamedTuple):
    """A matrix in whose leading singular vectors the blocks may show."""

    values: Literal["edges", "level", "spread"]  # the last two are x and x² − 1, of normal scores
    # Ignoring directions, labels and negative eigenvalues finds fainter communities.
    assortative: bool = False


def matrices_for(model: Model) -> list[Matrix]:
    return list(dict.fromkeys(kind for own in model.each for kind in _matrices_of(own)))


def _matrices_of(own: NetworkTerms) -> list[Matrix]:
    of_edges = [Matrix("edges", True), Matrix("edges")]
    if not own.has_weights:
        return of_edges
    of_weights = [Matrix("level", True), Matrix("level"), Matrix("spread")]
    return of_edges + of_weights if own.has_edges else of_weights


def grown_blocks(model: Model, counts: Array, rng: np.random.Generator) -> Array:
    """Let blocks spread from random nodes. Each other node joins that of a random neighbour."""
    (starts, neighbours), sides = model.edges, model.sides
    labels, firsts = np.full(model.n, -1), np.cumsum(counts) - counts
    for side, count in enumerate(counts):
        seeds = rng.choice(np.flatnonzero(sides == side), count, replace=False)
        labels[seeds] = firsts[side] + np.arange(count)
    degrees = np.diff(starts)
    for _ in range(_GROWTH_STEPS):
        ends = nodes = np.flatnonzero((labels < 0) & (degrees > 0))
        for _ in counts:  # two steps lead back to a node's own side
            ends = neighbours[starts[ends] + rng.integers(degrees[ends])]
        labels[nodes] = labels[ends]
    return np.where(labels < 0, firsts[sides] + rng.integers(counts[sides]), labels)


def spectral_start(model: Model, counts: Array, kind: Matrix, rng: np.random.Generator) -> Array:
    """Cluster the nodes by a matrix's leading singular vectors."""
    blocks = np.empty(model.n, np.int64)
    having = [i for i, own in enumerate(model.each) if kind in _matrices_of(own)]
    by_network = [_points(model, index, counts, kind, rng) for index in having]
    for side, count in enumerate(counts):
        nodes, points = model.sides == side, [each[side] for each in by_network]
        if len(model.each) > 1:
            present = [model.each[index].has_node[nodes] for index in having]
            points = [_in_common(points, present, count - 1, rng)]
        blocks[nodes] = sum(counts[:side]) + _k_means(points[0], count, rng)
    return blocks


def _points(
    model: Model, index: int, counts: Array, kind: Matrix, rng: np.random.Generator
) -> list[Array]:
    """Place the nodes of each side by one network."""
    own, sides = model.each[index], range(len(counts))
    if kind == Matrix("edges") and not (own.suits_beliefs or own.is_listed):
        # Saturated hubs would fill the adjacency matrix's leading vectors.
        return [_embedding(_residuals(model, index, s), counts[s] - 1, rng) for s in sides]
    # Unless the matrix is centred, one vector on each side holds only the degrees.
    dimensions = sum(counts) - len(counts) if _is_centred(own, kind) else sum(counts)
    together = _embedding(_matrix(own, kind), dimensions, rng)
    return [together[own.sides == side] for side in sides]


def _in_common(
    points: list[Array], present: list[Array], dimensions: int, rng: np.random.Generator
) -> Array:
    """Find the directions that the networks' points share (Arroyo et al. 2021).

    A node that a network lacks is put at its centre, so that being absent makes no cluster.
    """
    centred = [
        (each - each[has].mean(axis=0)) * has[:, None]
        for each, has in zip(points, present, strict=True)
    ]
    return _embedding(np.hstack(centred), dimensions, rng)


def _residuals(model: Model, index: int, side: int) -> Array:
    """Return Pearson's residuals with one block on each side: a row for each node of `side`."""
    own, tables = model.each[index], []
    starts, neighbours, labels, amounts, *_ = own.adjacency
    nodes = np.flatnonzero(own.sides == side)
    partners = np.flatnonzero(own.sides == own.sides.max() - side)
    propensities = (model.odds_propensities if own.is_logistic else model.propensities)[index]
    for direction, row in enumerate(starts):
        entries, shape = slice(row[0], row[-1]), (own.n, own.n)
        held = np.where(labels[entries] == 0, amounts[entries], np.nan)
        values = sparse.csr_array((held, neighbours[entries].astype(np.int64), row - row[0]), shape)
        values = np.where(nodes[:, None] == partners, np.nan, values[nodes][:, partners].toarray())
        rates = np.outer(propensities[direction, nodes], propensities[-1 - direction, partners])
        if not own.is_logistic:
            rates *= np.nansum(values) / (rates[~np.isnan(values)].sum() + 1e-9)
        rests = 1 / (1 + rates) if own.is_logistic else 1.0
        variances = rates * rests**2
        residuals = (values - rates * rests) / np.sqrt(variances + variances.mean() + 1e-9)
        tables.append(np.nan_to_num(residuals))
    return np.hstack(tables)


def _is_centred(own: NetworkTerms, kind: Matrix) -> bool:
    return kind.values != "edges" or (own.is_listed and own.n_labels == 1)


def _matrix(own: NetworkTerms, kind: Matrix) -> sparse.csr_array:
    """Return a row for each node. Rows and columns are damped by degree."""
    starts, neighbours, labels, amounts, _, scores, exposures = own.adjacency
    n, lengths = own.n, np.diff(starts).ravel()
    directions, owners = np.divmod(np.repeat(np.arange(len(lengths)), lengths), n)
    values = np.sqrt(amounts) * (labels < own.n_labels)
    if kind.values == "edges" and _is_centred(own, kind):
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
        shift = np.sqrt(values @ values / n) if _is_centred(own, kind) else 0.3
        diagonal = sparse.dia_array((np.full((1, n), shift), [0]), shape=(n, n))
        return sparse.csr_array((values, (owners, neighbours)), (n, n)) + diagonal
    # One column for each neighbour, direction and label that occurs.
    keys = (directions.astype(np.int64) * (own.n_labels + 1) + labels) * n + neighbours
    columns = np.unique(keys, return_inverse=True)[1]
    return sparse.csr_array((values, (owners, columns)), (n, columns.max(initial=0) + 1))


def _embedding(matrix: Any, dimensions: int, rng: np.random.Generator) -> Array:
    """Return each row's direction among the leading left singular vectors."""
    dimensions, n = min(max(dimensions, 1), _MOST_DIMENSIONS), matrix.shape[0]
    transpose = matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T
    points = rng.standard_normal((n, min(dimensions + 4, n)))
    for _ in range(_STEPS):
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
    for _ in range(_STEPS):
        stop_if_cancelled()
        clusters = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        clusters[seeds] = np.arange(k)
        sums = [np.bincount(clusters, column, k) for column in points.T]
        centres = np.transpose(sums / np.bincount(clusters))
    return clusters
