"""Read a NumPy, SciPy or pandas matrix."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._families.labeled import NO_EDGE
from .._runtime.budget import check_memory
from .._runtime.notices import some
from .._runtime.types import Array, Node
from .doubts import note, suspect
from .edge_list import DEFAULT_WEIGHT, EdgeList
from .lookup import NA_HINT
from .values import (
    as_pandas,
    blanks,
    clean,
    clean_all,
    dense_cells,
    frame_cells,
    is_blank,
    is_duration,
    is_frame,
    sparse_cells,
)

REORDERED = "The columns of G are in another order than its rows, and were matched to them by name."
_Cells = tuple[Array, Array, Array]  # rows, columns and values, in row-major order
_FEWEST_EDGES = 4
# Nodes that fill so much of a range from 0 or 1 look numbered, if there are so many.
_FILLED, _FEWEST_NUMBERED = 0.8, 10
_MANY_NODES = 30  # which are telling however they are numbered
_TELLING_LOOPS = 8  # that chance would give, and whose absence is then evidence


def read_matrix(G: Any, weight: Any, bipartite: bool | None, parse_text: bool) -> EdgeList:
    """A square matrix gives arcs, whether or not they all have twins."""
    matrix = as_pandas(G)
    frame = "G" if matrix is G else "G.to_pandas()"
    ends = ", ".join(map(repr, matrix.columns[:2])) if is_frame(matrix) else "source, target"
    of_edges = (
        f"For a table of edges, pass nx.from_pandas_edgelist({frame}, {ends}, edge_attr="
        f"{matrix.shape[-1:] != (2,) or None}, create_using=nx.MultiGraph) as G, or a MultiDiGraph."
    )
    if matrix.ndim != 2:
        raise ValueError(f"G must be a matrix with two axes, but its shape is {matrix.shape}.")
    if weight not in (DEFAULT_WEIGHT, None):
        raise ValueError(
            f"weight={weight!r} names an edge attribute, but G is read as an adjacency matrix. "
            f"Leave weight out. {of_edges}"
        )
    n_rows, n_columns = matrix.shape
    two_sided = bipartite or n_rows != n_columns
    nodes: Sequence[Node] = range(n_rows + n_columns if two_sided else n_rows)
    if is_frame(matrix):
        header = [str(name).strip() for name in matrix.columns]
        matrix, nodes, two_sided = _unframed(matrix, bipartite, of_edges)
        if not two_sided and header != [str(name).strip() for name in nodes]:
            note(REORDERED)
    if two_sided and isinstance(nodes, range) and not sparse.issparse(matrix):
        check_for_edges(matrix)
    _check_room(matrix)
    rows, columns, values = _cells(matrix, parse_text)
    if weight is None:
        values = np.where(blanks(values), np.nan, 1.0)
    if not two_sided:
        return EdgeList(nodes, rows, columns, values, directed=True)
    if min(matrix.shape) in (2, 3) and max(matrix.shape) > 3:
        note("G was read as a matrix of rows by columns. If it lists edges, make a graph of it.")
    sides = np.repeat([0, 1], [n_rows, n_columns])
    return EdgeList(nodes, rows, columns + n_rows, values, directed=False, sides=sides)


def _check_room(matrix: Any) -> None:
    """A graph takes more memory than reading it does, but a matrix can take far less."""
    if sparse.issparse(matrix):
        n_held = matrix.nnz
    else:
        n_held = np.count_nonzero(matrix) if matrix.dtype.kind in "biuf" else matrix.size
    n_bytes = 100 * n_held + 100 * max(matrix.shape)
    check_memory(n_bytes, f"G holds {n_held:,} values. Test a subgraph.")


def _cells(matrix: Any, parse_text: bool) -> _Cells:
    if sparse.issparse(matrix):
        listed = sparse_cells(matrix, "G").tocoo(copy=False)
        return listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data
    array = dense_cells(matrix, parse_text)
    if array.dtype.kind in "biuf":
        rows, columns = np.nonzero(array)
        return rows, columns, array[rows, columns].astype(np.float64)
    values = array.ravel()
    # Among labels an empty cell is no edge. Among numbers it could as well be a missing one.
    kinds = {type(value) for value in map(clean, values) if value and not is_blank(value)}
    no_edge = (0.0,) if float in kinds else (0.0, "", NO_EDGE)
    held = np.flatnonzero(
        [bool(value) if is_duration(value) else clean(value) not in no_edge for value in values]
    )
    return *np.divmod(held, array.shape[1]), clean_all(values[held], parse_text)


def _unframed(
    frame: Any, bipartite: bool | None, of_edges: str
) -> tuple[Array, Sequence[Node], bool]:
    """Return the frame's values, its nodes, and whether rows and columns are different nodes."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    for axis, names in (("index", rows), ("columns", columns)):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"The {axis} of G repeats {some(repeated)}. Name each node once.")
    if rows and not columns:
        raise ValueError(
            f"G has no columns, and its first row is named {rows[0]!r}. If it came from a file "
            "with another separator, tell read_csv its sep."
        )
    _check_fill_value(frame)
    values = frame_cells(frame)
    numbered_rows = rows == list(range(len(rows)))
    as_index = (
        f"If it names the rows, make it the index of the pandas frame, with "
        f"set_index({next(iter(columns), 0)!r}) or read_csv's index_col=0."
    )
    if numbered_rows and _starts_with_names(values):
        raise ValueError(
            f"The first column of G, {columns[0]!r}, holds text and the last holds numbers. "
            f"{as_index} {of_edges}"
        )
    if numbered_rows and columns == list(range(len(columns))):
        two_sided = bipartite or len(rows) != len(columns)
        return values, range(len(rows) + len(columns) * two_sided), two_sided
    if numbered_rows and bipartite:
        if {"source", "target"} <= {str(name).lower() for name in columns}:
            suspect("G has the columns of a list of edges, but would be read as counts.", of_edges)
        check_for_edges(values)
        if values.dtype != object and len(rows) > 8 and (np.diff(values[:, 0]) == 1).all():
            suspect(f"The column {columns[0]!r} of G counts up, as ids do.", as_index)

    # A CSV reader leaves the header as text, even where it turns the index into numbers.
    key = (lambda name: name) if set(rows) == set(columns) else (lambda name: str(name).strip())
    position = {key(name): i for i, name in enumerate(columns)}
    unmatched = [name for name in rows if key(name) not in position]
    if not bipartite and not unmatched and len(rows) == len(columns) == len(position):
        return values[:, [position[key(name)] for name in rows]], rows, False
    if not bipartite and (len(unmatched) < len(rows) or numbered_rows):
        row_keys = set(map(key, rows))
        odd = unmatched + [name for name in columns if key(name) not in row_keys]
        if any(map(is_blank, odd)):
            raise ValueError(
                f"The index and the columns of G do not name the same nodes: {some(odd)} are in "
                f"only one. {NA_HINT} If a row is blank, drop it: G.dropna(how='all')."
            )
        if len(unmatched) == len(rows) - 1 > 2 and not numbered_rows:
            shared = next(name for name in rows if key(name) in position)
            raise ValueError(
                f"The index and the columns of G do not name the same nodes: only {shared!r} is in "
                "both. If it holds totals, remove that row and column. If not, rename one."
            )
        raise ValueError(
            f"The index and the columns of G do not name the same nodes: {some(odd)} are in "
            f"only one. {of_edges} For an adjacency matrix, give both the same names (read_csv "
            "needs index_col=0, or header=None if there are none), or pass G.to_numpy(). If rows "
            "and columns are two kinds of node, give each its own names or pass "
            "k=(rows, columns)."
        )
    if set(rows) & set(columns):
        rows, columns = [("row", name) for name in rows], [("column", name) for name in columns]
    return values, rows + columns, True


