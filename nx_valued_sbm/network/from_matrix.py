"""Read a NumPy, SciPy or pandas matrix."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..families.labeled import NO_EDGE
from ..runtime.limits import check_memory
from ..runtime.notices import InputWarning, some, warn
from ..runtime.types import Array, Node
from .cells import dense_cells, frame_cells, is_frame, sparse_cells
from .edge_list import DEFAULT_WEIGHT, EdgeList
from .lookup import NA_HINT
from .suspect_edge_array import edge_array_remedy
from .values import blanks, clean, clean_all, is_blank, is_duration

REORDERED = "The columns of G are in another order than its rows, and were matched to them by name."
_FEW_UNEQUAL = 0.05
_Cells = tuple[Array, Array, Array]  # rows, columns and values, in row-major order


def read_matrix(matrix: Any, weight: Any, bipartite: bool | None, parse_text: bool) -> EdgeList:
    if matrix.ndim != 2:
        raise ValueError(f"G must be a matrix with two axes, but its shape is {matrix.shape}.")
    if weight not in (DEFAULT_WEIGHT, None):
        raise ValueError(
            f"weight={weight!r} names an edge attribute, but G is read as an adjacency matrix. "
            "Leave weight out. For a table of edges, pass nx.from_pandas_edgelist(...) as G."
        )
    n_rows, n_columns = matrix.shape
    two_sided = bipartite or n_rows != n_columns
    nodes: Sequence[Node] = range(n_rows + n_columns if two_sided else n_rows)
    notes: tuple[str, ...] = ()
    if is_frame(matrix):
        header = [str(name).strip() for name in matrix.columns]
        matrix, nodes, two_sided = _unframed(matrix, bipartite)
        if not two_sided and header != [str(name).strip() for name in nodes]:
            notes = (REORDERED,)
    if two_sided and isinstance(nodes, range) and not sparse.issparse(matrix):
        _check_for_edges(matrix, bipartite)
    _check_room(matrix)
    rows, columns, values = _cells(matrix, parse_text)
    if weight is None:
        values = np.where(blanks(values), np.nan, 1.0)
    if two_sided:
        sides = np.repeat([0, 1], [n_rows, n_columns])
        notes = (
            "G was read as a matrix of rows by columns. If it lists edges, make a graph of it.",
        ) * (min(matrix.shape) in (2, 3) and max(matrix.shape) > 3)
        return EdgeList(nodes, rows, columns + n_rows, values, False, sides=sides, notes=notes)
    if _is_symmetric((rows, columns, values), nodes):
        upper = rows <= columns
        return EdgeList(nodes, rows[upper], columns[upper], values[upper], False, notes=notes)
    note = "The matrix is not symmetric, so it was read as directed, from row to column."
    return EdgeList(nodes, rows, columns, values, True, notes=(*notes, note))


def _check_room(matrix: Any) -> None:
    """A graph takes more memory than reading it does, but a matrix can take far less."""
    if sparse.issparse(matrix):
        n_held = matrix.nnz
    else:
        n_held = np.count_nonzero(matrix) if matrix.dtype.kind in "biuf" else matrix.size
    n_bytes = 100 * n_held + 100 * max(matrix.shape)
    check_memory(n_bytes, f"G holds {n_held:,} values. Test a subgraph.")


def _check_for_edges(matrix: Array, bipartite: bool | None) -> None:
    if (remedy := edge_array_remedy(matrix)) is None:
        return
    message = (
        "G looks like a list of edges, but an array is read as a table of rows by columns, so "
        "the numbers of its nodes would be taken for counts. If it is a table, name its rows and "
        "columns in a DataFrame. If it lists edges, make a graph of "
        f"it (a MultiDiGraph, if they are directed): {remedy}"
    )
    if bipartite is False:  # as a table it is refused anyway, for a reason that would mislead
        raise ValueError(f"{message}\nA table also needs k as a pair, such as k=(1, 1).")
    warn(message, InputWarning)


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


def _is_symmetric(cells: _Cells, nodes: Sequence[Node]) -> bool:
    """Decide, and warn of a near miss: read as directed, an undirected value would count twice."""
    pairs, above, below = _mirrored(cells, len(nodes))
    unequal = (above != below) & ~(blanks(above) & blanks(below))
    if not unequal.any():
        return True
    both_seen = ~blanks(above) & ~blanks(below)
    if above.dtype != object and (above != np.round(above)).any() and both_seen[unequal].all():
        with np.errstate(invalid="ignore", over="ignore"):
            rounding = 1e-5 * above[both_seen].std() + 1e-14 * abs(above[unequal])
            is_rounding = (abs(above[unequal] - below[unequal]) <= rounding).all()
        if is_rounding:
            warn(
                "G is symmetric but for rounding. It is read as undirected, from its upper half.",
                InputWarning,
            )
            return True
    if (above[both_seen] == 0).all() or (below[both_seen] == 0).all():
        problem = "has values on one side of its diagonal only"
    elif unequal[both_seen].mean() <= _FEW_UNEQUAL:
        u, v = divmod(int(pairs[unequal.argmax()]), len(nodes))
        problem = f"is symmetric but for a few cells, such as {(nodes[u], nodes[v])!r}"
    else:
        return False
    warn(
        f"G {problem}, and is read as a directed network. If it is undirected, the p-value will "
        "be wrong: make the two halves equal first.",
        InputWarning,
    )
    return False


def _mirrored(cells: _Cells, n: int) -> tuple[Array, Array, Array]:
    """Return the pairs u < v that hold anything, with their values above and below the diagonal."""
    rows, columns, values = cells
    upper, lower = np.flatnonzero(rows < columns), np.flatnonzero(rows > columns)
    lower = lower[np.argsort(columns[lower] * n + rows[lower])]
    keys = rows[upper] * n + columns[upper], columns[lower] * n + rows[lower]
    if np.array_equal(*keys):
        return keys[0], values[upper], values[lower]
    pairs = np.union1d(*keys)
    above, below = np.zeros((2, len(pairs)), values.dtype)
    above[np.searchsorted(pairs, keys[0])] = values[upper]
    below[np.searchsorted(pairs, keys[1])] = values[lower]
    return pairs, above, below


def _unframed(frame: Any, bipartite: bool | None) -> tuple[Array, Sequence[Node], bool]:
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
    if numbered_rows and _starts_with_names(values):
        raise ValueError(
            f"The first column of G, {columns[0]!r}, holds text and the last holds numbers. If it "
            "names the rows, make it the index (read_csv needs index_col=0). For a table of "
            "edges, pass nx.from_pandas_edgelist(...) as G."
        )
    if numbered_rows and columns == list(range(len(columns))):
        two_sided = bipartite or len(rows) != len(columns)
        return values, range(len(rows) + len(columns) * two_sided), two_sided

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
        if len(unmatched) == len(rows) - 1 > 2:
            shared = next(name for name in rows if key(name) in position)
            raise ValueError(
                f"The index and the columns of G do not name the same nodes: only {shared!r} is in "
                "both. If it holds totals, remove that row and column. If not, rename one."
            )
        raise ValueError(
            f"The index and the columns of G do not name the same nodes: {some(odd)} are in "
            "only one. For a table of edges, pass nx.from_pandas_edgelist(...) as G. For an "
            "adjacency matrix, give both the same names (read_csv needs index_col=0). If rows and "
            "columns are two kinds of node, give each its own names or pass k=(rows, columns)."
        )
    if set(rows) & set(columns):
        rows, columns = [("row", name) for name in rows], [("column", name) for name in columns]
    return values, rows + columns, True


def _check_fill_value(frame: Any) -> None:
    for name, kind in frame.dtypes.items():
        if is_blank(getattr(kind, "fill_value", 0)) and frame[name].sparse.density < 1:
            if frame[name].sparse.npoints == len(frame) - 1 and len(frame) > 2:
                continue  # only its diagonal is left out
            warn(
                f"G is a sparse frame whose fill value is {kind.fill_value!r}, so every cell that "
                "it does not store is read as missing, not as 0. pandas makes such frames from "
                "SciPy's matrices. If those cells are zeros, pass G.fillna(0).",
                InputWarning,
            )
            return


def _starts_with_names(values: Array) -> bool:
    if values.dtype != object or not values.size:
        return False
    has_numbers = all(isinstance(clean(value), float) for value in values[:, -1])
    return has_numbers and all(isinstance(clean(value), str) for value in values[:, 0])
