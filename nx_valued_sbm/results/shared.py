"""The fit and the test of several networks that share their blocks."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..diagnosis.heatmap import Heatmap
from ..network.collection import keyed_networks
from ..runtime.checks import one_of
from ..runtime.deferred import defer
from ..runtime.notices import counted, some
from ..runtime.types import Array, Node
from .annotation import nodes_of, write_attributes
from .fit import Fit, Graph
from .gof import GofResult
from .outlier import Outlier

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_NAMED = 5


class SharedFit(Fit):
    """What concerns the blocks is as for one network. The rest is in `networks`."""

    @property
    def _own(self) -> dict[Hashable, Fit]:
        return self.networks

    def predict(self, pairs: Iterable[Iterable[Node]] | None = None) -> Array:
        key = next(iter(self._own))
        raise ValueError(f"Each network has its own rates. Ask one: networks[{key!r}].predict().")

    def predictions(self, top: int | None = None) -> "pandas.DataFrame":
        """Return each network's in turn, with its key in the column ``network``."""
        frames = [own.predictions(top) for own in self._own.values()]
        for key, frame in zip(self._own, frames, strict=True):
            frame.insert(0, "network", [key] * len(frame))
        import pandas

        return pandas.concat(frames, ignore_index=True)

    def annotate(self, G: Graph) -> Graph:
        """Write onto each of the networks, or onto those nodes that one graph has."""
        graphs = keyed_networks(G)
        if graphs is not None and graphs.keys() != self._own.keys():
            raise ValueError(
                f"The networks are {some(self._own, 20)}, but G has {some(graphs, 20)}. Pass those "
                "that gave this result."
            )
        writes = [self._for_one(each, key) for key, each in (graphs or {}).items()]
        for graph, nodes, columns in writes or [self._for_any(G)]:
            write_attributes(graph, nodes, columns, self._graph_fields())
        return G

    def _for_one(self, G: Any, key: Hashable) -> tuple[Any, list[Node], dict[str, list[Any]]]:
        own, present = self._own[key], nodes_of(G)
        if absent := [node for node in own.nodes if node not in present]:
            raise ValueError(
                f"G[{key!r}] has no node {absent[0]!r}. Pass the graph that was fitted."
            )
        return G, own.nodes, own._node_columns() | self._columns_of(own.nodes)

    def _for_any(self, G: Any) -> tuple[Any, list[Node], dict[str, list[Any]]]:
        present = nodes_of(G)
        if not (nodes := [node for node in self.nodes if node in present]):
            raise ValueError("G has none of the nodes. Pass the graphs that gave this result.")
        return G, nodes, self._columns_of(nodes)

    def _columns_of(self, nodes: list[Node]) -> dict[str, list[Any]]:
        place = {node: i for i, node in enumerate(self.nodes)}
        return {
            name: [column[place[node]] for node in nodes]
            for name, column in self._node_columns().items()
            if name == "block" or name.startswith("outlier")
        }

    def _node_columns(self) -> dict[str, list[Any]]:
        """Each network has a column for the size of the nodes' residuals, and any propensity."""
        columns = {name: each for name, each in super()._node_columns().items() if "_" not in name}
        for key, own in self._own.items():
            for name, column in own._node_columns().items():
                if name == "residual" or "propensity" in name:
                    by_node = dict(zip(own.nodes, column, strict=True))
                    columns[f"{key}_{name}"] = [by_node.get(u, float("nan")) for u in self.nodes]
        return columns

    def _propensities(self) -> dict[str, Any]:
        return {}

    def plot(self, ax: Any = None, *, kind: str = "matrix") -> "Axes":
        """Draw the networks side by side, and return the first axes.

        Their matrices have the nodes in one order. `ax` can be one axes for each network.
        """
        from .plots import matrices, style

        if one_of("kind", kind, ("matrix", "residuals", "theta", "coefficients")) == "coefficients":
            return super().plot(ax, kind=kind)
        axes = style.in_a_row(ax, len(self._own), (4.8, 4.2))
        heatmaps = cast(tuple[Heatmap, ...], self._heatmap)
        for each, title, own, heatmap in zip(
            axes, style.shortened(self._own), self._own.values(), heatmaps, strict=True
        ):
            if kind == "matrix":
                directed = own._shape.directed
                matrices.plot_matrix(each, heatmap, self.nodes, self.block_names, directed)
            else:
                own.plot(each, kind=kind)
            each.set_title("\n".join([title, *each.get_title().splitlines()[1:]]))
        if kind != "residuals" and len({own.family.name for own in self._own.values()}) == 1:
            matrices.share_colours(axes)
        return axes[0]

    def _parameter_notes(self, most: int = 25) -> list[str]:
        return [f"Coefficient of {name}: {each}." for name, each in self.coefficients.items()]


