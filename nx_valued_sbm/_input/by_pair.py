"""Read exposure or a covariate that has a value for each pair of nodes."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .._runtime.types import Array
from .doubts import suspect
from .edge_list import DEFAULT_WEIGHT, read_networkx
from .from_matrix import REORDERED
from .lookup import check_order, spelling_hint
from .pair_values import PairValues, Purpose
from .values import clean_all, dense_cells, frame_cells, in_days, object_array, sparse_cells

_ROUNDING = 1e-5  # single precision, or six digits in a file
_PAIRS_AT_ONCE = 1_000_000
_GIVE = "Give it one, or list the pair in missing."


def read_matrix(purpose: Purpose, matrix: Any) -> PairValues:
    network, order = purpose.network, purpose.network.input_order
    if not sparse.issparse(matrix):
        matrix = np.ma.asarray(matrix)  # which keeps the masks of a list of rows
    shapes = [(network.n, network.n)]
    if matrix.shape == shapes[0]:
        check_order(network, order, purpose.subject, "pd.DataFrame(array, nodes, nodes)")
        if REORDERED in network.notes:
            suspect(
                "An array follows the rows of G on both axes, but the columns of G are in another "
                f"order. If {purpose.subject} is laid out as G is, it would be scrambled.",
                "Name its axes: pd.DataFrame(array, G.index, G.columns).",
            )
        return _of_table(purpose, matrix, order, order)
    if network.sides is not None:
        shapes.append(tuple(np.bincount(network.sides).tolist()))
        if matrix.shape == shapes[1]:
            places = np.full((2, network.n), -1)
            for side, is_own in enumerate([network.sides == 0, network.sides == 1]):
                places[side, is_own] = order[is_own].argsort().argsort()
            rows, columns = (each[each >= 0] for each in places)
            both = np.append(rows, len(rows) + columns)
            check_order(network, both, purpose.subject, "pd.DataFrame(array, rows, columns)")
            return _of_table(purpose, matrix, *places)
    raise ValueError(
        f"The shape of {purpose.subject} is {matrix.shape}, but G needs "
        f"{' or '.join(map(str, shapes))}, in the order of its nodes. A frame is aligned by "
        "name, and values by node go in a mapping: dict(zip(G, values))."
    )


def read_frame(purpose: Purpose, frame: Any) -> PairValues:
    index, header = frame.index.tolist(), frame.columns.tolist()
    purpose.check_names(index, "index")
    purpose.check_names(header, "header")

    def layout(down: int | None, across: int | None) -> tuple[Array, Any]:
        """Return each node's row and column, and whether it lacks one that it needs."""
        find = purpose.lookup.places
        places = np.array([find(index, down, as_text=True), find(header, across, as_text=True)])
        return places, (places < 0).any(axis=0) if down is None else (places < 0).all(axis=0)

    places, lacking = layout(None, None)
    if lacking.any() and purpose.network.sides is not None:  # either side may have the rows
        places, lacking = min(layout(0, 1), layout(1, 0), key=lambda each: each[1].sum())
    if lacking.any():
        raise ValueError(
            f"Node {purpose.network.nodes[int(lacking.argmax())]!r} has no row or no column in "
            f"{purpose.subject}. Name the index and the columns by node. For values by node, pass "
            "one column, or coordinates with how='distance'. If it has a row for each pair, pass "
            "table.set_index([source, target])[column]."
        )
    return _of_table(purpose, frame_cells(frame), *places)


def read_keyed(purpose: Purpose, pairs: list[Any], items: list[Any]) -> PairValues:
    """Read a mapping or a Series by pair."""
    tails, heads = ends = purpose.lookup.ends(pairs, purpose.subject)
    lack = f"no value in {purpose.subject}. {_GIVE}"
    if unknown := [pairs[i][end] for i, end in np.argwhere(ends.T < 0)[:1].tolist()]:
        lack = f"{lack} {spelling_hint(unknown[0], purpose.network.nodes)}".strip()
    return _of_list(purpose, tails, heads, object_array(items), purpose.network.directed, lack)


def read_edges(purpose: Purpose, ends: tuple[Array, ...], items: Array, name: str) -> PairValues:
    """Read an attribute of the edges of G."""
    lack = (
        f"no {name!r} for {purpose.subject}. Pairs without a tie need one too: give a Series or a "
        "mapping by pair that has them all, or add them to G as edges of value 0. If the pair was "
        "not observed, list it in missing."
    )
    return _of_list(purpose, ends[0], ends[1], items, purpose.network.directed, lack)


