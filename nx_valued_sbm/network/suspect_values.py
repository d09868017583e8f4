"""Values that are valid, but that probably do not mean what the model takes them to.

Each check first takes a cheap look that rules out nearly every clean network. Each asks for so
much evidence that chance gives it to fewer than one small network in many thousands.
"""

import math

import numpy as np
from scipy.special import entr

from ..families.base import EdgeValues
from ..runtime.notices import InputWarning, warn
from ..runtime.types import Array
from .compact import Network
from .edge_list import EdgeList

_FIRST_LOOK = 64
_FEWEST_WHOLE = 5
_FEWEST_DOUBLED = 14
_FEWEST_DIVISIBLE, _FEWEST_EVEN = 11, 17
TWIN_ARCS = (
    "G is directed, but every arc has an equal twin, as after to_directed(). The model takes the "
    "two as independent, so the p-value is too small. Make G undirected, as with G.to_undirected()."
)
_SYMMETRY_SURPRISE = 40.0  # nats; generous, since blocks alone make twins likelier
_FEWEST_CORRELATED, _MOST_CORRELATED = 10, 200


def check_values(network: Network, edges: EdgeValues, is_guess: bool) -> None:
    """`is_guess` says whether the family was chosen from the values."""
    _warn_of_stray_fractions(network, edges, is_guess)
    if not _warn_if_doubled(network, edges):
        _warn_of_divisor(network)
    _warn_if_symmetric(network)
    _warn_if_only_on_edges(network)


def _warn_if_only_on_edges(network: Network) -> None:
    """An adjacency matrix of an edge attribute has 0 wherever there is no edge."""
    if not (listed := network.listed) or not listed.names:
        return
    has_edge = network.listed_values().any(axis=0)
    if min(has_edge.sum(), (~has_edge).sum()) < _FEWEST_DIVISIBLE:
        return
    for name, row, centre in zip(listed.names, listed.covariates, listed.centres, strict=True):
        is_zero = row == -centre
        if is_zero[~has_edge].all() and is_zero[has_edge].mean() < 0.1:
            warn(
                f"The covariate {name!r} is 0 on every pair that has no edge, as the adjacency "
                "matrix of an edge attribute is. Its coefficient then only says that edges are "
                "edges. Give those pairs their values too.",
                InputWarning,
            )


def _warn_of_stray_fractions(network: Network, edges: EdgeValues, is_guess: bool) -> None:
    """A spreadsheet's 1.250, for 1,250, is read as one and a quarter."""
    values = edges.values
    if not network.family.is_real or values.dtype == object:
        return
    is_fraction = values != values.round()
    fractions, whole = values[is_fraction], values[~is_fraction & (values != 0)]
    if not len(fractions) or len(whole) < _FEWEST_WHOLE:
        return
    thousands = 1000 * abs(fractions)
    could_be_thousands = (
        abs(whole).max() < 1000 <= thousands.min()
        and thousands.max() < 1e6
        and np.allclose(thousands, thousands.round(), rtol=0, atol=1e-6)
    )
    # Counts in the thousands come with some in the hundreds. Measurements are seldom whole.
    is_telling = could_be_thousands and abs(whole).max() >= 100 and len(whole) > len(fractions) / 2
    are_few = len(fractions) <= max(1, len(whole) / 10)
    if not is_telling and not (is_guess and are_few and values.min() >= 0):
        return
    message = (
        f"Edge {edges.describe(edges.dyads[is_fraction.argmax()])} has the value "
        f"{fractions[0]:{'.3f' if could_be_thousands else '.15g'}}, but {len(whole):,} of "
        f"{len(whole) + len(fractions):,} values are whole numbers."
    )
    if could_be_thousands:
        message += " If its point marks thousands, give read_csv thousands='.' and decimal=','."
    if is_guess:
        message += (
            " With fractions the values are no counts, so the exchangeable family was chosen. If "
            "that is right, name it: family='exchangeable'."
        )
    warn(message, InputWarning)


def _warn_if_doubled(network: Network, edges: EdgeValues) -> bool:
    family, dyads = network.family, edges.dyads
    matters = not family.is_real and family.shapes_values
    if network.directed or not matters or len(dyads) < 2 * _FEWEST_DOUBLED:
        return False
    probes = dyads[np.linspace(0, len(dyads) - 1, 3).astype(np.int64)]
    if sum(np.count_nonzero(dyads == dyad) % 2 for dyad in probes) > 1:
        return False
    values = edges.values.astype(str) if edges.values.dtype == object else edges.values
    _, kinds = np.unique(values, return_inverse=True)
    keys = np.unique(dyads, return_inverse=True)[1] * len(dyads) + kinds
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    n_odd = int((counts % 2).sum())  # a long list may have lost a row or two
    if len(counts) < _FEWEST_DOUBLED + 20 * n_odd:
        return False
    twice = edges.describe(dyads[first[(counts % 2).argmin()]])
    warn(
        f"{'Nearly every' if n_odd else 'Every'} edge of G is there twice, such as {twice}, so "
        "counts are doubled and the p-value is too small. If the file lists each pair in both "
        "directions, keep one: edges[edges.source < edges.target].",
        InputWarning,
    )
    return True


