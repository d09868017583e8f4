"""The algebra behind the test, for teaching and study. The tests themselves do not use it.

A partition is given here as a sequence: the block of node 0, of node 1, and so on. A graph is a
vector over the dyads (0, 1), (0, 2), …, (n − 2, n − 1). A graph with L labels is L such vectors,
end to end.
"""

import math
from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .arguments import (
    Covariates,
    FamilyLike,
    GraphLike,
    Pairs,
    PairValuesLike,
    PartitionLike,
    Weight,
)
from .entrance.problem import read_problem
from .fiber.enumeration import graphs_with_log_weights
from .network.partitions import keyed_or_ordered, number_groups
from .network.spec import Spec
from .network.to_networkx import to_networkx
from .runtime.checks import whole_number
from .runtime.types import Array

__all__ = ["design_matrix", "enumerate_fiber", "lawrence_lifting", "markov_basis"]


def design_matrix(blocks: Iterable[Hashable]) -> sparse.csr_array:
    """Return the matrix A for which A g lists the block pairs' totals of a graph g.

    Parameters
    ----------
    blocks : sequence
        The block of each node, or a list of sets of the nodes 0, 1, 2, ….

    Returns
    -------
    scipy.sparse.csr_array
        A row for each pair i ≤ j of blocks in sorted order, and a column for each dyad.

    Examples
    --------
    >>> from nx_valued_sbm import algebra
    >>> algebra.design_matrix([0, 0, 1]).toarray()
    array([[1, 0, 0],
           [0, 1, 1],
           [0, 0, 0]])
    """
    marks = keyed_or_ordered(blocks, "blocks", None)
    if isinstance(marks, dict):
        if marks.keys() != set(range(len(marks))):
            raise ValueError("blocks must cover the nodes 0, 1, 2, ... Give labels in node order.")
        marks = [marks[node] for node in range(len(marks))]
    labels, names = number_groups(marks, range(len(marks)), "blocks")
    i, j = np.sort(labels[np.array(np.triu_indices(len(labels), 1))], axis=0)
    k = len(names)
    rows = i * k - i * (i - 1) // 2 + j - i
    ones = np.ones(len(rows), np.int64)
    return sparse.csr_array((ones, (rows, np.arange(len(rows)))), (k * (k + 1) // 2, len(rows)))


def lawrence_lifting(matrix: Any, n_labels: int) -> sparse.csr_array:
    """Return the design matrix of the labeled model.

    Parameters
    ----------
    matrix : array_like or sparse array
        The design matrix for one label.
    n_labels : int
        The number of labels L, "no edge" included.

    Returns
    -------
    scipy.sparse.csr_array
        L copies of `matrix` down the diagonal, above L identity matrices side by side. The last
        rows fix each dyad's number of trials.

    Examples
    --------
    >>> from nx_valued_sbm import algebra
    >>> algebra.lawrence_lifting([[1, 1]], 2).toarray()
    array([[1, 1, 0, 0],
           [0, 0, 1, 1],
           [1, 0, 1, 0],
           [0, 1, 0, 1]])
    """
    matrix, n_labels = sparse.csr_array(matrix), whole_number("n_labels", n_labels)
    size = matrix.shape[1]
    identity = sparse.dia_array((np.ones((1, size), matrix.dtype), [0]), shape=(size, size))
    parts = [sparse.block_diag([matrix] * n_labels), sparse.hstack([identity] * n_labels)]
    return sparse.csr_array(sparse.vstack(parts))


def markov_basis(blocks: Iterable[Hashable], n_labels: int | None = None) -> Iterator[Array]:
    """Iterate over moves that connect every fiber. Each comes once, and stands for both its signs.

    Parameters
    ----------
    blocks : sequence
        As for `design_matrix`.
    n_labels : int, optional
        By default, the Poisson model's moves: one interaction goes to another dyad of its block
        pair. With a number of labels, the labeled model's: two such dyads swap a label.

    Returns
    -------
    iterator of ndarray
        Integer vectors in the kernel of the design matrix, or of its Lawrence lifting.

    Examples
    --------
    >>> from nx_valued_sbm import algebra
    >>> list(algebra.markov_basis([0, 0, 1]))
    [array([ 0,  1, -1])]
    >>> list(algebra.markov_basis([0, 0, 1], n_labels=2))
    [array([ 0,  1, -1,  0, -1,  1])]
    """
    matrix = design_matrix(blocks)
    return _moves(matrix, None if n_labels is None else whole_number("n_labels", n_labels))


def _moves(matrix: sparse.csr_array, n_labels: int | None) -> Iterator[Array]:
    for dyads in np.split(matrix.indices, matrix.indptr[1:-1]):
        for gains, loses in combinations(dyads, 2):
            for labels in [(0,)] if n_labels is None else combinations(range(n_labels), 2):
                move = np.zeros((n_labels or 1, matrix.shape[1]), np.int64)
                for label, sign in zip(labels, (1, -1), strict=False):
                    move[label, gains], move[label, loses] = sign, -sign
                yield move.ravel()


def enumerate_fiber(
    G: GraphLike,
    blocks: PartitionLike,
    *,
    family: FamilyLike | None = None,
    weight: Weight = "weight",
    missing: Pairs | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    max_size: int = 100_000,
    check_input: bool = True,
) -> list[tuple[nx.Graph, float]]:
    """List every graph that has the block totals of `G`, with its conditional probability.

    Parameters
    ----------
    G, blocks, family, weight, missing, exposure, covariates
        As for `gof_test`. Degree-corrected families are not offered. Coefficients are held at
        their estimates.
    max_size : int, default 100,000
        A fiber with more graphs than this is refused.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    list of (networkx.Graph, float)

    Examples
    --------
    >>> import networkx as nx
    >>> from nx_valued_sbm import algebra
    >>> fiber = algebra.enumerate_fiber(nx.path_graph(3), [0, 1, 0], family="poisson")
    >>> sorted(round(probability, 2) for _, probability in fiber)
    [0.25, 0.25, 0.5]
    """
    max_size = whole_number("max_size", max_size)
    spec = Spec(family, weight, missing, exposure, covariates, check_input=check_input)
    network, labels = read_problem(G, spec, blocks=blocks, takes="one").at_given_blocks()
    if network.family.degree_corrected:
        raise ValueError(
            "enumerate_fiber does not take a degree-corrected family. Use a plain one."
        )
    if network.listed and network.family.is_real:
        raise ValueError(
            "enumerate_fiber does not take a hurdle model with exposure or covariates. Draw from "
            "it with sample_fiber."
        )
    listed = list(graphs_with_log_weights(network, labels, max_size))
    logs = np.array([log for _, log in listed])
    weights = np.exp(logs - logs.max())
    graphs = (to_networkx(network, entries) for entries, _ in listed)
    return list(zip(graphs, (weights / math.fsum(weights)).tolist(), strict=True))
