"""Read a value for each pair of nodes, given by node or by pair."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import networkx as nx
import numpy as np
from scipy import sparse

from ..runtime.notices import some
from ..runtime.storage import Stored
from ..runtime.types import Array
from .compact import Network
from .covariate import Covariate
from .from_graph_tool import is_property_map, labels_by_vertex
from .lookup import spelling_hint
from .values import blanks, clean, clean_all, is_blank

_BY_NODE: dict[str, Callable[[Array, Array], Array]] = {
    "same": lambda ours, theirs: (ours == theirs).astype(np.float64),
    "difference": lambda ours, theirs: abs(ours - theirs),
    "sum": np.add,
    "product": np.multiply,
    "sender": lambda ours, theirs: ours,
    "receiver": lambda ours, theirs: theirs,
}


@dataclass(frozen=True, eq=False)
class PairValues(Stored):
    """A value for every observed dyad. Any other pair may have NaN."""

    form: str  # a key of `_BY_NODE`, or "pair"
    table: Any  # by node, or a matrix
    rows: Array | None = None  # each node's row of the matrix, or −1
    columns: Array | None = None
    known: Any = None  # a sparse matrix of the pairs that have a value, if others are not 0

    @property
    def largest(self) -> float:
        """About the largest size of any pair's value."""
        if self.form in ("same", "difference"):
            return 1.0 if self.form == "same" else float(np.ptp(self.table))
        return float(
            np.nanmax(
                abs(self.table.data if sparse.issparse(self.table) else self.table), initial=0
            )
        )

    def held(self) -> tuple[Array, Array] | None:
        """Return the pairs that a sparse table holds, in both directions. None stands for all."""
        if self.rows is None or self.columns is None or not sparse.issparse(self.table):
            return None
        rows, columns = self.table.nonzero()
        tails, heads = (
            np.flatnonzero(self.rows >= 0)[rows],
            np.flatnonzero(self.columns >= 0)[columns],
        )
        return np.append(tails, heads), np.append(heads, tails)

    def __call__(self, tails: Array, heads: Array) -> Array:
        if self.rows is None or self.columns is None:
            return _BY_NODE[self.form](self.table[tails], self.table[heads])
        swap = self.rows[tails] < 0
        rows, columns = (
            self.rows[np.where(swap, heads, tails)],
            self.columns[np.where(swap, tails, heads)],
        )
        if not rows.size:
            return np.zeros(rows.shape)
        cells = rows.ravel(), columns.ravel()
        values = np.asarray(self.table[cells])
        if self.known is not None:
            values = np.where(np.asarray(self.known[cells]), values, np.nan)
        return values.reshape(rows.shape)


def read_covariate(network: Network, covariate: Covariate, name: str) -> PairValues:
    return _Reader(network, f"the covariate {name!r}", covariate.how).read(covariate.values)


def read_exposure(network: Network, exposure: Covariate) -> PairValues:
    """Numbers by node are multiplied, and a graph need not have every pair."""
    how = "product" if exposure.how == "auto" else exposure.how
    return _Reader(network, "exposure", how, is_exposure=True).read(exposure.values)