def _warn_of_divisor(network: Network) -> None:
    counts, urn = network.entries.amounts, network.family.urn
    if not network.family.has_counts or len(counts) < _FEWEST_DIVISIBLE:
        return
    # A bounded count can be at its top on every dyad.
    if math.isfinite(urn.bounds[1]) and network.n_dyads - len(counts) < _FEWEST_DIVISIBLE:
        return
    for some in (counts[:_FIRST_LOOK], counts):
        if (divisor := int(np.gcd.reduce(some.astype(np.int64)))) == 1:
            return
    if divisor > 2 or len(counts) >= _FEWEST_EVEN:
        warn(
            f"Every count in G is a multiple of {divisor}. A count family takes each unit as a "
            f"separate event, so its p-value depends on the units. Divide the counts by {divisor}, "
            "or use family='hurdle', which ignores units.",
            InputWarning,
        )


def _warn_if_symmetric(network: Network) -> None:
    dyads, labels, amounts = network.entries
    if not network.directed or not len(dyads):
        return
    tail, head = divmod(int(dyads[0]), network.n)
    if len(dyads) % 2 or not (dyads == head * network.n + tail).any():
        return
    tails, heads = network.ends
    twins = network.entries._replace(dyads=heads * network.n + tails).summed()
    if not all(np.array_equal(a, b) for a, b in zip(twins, network.entries, strict=True)):
        return
    counts = np.unique(np.column_stack([labels, amounts]), axis=0, return_counts=True)[1]
    counts = np.append(counts, max(network.n_dyads - len(dyads), 0))
    if network.n_dyads / 2 * entr(counts / counts.sum()).sum() > _SYMMETRY_SURPRISE:
        warn(TWIN_ARCS, InputWarning)


def warn_if_correlations(network: Network, diagonal: Array) -> bool:
    """`diagonal` holds the self-loops that were left out. Return whether it removes all doubt."""
    n, amounts = network.n, network.entries.amounts
    if network.directed or network.sides is not None or not network.family.is_real or n < 4:
        return False
    is_certain = len(diagonal) == n and bool(np.allclose(diagonal, 1))
    if not is_certain and (len(amounts) < 0.9 * network.n_dyads or n < _FEWEST_CORRELATED):
        return False
    values = network.family.weights(amounts)
    if np.array_equal(values, values.round()) or abs(values).max() > 1 + 1e-9:
        return False
    if is_certain or _is_definite_by_design(network, values):
        warn(
            "G looks like a correlation matrix. Correlations of one sample are dependent, and the "
            "model takes pairs as independent, so the test does not apply: it rejects true groups "
            "too. If it is one, describe its groups with fit_sbm, and report no p-value.",
            InputWarning,
        )
    return is_certain


def _is_definite_by_design(network: Network, values: Array) -> bool:
    """Say whether a diagonal of ones makes these values definite, but not any shuffle of them."""
    size, (tails, heads) = min(network.n, _MOST_CORRELATED), network.ends
    matrix, kept, rng = np.eye(size), heads < size, np.random.default_rng(0)
    least = []
    for some in (values[kept], *(rng.permutation(values[kept]) for _ in range(3))):
        matrix[heads[kept], tails[kept]] = some
        least.append(np.linalg.eigvalsh(matrix)[0])
    return bool(least[0] > -0.007 * math.sqrt(size) and max(least[1:]) < -0.35)  # for rounding


def check_totals(source: EdgeList, values: Array) -> None:
    """Look for a node whose value with each other node is the sum of that node's other values."""
    if values.dtype == object or len(values) < 6:
        return
    sizes = abs(values)
    largest = int(sizes.argmax())
    if np.isnan(sizes[largest]):
        values = np.nan_to_num(values)
        largest = int((sizes := abs(values)).argmax())
    if not math.isfinite(whole := float(sizes.sum())):
        return
    for node in sorted({int(source.tails[largest]), int(source.heads[largest])}):
        is_own = (source.tails == node) | (source.heads == node)
        if sizes[is_own].sum() > whole / 50 and _is_total(source, values, node):
            warn(
                f"The values of node {source.nodes[node]!r} are the sums of the others', so it "
                "looks like a row or column of totals. As a node it makes the p-value wrong. "
                "Remove it from G.",
                InputWarning,
            )


def _is_total(source: EdgeList, values: Array, node: int) -> bool:
    tails, heads, n = source.tails, source.heads, len(source.nodes)
    directions = [(tails, heads, values), (heads, tails, values)]
    if not source.directed:
        once = np.where(tails == heads, 0, values)  # a diagonal cell is in its row's total once
        directions = [(np.append(tails, heads), np.append(heads, tails), np.append(values, once))]
    for owners, others, amounts in directions:
        is_rest = (others != node) & (amounts != 0)
        given = np.bincount(owners, amounts * (others == node), n)
        sums, terms = (np.bincount(owners, each * is_rest, n) for each in (amounts, 1.0))
        rows = (np.arange(n) != node) & (terms > 0)
        if source.sides is not None:
            rows &= source.sides != source.sides[node]
        # The corner, where two margins meet, is often left blank.
        corner = (sums * rows).argmax()
        rows[corner] &= given[corner] != 0 or np.count_nonzero(given[rows] == 0) > 1
        is_whole = np.array_equal(amounts, amounts.round())
        surprise = np.log2(1 + abs(given[rows])).sum() if is_whole else 4 * rows.sum()
        if (
            rows.sum() >= 3
            and surprise >= (9 if rows.sum() >= 5 else 12)
            and np.median(terms[rows]) > 1
            and np.allclose(given[rows], sums[rows], rtol=0 if is_whole else 0.005, atol=0)
        ):
            return True
    return False