def _check_fill_value(frame: Any) -> None:
    for name, kind in frame.dtypes.items():
        if is_blank(getattr(kind, "fill_value", 0)) and frame[name].sparse.density < 1:
            if frame[name].sparse.npoints == len(frame) - 1 and len(frame) > 2:
                continue  # only its diagonal is left out
            suspect(
                f"G is a sparse frame whose fill value is {kind.fill_value!r}, so every cell that "
                "it does not store would be missing, and not 0.",
                "If those cells are zeros, as in a frame made from SciPy's, pass G.fillna(0).",
            )
            return


def _starts_with_names(values: Array) -> bool:
    if values.dtype != object or not values.size:
        return False
    has_numbers = all(isinstance(clean(value), float) for value in values[:, -1])
    return has_numbers and all(isinstance(clean(value), str) for value in values[:, 0])


def check_for_edges(matrix: Array) -> None:
    is_wide = matrix.shape[0] < matrix.shape[1]
    rows = np.asarray(matrix if is_wide else matrix.T)
    could_be = len(rows) in (2, 3) and rows.shape[1] >= _FEWEST_EDGES and rows.dtype.kind in "iuf"
    if not could_be or not _are_ends(rows[:2].astype(np.float64)):
        return
    edges = "np.asarray(G).T.tolist()" if is_wide else "np.asarray(G).tolist()"
    if len(rows) == 3:
        edges = f"[(u, v, dict(weight=w)) for u, v, w in {edges}]"
    suspect(
        "G looks like a list of edges, but an array is read as a table of rows by columns, so "
        "the numbers of its nodes would be taken for counts.",
        f"Make a graph of it, or a MultiDiGraph if they are directed:\n    nx.MultiGraph({edges})",
    )


def _are_ends(ends: Array) -> bool:
    """Ends are whole numbers that come again and make next to no loops, unlike two counts."""
    if not (np.isfinite(ends).all() and (ends == ends.round()).all() and ends.min() >= 0):
        return False
    nodes, codes = np.unique(ends, return_inverse=True)
    tails, heads = codes.astype(np.int64).reshape(ends.shape)
    n, n_edges, n_loops = len(nodes), len(tails), int((tails == heads).sum())
    if n < 4 or n == 2 * n_edges or n_loops > n_edges / 20:
        return False
    by_chance = np.bincount(tails, None, n) @ np.bincount(heads, None, n) / n_edges
    if by_chance - 3 * n_loops >= _TELLING_LOOPS:
        return True
    # Small counts repeat their pairs, and all counts crowd round their mean.
    are_distinct = len(np.unique(tails * n + heads)) >= 0.95 * n_edges
    are_spread = bool((ends.std(axis=1) > 0.2 * (nodes[-1] - nodes[0])).all())
    is_numbered = nodes[0] <= 1 and n >= _FILLED * (nodes[-1] - nodes[0] + 1)
    is_sorted = bool((np.diff(tails) >= 0).all() or (tails < heads).all() or (tails > heads).all())
    if is_sorted:
        shared = len(np.intersect1d(tails, heads))  # two counts of unlike sizes share few values
        if n >= _MANY_NODES:
            return are_distinct and (bool(is_numbered) or shared >= n / 5)
        return are_distinct and are_spread and bool(is_numbered)
    are_even = bool((ends.std(axis=1) > 0.25 * (nodes[-1] - nodes[0])).all())
    return are_distinct and are_even and n >= (_FEWEST_NUMBERED if is_numbered else _MANY_NODES)