def read_graph(purpose: Purpose, graph: nx.Graph) -> PairValues:
    source, nodes = read_networkx(graph, None), purpose.network.nodes
    places = purpose.lookup.places(source.nodes)
    if (places < 0).any():
        position = int(places.argmin())
        remedy = purpose.lookup.hint(position, graph) or "Give it one, or remove it from G."
        raise ValueError(f"Node {nodes[position]!r} has no value in {purpose.subject}. {remedy}")
    positions = np.full(len(source.nodes), -1)
    positions[places] = np.arange(len(nodes))
    return _of_list(
        purpose,
        positions[source.tails],
        positions[source.heads],
        source.edge_attributes.get(DEFAULT_WEIGHT, np.full(len(source.tails), np.nan)),
        source.directed and purpose.network.directed,
        f"no 'weight' in {purpose.subject}. Give it an edge with a number, even if that is 0, or "
        "list the pair in missing.",
        is_complete=not purpose.is_exposure,
    )


def _of_list(
    purpose: Purpose,
    tails: Array,
    heads: Array,
    items: Array,
    directed: bool,
    lack: str,
    is_complete: bool = True,
) -> PairValues:
    """Read listed pairs, where −1 stands for a node that G lacks. All are needed if complete."""
    n, dyads = purpose.network.n, purpose.network.dyads
    kept = (tails >= 0) & (heads >= 0) & dyads.are_possible(tails, heads)
    tails, heads = tails[kept].astype(np.int64), heads[kept].astype(np.int64)
    items = clean_all(items[kept])
    values, note = _numbers(purpose, items, tails, heads)
    n_given = len(values)
    if not directed:
        tails, heads, values = np.append(tails, heads), np.append(heads, tails), np.tile(values, 2)
    order = np.lexsort((values, tails * n + heads))  # a pair's blanks come after its values
    is_reversed = order >= n_given
    tails, heads, values = tails[order], heads[order], values[order]
    is_repeat = np.diff(tails * n + heads, prepend=-1) == 0
    firsts = values[~is_repeat][np.cumsum(~is_repeat) - 1]
    if is_repeat.any():
        unequal = _differ(purpose, tails, heads, firsts, values)
        remedy = "Keep one, or " + ("add them up." if purpose.is_exposure else "make them equal.")
        _refuse(purpose, tails, heads, unequal, f"two values in {purpose.subject}. {remedy}")
    if is_repeat.any() and purpose.is_exposure:
        is_given = ~is_reversed & (values > 0)
        _check_repeats(purpose, tails[is_given], heads[is_given])
    tails, heads, values = tails[~is_repeat], heads[~is_repeat], values[~is_repeat]
    table = sparse.csr_array((values, (tails, heads)), (n, n))
    known = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (n, n))
    _refuse(purpose, tails, heads, np.isnan(values), lack)
    if is_complete:
        _refuse_absent(purpose, tails, heads, lack)
    return PairValues("pair", table, np.arange(n), np.arange(n), known, note)


def _refuse_absent(purpose: Purpose, tails: Array, heads: Array, lack: str) -> None:
    """Find a dyad that is not listed, without listing all those of a large network."""
    n, dyads = purpose.network.n, purpose.network.dyads
    if dyads.are_observed(tails, heads).sum() == dyads.n_observed * (1 if dyads.directed else 2):
        return
    listed = tails * n + heads
    for start in range(0, n * n, _PAIRS_AT_ONCE):
        cells = np.arange(start, min(start + _PAIRS_AT_ONCE, n * n), dtype=np.int64)
        _refuse(purpose, cells // n, cells % n, ~np.isin(cells, listed), lack)


def _check_repeats(purpose: Purpose, tails: Array, heads: Array) -> None:
    """Parallel edges add up their counts, so their efforts may have been meant to add up too."""
    nodes, dyads = purpose.network.nodes, purpose.network.dyads
    is_twice = (np.diff(tails) == 0) & (np.diff(heads) == 0) & dyads.are_observed(tails, heads)[1:]
    if is_twice.any():
        i = is_twice.argmax()
        suspect(
            f"The pair {(nodes[tails[i]], nodes[heads[i]])!r} has the same exposure more than "
            "once, and it would be counted once.",
            "If each row is a separate watch, add them up: "
            "exposure=table.groupby([source, target])[column].sum().",
        )


def _of_table(purpose: Purpose, matrix: Any, rows: Array, columns: Array) -> PairValues:
    """Read a matrix in which each node has the given row and column, or −1."""
    network, subject = purpose.network, purpose.subject
    down, across = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)
    if sparse.issparse(matrix):
        listed = sparse_cells(matrix, subject)[rows[down]][:, columns[across]].tocoo()
        tails, heads, items = down[listed.row], across[listed.col], listed.data
    else:
        items = dense_cells(matrix)[np.ix_(rows[down], columns[across])]
        tails, heads = np.broadcast_arrays(down[:, None], across)
    values, note = _numbers(purpose, items, tails, heads)
    _refuse(purpose, tails, heads, np.isnan(values), f"no number in {subject}. {_GIVE}")
    values[tails == heads] = 0  # the model has no loops, so they must not set the scale
    if sparse.issparse(matrix):
        table = sparse.csr_array((values, (listed.row, listed.col)), listed.shape)
    else:
        table = values
    if network.directed and len(down) == network.n:
        _check_for_a_half(purpose, (rows[tails] < columns[heads])[values != 0], values[values != 0])
    places = [np.where(each >= 0, np.cumsum(each >= 0) - 1, -1) for each in (rows, columns)]
    result = PairValues("pair", table, places[0], places[1], note=note)
    if network.directed or len(down) < network.n or not (table != table.T).sum():
        return result
    _refuse(
        purpose,
        tails,
        heads,
        _differ(purpose, tails, heads, values, result(heads, tails)),
        f"two values in {subject}, but G is undirected. Make them equal.",
    )
    return replace(result, table=(table + table.T) / 2)


