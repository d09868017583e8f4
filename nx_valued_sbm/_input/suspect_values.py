"""Values that are valid, but that probably do not mean what the model takes them to.

Each check first takes a cheap look that rules out nearly every clean network. Each asks for so
much evidence that chance gives it to fewer than one small network in many thousands.
"""

import math

import numpy as np

from .._families.base import EdgeValues, common_divisor
from .._network.network import Network
from .._runtime.notices import some
from .._runtime.types import Array
from .doubts import caution, note, suspect
from .edge_list import EdgeList
from .spec import Spec
from .values import clean

# Edge attributes that file readers add, and that are never the value.
_BOOKKEEPING = {"id", "key", "networkx_key"}
_FEWEST_WHOLE = 5
_FEWEST_DOUBLED = 14
_FEWEST_OF_A_KIND = 11
_FEWEST_CORRELATED, _MOST_CORRELATED = 10, 200


def check_for_other_values(source: EdgeList, spec: Spec) -> None:
    """Edges with no weight may hold their values under another name."""
    given = [spec.exposure, *spec.covariates.values()]
    named = [each if isinstance(each, str) else getattr(each, "values", None) for each in given]
    spoken_for = _BOOKKEEPING | {each for each in named if isinstance(each, str)}
    numeric = [
        name
        for name, column in (source.edge_attributes if source.lacks_weight else {}).items()
        if name not in spoken_for
        and any(isinstance(value, float) and abs(value - 1) > 0 for value in map(clean, column))
    ]
    if numeric:
        suspect(
            f"No edge has a 'weight', so each would count as 1, but the edges do hold values in "
            f"{some(numeric)}.",
            f"Pass weight={numeric[0]!r} to use those values, or weight=None to count edges.",
        )


def check_values(network: Network, edges: EdgeValues) -> None:
    _check_fractions(network, edges)
    _check_for_doubles(network, edges)
    _check_divisor(network)
    _check_covariates(network)


def _check_covariates(network: Network) -> None:
    """An adjacency matrix of an edge attribute has 0 wherever there is no edge."""
    if not (listed := network.listed) or not listed.names:
        return
    has_edge = network.listed_values().any(axis=0)
    if min(has_edge.sum(), (~has_edge).sum()) < _FEWEST_OF_A_KIND:
        return
    for name, row, centre in zip(listed.names, listed.covariates, listed.centres, strict=True):
        is_zero = row == -centre
        if is_zero[~has_edge].all() and is_zero[has_edge].mean() < 0.1:
            suspect(
                f"The covariate {name!r} is 0 on every pair that has no edge, as the adjacency "
                "matrix of an edge attribute is. Its coefficient only says that edges are edges.",
                "Give those pairs their values too.",
            )


def _check_fractions(network: Network, edges: EdgeValues) -> None:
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
        and (thousands.round() % 500).any()  # halves are common in ratings
    )
    # Counts in the thousands come with some in the hundreds. Measurements are seldom whole.
    is_telling = could_be_thousands and abs(whole).max() >= 100 and len(whole) > len(fractions) / 2
    are_few = len(fractions) <= max(1, len(whole) / 10)
    are_few = are_few and values.min() >= 0
    stray = (
        f"Edge {edges.describe(edges.dyads[is_fraction.argmax()])} has the value "
        f"{fractions[0]:{'.3f' if could_be_thousands else '.15g'}}, but {len(whole):,} of "
        f"{len(whole) + len(fractions):,} values are whole numbers."
    )
    if is_telling or (could_be_thousands and are_few and network.is_open):
        suspect(stray, "If its point marks thousands, give read_csv thousands='.' and decimal=','.")
    elif are_few and network.is_open:
        note(f"{stray} With fractions, the values are not read as counts.")


def _check_for_doubles(network: Network, edges: EdgeValues) -> None:
    family, dyads = network.family, edges.dyads
    matters = family.takes_numbers or family.shapes_values  # a layer that repeats counts once
    if network.directed or not matters or len(dyads) < 2 * _FEWEST_DOUBLED:
        return
    probes = dyads[np.linspace(0, len(dyads) - 1, 3).astype(np.int64)]
    if sum(np.count_nonzero(dyads == dyad) % 2 for dyad in probes) > 1:
        return
    values = edges.values.astype(str) if edges.values.dtype == object else edges.values
    _, kinds = np.unique(values, return_inverse=True)
    keys = np.unique(dyads, return_inverse=True)[1].astype(np.int64) * len(dyads) + kinds
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    n_odd = int((counts % 2).sum())  # a long list may have lost a row or two
    if len(counts) >= _FEWEST_DOUBLED + 20 * n_odd:
        twice = edges.describe(dyads[first[(counts % 2).argmin()]])
        suspect(
            f"{'Nearly every' if n_odd else 'Every'} edge of G is there twice, such as {twice}, so "
            "its values are doubled.",
            "If the file lists each pair in both directions, keep one: "
            "edges[edges.source < edges.target].",
        )


def _check_divisor(network: Network) -> None:
    counts, family = network.entries.amounts, network.family
    # A bounded count can be at its top on every dyad.
    is_full = network.n_dyads - len(counts) < _FEWEST_OF_A_KIND
    if not family.has_counts or (is_full and math.isfinite(family.urn.bounds[1])):
        return
    if (divisor := common_divisor(counts)) > 1:
        caution(  # the family was named, and the verdict on it is right
            "common divisor",
            f"Every count in G is a multiple of {divisor}, but the {family.title} family takes "
            f"each unit as a separate event. Divide the counts by {divisor}, or use "
            "family='hurdle', which ignores units.",
        )


def check_for_correlations(network: Network, diagonal: Array) -> bool:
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
        suspect(
            "G looks like a correlation matrix. Correlations of one sample are dependent, and the "
            "model takes pairs as independent, so the test rejects true groups too.",
            "If it is one, the test does not apply. You can describe its groups with fit_sbm.",
        )
    return is_certain


def _is_definite_by_design(network: Network, values: Array) -> bool:
    """Say whether a diagonal of ones makes these values definite, but not any shuffle of them."""
    size, (tails, heads) = min(network.n, _MOST_CORRELATED), network.ends
    matrix, kept, rng = np.eye(size), heads < size, np.random.default_rng(0)
    least = []
    for shuffled in (values[kept], *(rng.permutation(values[kept]) for _ in range(3))):
        matrix[heads[kept], tails[kept]] = shuffled
        least.append(np.linalg.eigvalsh(matrix)[0])
    return bool(least[0] > -0.007 * math.sqrt(size) and max(least[1:]) < -0.35)  # for rounding


def check_totals(source: EdgeList) -> None:
    """Look for a node whose value with each other node is the sum of that node's other values."""
    values = source.values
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
            suspect(
                f"The values of node {source.nodes[node]!r} are the sums of the others', so it "
                "looks like a row or column of totals.",
                "Remove it from G.",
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