@dataclass(frozen=True, eq=False, repr=False)
class SharedResult(GofResult, SharedFit):
    _adjusted: tuple[float, ...] = ()  # each network's p-value, allowing for the others

    @property
    def _tests(self) -> dict[Hashable, GofResult]:
        return cast(dict[Hashable, GofResult], self.networks)

    def plot(self, ax: Any = None, *, kind: str = "null", statistic: str | None = None) -> "Axes":
        """As for one network. Each kind but ``"null"`` draws the networks side by side."""
        if kind != "hidden":
            return super().plot(ax, kind=kind, statistic=statistic)
        from .plots import style

        axes = style.in_a_row(ax, len(self._own), (4.8, 4.2))
        for each, title, own in zip(
            axes, style.shortened(self._own), self._tests.values(), strict=True
        ):
            own.plot(each, kind=kind).set_title(title)
        return axes[0]

    def _node_columns(self) -> dict[str, list[Any]]:
        columns = super()._node_columns()
        if self.outliers is not None:
            found = [self.outliers.get(node) for node in self.nodes]
            for name in ("network", "block"):
                columns[f"outlier_{name}"] = [str(getattr(each, name, "")) for each in found]
        return columns

    def to_pandas(self) -> "pandas.DataFrame":
        """As for one network. An outlier also has ``outlier_network`` and ``outlier_block``."""
        table, found = super().to_pandas(), self.outliers
        for name in () if found is None else ("network", "block"):
            own = (getattr((found or {}).get(node), name, None) for node in self.nodes)
            table[f"outlier_{name}"] = np.fromiter(own, object, len(self.nodes))
        return table

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = []
        for (key, own), adjusted in zip(self._tests.items(), self._adjusted, strict=True):
            name = max(
                own.components,
                key=lambda name: (own.components[name]._varies, own.components[name].zscore),
            )
            worst = [name, f"{own.components[name].zscore:+.1f}"]
            pvalues = [own._shown(self._alpha), self._shown(self._alpha, adjusted)]
            rows.append([str(key), f"{len(own.nodes):,}", *worst, *pvalues])
        return ["network", "nodes", "worst statistic", "z", "p alone", "p adjusted"], rows

    def _findings(self) -> list[str]:
        if self.pvalue > self._alpha:
            return []
        bar = max(self._alpha, min(self._adjusted))
        keys = [key for key, p in zip(self._tests, self._adjusted, strict=True) if p <= bar]
        where = (
            "every network"
            if len(keys) == len(self._tests)
            else f"the network{'s' * (len(keys) > 1)} {some(keys, 20)}"
        )
        lines = [f"The misfit shows in {where}."]
        for key in keys[:_MOST_NAMED]:
            lines += [f"In the network {key!r}: {line}" for line in self._tests[key]._findings()]
        return lines

    def _ruled_out(self) -> str:
        return "These statistics found no clear misfit. Other models may fit as well."

    def _on_outliers(self) -> list[str]:
        lines, found = super()._on_outliers(), cast(dict[Node, Outlier], self.outliers or {})
        moved = {
            node: each
            for node, each in found.items()
            if each.block != self.block_names[self.membership[node]]
        }
        for node, each in list(moved.items())[:_MOST_NAMED]:
            own = self.block_names[self.membership[node]]
            lines.append(
                f"In the network {each.network!r}, node {node!r} would suit block {each.block!r}, "
                f"and not {own!r}."
            )
        if len(moved) > _MOST_NAMED:
            lines.append(
                f"Another block would suit {counted(len(moved) - _MOST_NAMED, 'more node')}."
            )
        return lines


defer(SharedResult, "suggestions", "_advice")