def _check_for_a_half(purpose: Purpose, are_above: Array, values: Array) -> None:
    """Half of a matrix of distances would put the arcs of the other half at 0."""
    n = purpose.network.n
    is_one_half = are_above.all() or not are_above.any()
    if is_one_half and n > 3 and len(values) > n * (n - 1) / 4 and np.ptp(values) > 0:
        suspect(
            f"There are values on one side only of the diagonal of {purpose.subject}, and G is "
            "directed, so the other side's arcs would have 0.",
            "If both arcs of a pair should have its value, pass matrix + matrix.T.",
        )


def _numbers(purpose: Purpose, items: Array, tails: Array, heads: Array) -> tuple[Array, str]:
    """Return cleaned cells as finite numbers or NaN, and the note for the summary."""
    unit = ""
    if items.dtype == object:
        is_number = np.reshape([isinstance(item, float) for item in items.flat], items.shape)
        days = np.array([in_days(item) for item in items.flat], np.float64).reshape(items.shape)
        is_odd = ~is_number & np.isnan(days)
        if (odd := _first(purpose, tails, heads, is_odd)) is not None:
            problem = f"no number in {purpose.subject}, but {items[odd]!r}. {_GIVE}"
            _refuse(purpose, tails, heads, is_odd, problem)
        items = np.where(is_number, items, days).astype(np.float64)
        if _first(purpose, tails, heads, ~np.isnan(days)) is not None:
            unit = ", in days"
            problem = f"a bare number in {purpose.subject}, among dates or durations. Convert it."
            _refuse(purpose, tails, heads, is_number & (abs(items) > 0), problem)
    values = items.astype(np.float64)
    _refuse(
        purpose, tails, heads, np.isinf(values), f"{purpose.infinite} list the pair in missing."
    )
    values[np.isinf(values)] = np.nan
    is_plain = purpose.is_exposure and not unit  # which the summary's heading says already
    return values, "" if is_plain else purpose.note(f"the value given for each pair{unit}")


def _differ(purpose: Purpose, tails: Array, heads: Array, ours: Array, theirs: Array) -> Array:
    """Flag the values that differ by more than rounding.

    Neither one huge value nor a distant origin may widen the margin for all.
    """
    seen = ours[purpose.network.dyads.are_observed(tails, heads) & ~np.isnan(ours)]
    if not len(seen):
        return np.zeros(ours.shape, bool)
    size = np.maximum(abs(ours), abs(theirs))
    margin = np.minimum(_ROUNDING * (size + np.median(abs(seen))), np.ptp(seen) / 50)
    return abs(ours - theirs) > np.maximum(margin, 1e-12 * size)


def _first(purpose: Purpose, tails: Array, heads: Array, flags: Array) -> tuple[int, ...] | None:
    """Return the index of the first flagged cell that is an observed dyad. No other matters."""
    flagged = np.nonzero(flags)
    matters = purpose.network.dyads.are_observed(tails[flagged], heads[flagged])
    return tuple(int(axis[matters.argmax()]) for axis in flagged) if matters.any() else None


def _refuse(purpose: Purpose, tails: Array, heads: Array, flags: Array, problem: str) -> None:
    if (i := _first(purpose, tails, heads, flags)) is not None:
        nodes = purpose.network.nodes
        raise ValueError(f"The pair {(nodes[int(tails[i])], nodes[int(heads[i])])!r} has {problem}")
