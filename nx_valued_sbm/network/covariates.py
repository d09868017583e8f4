"""Read a value for each pair of nodes, given by node or by pair."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import networkx as nx
import numpy as np
from scipy import sparse

from ..runtime.notices import some
from ..runtime.types import Array
from .compact import Network
from .from_graph_tool import is_property_map, labels_by_vertex
from .lookup import spelling_hint
from .values import blanks, clean, clean_all, is_blank


@dataclass(frozen=True, eq=False)
class PairValues:
    form: Literal["same", "difference", "pair"]
    table: Any  # by node, or a matrix
    rows: Array | None = None  # each node's row of the matrix, or −1
    columns: Array | None = None

    def __call__(self, tails: Array, heads: Array) -> Array:
        if self.rows is None or self.columns is None:
            ours, theirs = self.table[tails], self.table[heads]
            return (
                (ours == theirs).astype(np.float64) if self.form == "same" else abs(ours - theirs)
            )
        swap = self.rows[tails] < 0
        rows, columns = (
            self.rows[np.where(swap, heads, tails)],
            self.columns[np.where(swap, tails, heads)],
        )
        if not rows.size:
            return np.zeros(rows.shape)
        return np.asarray(self.table[rows.ravel(), columns.ravel()]).reshape(rows.shape)


def read_covariate(network: Network, values: Any, name: str) -> PairValues:
    reader = _Reader(network, f"the covariate {name!r}")
    if isinstance(values, str):
        return reader.by_node(reader.attribute(values))
    if is_property_map(values):
        return reader.by_node(labels_by_vertex(values, network.nodes, network.n_indices, name))
    if isinstance(values, nx.Graph):
        return reader.graph(values)
    if hasattr(values, "iloc") and hasattr(values, "columns"):
        return reader.frame(values)
    if isinstance(values, Mapping) or hasattr(values, "iloc"):
        return reader.by_node(reader.keyed(values.items(), "index"))
    return reader.matrix(values if sparse.issparse(values) else np.asarray(values))


@dataclass(frozen=True)
class _Reader:
    network: Network
    subject: str

    def attribute(self, name: str) -> dict[Any, Any]:
        attributes = self.network.attributes or ()
        if not any(name in held for held in attributes):
            others = some(dict.fromkeys(other for held in attributes for other in held), 20)
            raise ValueError(
                f"No node has the attribute {name!r} that Covariate names. The nodes have "
                f"{others or 'none'}. Name one of those, or give a mapping by node."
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
        nodes = self.network.nodes
        for node in nodes:
            if node not in given:
                self._no_value(node, given)
        marks = [clean(given[node], parse_text=False) for node in nodes]
        for node, mark in zip(nodes, marks, strict=True):
            if is_blank(mark) or (isinstance(mark, str | float) and mark in ("", np.inf, -np.inf)):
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
        if any(isinstance(mark, float) for mark in marks) and not are_flags:
            return PairValues("difference", np.array([clean(mark) for mark in marks]))
        codes: dict[Any, int] = {}
        return PairValues("same", np.array([codes.setdefault(mark, len(codes)) for mark in marks]))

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
        table = np.zeros((n, n), object)
        for u, v in np.transpose(self.network.dyads.ends(self.network.dyads.observed)).tolist():
            if (value := graph.get_edge_data(nodes[u], nodes[v], {}).get("weight")) is None:
                raise ValueError(
                    f"The pair {(nodes[u], nodes[v])!r} has no 'weight' in {self.subject}. Give it "
                    "one. If a pair without an edge means 0, pass nx.to_pandas_adjacency of it."
                )
            table[u, v] = value
            if not self.network.directed:
                table[v, u] = graph.get_edge_data(nodes[v], nodes[u], {}).get("weight")
        return self._checked(table, np.arange(n), np.arange(n))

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
        else:
            values = clean_all(table[np.ix_(rows[tails], columns[heads])].ravel())
            if values.dtype == object:
                values = np.where([isinstance(value, float) for value in values], values, np.nan)
            values = np.array(values, np.float64)
            table = values.reshape(len(tails), len(heads))
            cells = np.nonzero(blanks(table) | np.isinf(table))
        refuse(cells, f"no number in {self.subject}. Give it one, or list the pair in missing.")
        values[~np.isfinite(values)] = 0
        if not self.network.directed and len(tails) == self.network.n:
            unequal = abs(table - table.T) > 1e-6 * abs(values).max(initial=0)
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