@dataclass(frozen=True)
class _Reader:
    network: Network
    subject: str
    how: str
    is_exposure: bool = False

    def read(self, values: Any) -> PairValues:
        nodes, is_frame = self.network.nodes, hasattr(values, "iloc") and hasattr(values, "columns")
        if isinstance(values, str):
            return self.by_node(self.attribute(values))
        if is_property_map(values):
            return self.by_node(
                labels_by_vertex(values, nodes, self.network.n_indices, self.subject)
            )
        if isinstance(values, Mapping) or (hasattr(values, "iloc") and not is_frame):
            return self.by_node(self.keyed(values.items(), "index"))
        if self.how not in ("auto", "product"):
            raise ValueError(
                f"how={self.how!r} combines two nodes' values, but {self.subject} has a value for "
                "each pair already. Leave how out."
            )
        if isinstance(values, nx.Graph):
            return self.graph(values)
        if is_frame:
            return self.frame(values)
        return self.matrix(values if sparse.issparse(values) else np.asarray(values))

    def attribute(self, name: str) -> dict[Any, Any]:
        attributes = self.network.attributes or ()
        if not any(name in held for held in attributes):
            others = some(dict.fromkeys(other for held in attributes for other in held), 20)
            raise ValueError(
                f"No node has the attribute {name!r} that {self.subject} names. The nodes have "
                f"{others or 'none'}. Name one of those, or give a mapping by node. For an "
                f"attribute of edges, give nx.to_pandas_adjacency(G, weight={name!r})."
            )
        return {
            node: held.get(name) for node, held in zip(self.network.nodes, attributes, strict=True)
        }

    def keyed(self, items: Any, axis: str) -> dict[Any, Any]:
        result: dict[Any, Any] = {}
        for key, value in items:
            if key in result:
                raise ValueError(
                    f"The {axis} of {self.subject} repeats {key!r}. Name each node once."
                )
            result[key] = value
        return result

    def _no_value(self, node: Any, known: Any = ()) -> NoReturn:
        remedy = spelling_hint(node, known) or "Give it one, or remove it from G."
        raise ValueError(f"Node {node!r} has no value in {self.subject}. {remedy}")

    def by_node(self, given: Mapping[Any, Any]) -> PairValues:
        network, how = self.network, self.how
        if how not in ("sender", "receiver") or network.directed:
            return self._of_nodes(network.nodes, given)
        if network.sides is None:
            raise ValueError(
                f"how={how!r} in {self.subject} needs arcs, but G is undirected. Use how='sum'."
            )
        # Each dyad has one row and one column, so the other side's values are not needed.
        own, table = np.flatnonzero(network.sides == (how == "receiver")), np.zeros(network.n)
        table[own] = self._of_nodes([network.nodes[i] for i in own.tolist()], given).table
        return PairValues("sum", table)

    def _of_nodes(self, nodes: Sequence[Any], given: Mapping[Any, Any]) -> PairValues:
        for node in nodes:
            if node not in given:
                self._no_value(node, given)
        marks = [clean(given[node], parse_text=False) for node in nodes]
        for node, mark in zip(nodes, marks, strict=True):
            if isinstance(mark, float) and np.isinf(mark):
                raise ValueError(f"Node {node!r} has {self._infinite} remove the node from G.")
            if is_blank(mark) or (isinstance(mark, str) and not mark):
                self._no_value(node)
            if not isinstance(mark, float | str | tuple):
                raise TypeError(
                    f"Node {node!r} has a {type(mark).__name__} in {self.subject}. Give each node "
                    "a label or a number, or each pair a value in a frame."
                )
        is_number = [isinstance(clean(mark), float) for mark in marks]
        if any(isinstance(mark, float) for mark in marks) and not all(is_number):
            odd = is_number.index(False)
            raise ValueError(
                f"Node {nodes[odd]!r} has {marks[odd]!r} in {self.subject}, but other nodes have "
                "numbers. Correct it, or make all of them text."
            )
        are_flags = all(isinstance(given[node], bool | np.bool_) for node in nodes)
        how = self.how
        if how == "auto":
            has_numbers = any(isinstance(mark, float) for mark in marks) and not are_flags
            how = "difference" if has_numbers else "same"
        if how == "same":
            codes: dict[Any, int] = {}
            return PairValues(how, np.array([codes.setdefault(mark, len(codes)) for mark in marks]))
        if not all(is_number):
            odd = is_number.index(False)
            remedy = "Give it a number." if self.is_exposure else "For labels, use how='same'."
            raise ValueError(
                f"Node {nodes[odd]!r} has {marks[odd]!r} in {self.subject}, which needs numbers. "
                f"{remedy}"
            )
        table = np.array([clean(mark) for mark in marks])
        if self.is_exposure and table.min() < 0:
            raise ValueError(
                f"Node {nodes[int(table.argmin())]!r} has the exposure {table.min():g}. Give the "
                "effort itself, which cannot be negative, and not its logarithm."
            )
        return PairValues(how, table)

    @property
    def _infinite(self) -> str:
        return (
            f"an infinite value in {self.subject}. If that is the logarithm of 0, use np.log1p. "
            "Otherwise correct it, or"
        )

    def matrix(self, table: Any) -> PairValues:
        network, order = self.network, self.network.input_order
        shapes = [(network.n, network.n)]
        if table.shape == shapes[0]:
            return self._checked(table, order, order)
        if network.sides is not None:
            shapes.append(tuple(np.bincount(network.sides).tolist()))
            places = np.full((2, network.n), -1)
            for side in (0, 1):
                places[side, network.sides == side] = (
                    order[network.sides == side].argsort().argsort()
                )
            if table.shape == shapes[1]:
                return self._checked(table, *places)
        raise ValueError(
            f"The shape of {self.subject} is {table.shape}, but G needs "
            f"{' or '.join(map(str, shapes))}, in the order of its nodes. A frame is aligned by "
            "name, and values by node go in a mapping: dict(zip(G, values))."
        )

    def frame(self, frame: Any) -> PairValues:
        sides, axes = self.network.sides, []
        for axis, names in (("index", frame.index), ("header", frame.columns)):
            place = self.keyed(((name, i) for i, name in enumerate(names)), axis)
            # A CSV reader leaves the header as text, even where it turns the index into numbers.
            place = {str(name).strip(): i for name, i in place.items()} | place
            axes.append([place.get(u, place.get(str(u).strip(), -1)) for u in self.network.nodes])
        places = np.array(axes)
        lacking = (places < 0).any(axis=0)
        if sides is not None and lacking.any():
            # Either side may have the rows.
            sides = min(sides, 1 - sides, key=lambda s: (np.choose(s, places) < 0).sum())
            lacking = np.choose(sides, places) < 0
            places = np.where(sides == np.arange(2)[:, None], places, -1)
        if lacking.any():
            node = self.network.nodes[int(lacking.argmax())]
            raise ValueError(
                f"Node {node!r} has no row or no column in {self.subject}. "
                "Name the index and the columns by node. For values by node, pass one column."
            )
        return self._checked(frame.to_numpy(), *places)

    def graph(self, graph: nx.Graph) -> PairValues:
        nodes, n = self.network.nodes, self.network.n
        if graph.is_multigraph():
            raise TypeError(
                f"A pair has one value in {self.subject}, so it cannot be a multigraph."
            )
        for node in nodes:
            if node not in graph:
                self._no_value(node, graph)
        index = self.network.index
        arcs = graph.to_directed(as_view=True).edges(data="weight")
        cells = [(index[u], index[v], clean(w)) for u, v, w in arcs if u in index and v in index]
        tails, heads = np.array([cell[:2] for cell in cells], np.int64).reshape(-1, 2).T
        values = np.array([w if isinstance(w, float) else np.nan for *_, w in cells])
        dyads, unweighted = self.network.dyads, np.isnan(values)
        if self.is_exposure:
            lacking = dyads.number(tails, heads)[unweighted & dyads.are_observed(tails, heads)]
        else:
            lacking = np.setdiff1d(dyads.observed, dyads.number(tails, heads)[~unweighted])
        if len(lacking):
            u, v = divmod(int(lacking[0]), n)
            raise ValueError(
                f"The pair {(nodes[u], nodes[v])!r} has no 'weight' in {self.subject}. Give it a "
                "number. If a pair without an edge means 0, pass nx.to_pandas_adjacency of it."
            )
        table = sparse.csr_array((values, (tails, heads)), (n, n))
        known = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (n, n))
        return replace(self._checked(table, np.arange(n), np.arange(n)), known=known)

    def _checked(self, table: Any, rows: Array, columns: Array) -> PairValues:
        tails, heads = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)

        def refuse(cells: tuple[Array, Array], problem: str) -> None:
            u, v = tails[cells[0]], heads[cells[1]]
            if (matters := self.network.dyads.are_observed(u, v)).any():
                i = matters.argmax()
                pair = self.network.nodes[u[i]], self.network.nodes[v[i]]
                raise ValueError(f"The pair {pair!r} has {problem}")

        if sparse.issparse(table):
            table = sparse.csr_array(table, dtype=np.float64)[rows[tails]][:, columns[heads]]
            values = table.data
            cells = tuple(each[~np.isfinite(values)] for each in (table.tocoo().row, table.indices))
            infinite = tuple(each[np.isinf(values)] for each in (table.tocoo().row, table.indices))
        else:
            values = clean_all(table[np.ix_(rows[tails], columns[heads])].ravel())
            if values.dtype == object:
                values = np.where([isinstance(value, float) for value in values], values, np.nan)
            values = np.array(values, np.float64)
            table = values.reshape(len(tails), len(heads))
            cells, infinite = np.nonzero(blanks(table)), np.nonzero(np.isinf(table))
        refuse(infinite, f"{self._infinite} list the pair in missing.")
        refuse(cells, f"no number in {self.subject}. Give it one, or list the pair in missing.")
        values[np.isinf(values)] = np.nan
        if not self.network.directed and len(tails) == self.network.n:
            unequal = abs(table - table.T) > 1e-6 * np.nanmax(abs(values), initial=0)
            refuse(
                unequal.nonzero(),
                f"two values in {self.subject}, but G is undirected. Make them equal.",
            )
            table = (table + table.T) / 2
        return PairValues(
            "pair",
            table,
            *(np.where(each >= 0, np.cumsum(each >= 0) - 1, -1) for each in (rows, columns)),
        )
