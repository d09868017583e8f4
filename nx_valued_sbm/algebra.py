"""The algebra behind the test, for teaching and study. The tests themselves do not use it.

A partition is given here as a sequence: the block of node 0, of node 1, and so on. A graph is a
vector over the dyads (0, 1), (0, 2), …, (n − 2, n − 1). A graph with L labels is L such vectors,
end to end.
"""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ._families.base import Entries
from ._families.real import Exchangeable
from ._fiber.fiber import Fiber
from ._fiber.ranks import dyad_ends
from ._input.arguments import (
    Covariates,
    FamilyLike,
    GraphLike,
    Pairs,
    PairValuesLike,
    PartitionLike,
    Weight,
)
from ._input.partitions import keyed_or_ordered, number_groups
from ._input.problem import read_problem
from ._input.spec import Spec
from ._input.to_networkx import to_networkx
from ._network.dyads import Dyads
from ._network.network import Network
from ._runtime.checks import whole_number
from ._runtime.types import Array

__all__ = ["design_matrix", "enumerate_fiber", "lawrence_lifting", "markov_basis"]
# One way to place a pair's totals: (which total, the dyad's rank, the amount) for each non-zero.
_Way = tuple[tuple[int, int, int], ...]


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
    if network.family.reciprocity or network.family.strength_corrected:
        raise ValueError(
            f"enumerate_fiber does not take the {network.family.title} family. Draw from it with "
            "sample_fiber."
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


def graphs_with_log_weights(
    network: Network, labels: Array, max_size: int
) -> Iterator[tuple[Entries, float]]:
    """Yield each graph, with its log-probability up to a constant."""
    # Edges with their weights' ranks, none of which is 0, are arranged as any real values are.
    fiber = Fiber(
        replace(network, family=Exchangeable()) if network.family.is_real else network, labels
    )
    unlisted, most = fiber, fiber.urn.bounds[1]
    if fiber.listing:
        unobserved = np.setdiff1d(network.dyads.possible(), network.dyads.observed)
        dyads = Dyads(network.n, network.directed, network.sides, unobserved)
        unlisted = Fiber(replace(network, dyads=dyads), labels)
        unlisted.contents.free, most = (
            fiber.contents.free,
            most * fiber.listing.dyads.exposure.max(),
        )
    for parts in product(*_arrangements(unlisted, most, max_size)):
        entries = Entries(*map(np.concatenate, zip(*parts, strict=True))).summed()
        if not fiber.listing:
            yield entries, fiber.family.log_base(entries, network.n_dyads)
        elif (log := _log_base_with_offsets(fiber, entries)) > -np.inf:
            yield entries, log


def _log_base_with_offsets(fiber: Fiber, entries: Entries) -> float:
    listing, urn = fiber.listing, fiber.urn
    assert listing is not None
    values = replace(fiber.network, entries=entries).listed_values()
    logs, held = listing.log_offsets, values.sum(axis=0)
    if urn.trials:
        if (held > listing.sizes).any():
            return -np.inf
        terms = held * (logs - np.log(listing.dyads.exposure)) - gammaln(listing.sizes - held + 1)
    else:
        terms = held * logs if urn.is_poisson else gammaln(held + urn.shape * listing.sizes)
    return float(terms.sum() - gammaln(values + 1).sum())


def _arrangements(fiber: Fiber, most: float, max_size: int) -> list[list[Entries]]:
    """Return each pair's arrangements. The fiber is their product, of at most `max_size`."""
    least = fiber.urn.bounds[0]
    room, result = max_size, []
    for pair, size in enumerate(fiber.n_dyads.tolist()):
        labels, units, totals = fiber.contents.kinds(pair)
        # A pair with any freedom has at least as many arrangements as dyads.
        too_large = fiber.contents.free[pair] and size > room
        capacity = int(min(most, totals.sum()))
        every_way = _ways(
            [total - least * size for total in totals.tolist()], size, capacity - least
        )
        if too_large or len(ways := list(islice(every_way, room + 1))) > room:
            raise ValueError(
                f"The fiber holds more than max_size={max_size:,} graphs. Raise max_size, or draw "
                "from it with sample_fiber."
            )
        room //= len(ways)
        floor = tuple((0, rank, least) for rank in range(size)) if least else ()
        columns = (np.array(way + floor, np.int64).reshape(-1, 3).T for way in ways)
        dyads = _dyad_numbers(fiber, pair)
        result.append([Entries(dyads[r], labels[t], units[t] * a) for t, r, a in columns])
    return result


def _ways(totals: list[int], size: int, capacity: int) -> Iterator[_Way]:
    """Search depth first, with a stack of generators because Python's own stack is short."""

    def extend(
        way: _Way, which: int, left: int, start: int
    ) -> Iterator[tuple[_Way, int, int, int]]:
        if left == 0:
            yield way, which + 1, [*totals, 0][which + 1], 0
            return
        vacant = [capacity] * size
        for _, rank, amount in way:
            vacant[rank] -= amount
        beyond = sum(vacant[start:])
        for rank in range(start, size):
            beyond -= vacant[rank]
            for amount in range(max(1, left - beyond), min(left, vacant[rank]) + 1):
                yield (*way, (which, rank, amount)), which, left - amount, rank + 1

    stack = [extend((), -1, 0, 0)]
    while stack:
        if (step := next(stack[-1], None)) is None:
            stack.pop()
        elif step[1] == len(totals):
            yield step[0]
        else:
            stack.append(extend(*step))


def _dyad_numbers(fiber: Fiber, pair: int) -> Array:
    pairs = fiber.pairs
    ranks = np.arange(pairs.n_dyads[pair])
    gaps = pairs.gaps[pairs.gap_starts[pair] : pairs.gap_starts[pair + 1]]
    index = ranks + np.searchsorted(gaps, ranks, side="right")
    tails, heads = dyad_ends(index, pairs.n_tails[pair], pairs.within[pair])
    return fiber.dyad_numbers(tails + pairs.first_tail[pair], heads + pairs.first_head[pair])
