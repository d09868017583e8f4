"""The result of comparing networks."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._report.report import (
    Component,
    Outlier,
    Ranked,
    Report,
    Result,
    data_frame,
    jsonable,
    require_matplotlib,
    typeset,
)
from .._runtime.checks import one_of
from .._runtime.notices import counted, some
from .._runtime.types import Array, BlockCount, Node

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


_MOST_ROWS, _MOST_NODES, _MOST_RATES = 10, 5, 4


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Ranked, Result):
    """Whether networks differ, where, and for whom. `compare_networks` returns it.

    Attributes
    ----------
    pvalue : float
        Small values are evidence that the networks differ. With N draws it is at least
        1 / (N + 1).
    pvalue_se : float
        Its Monte Carlo standard error.
    membership : dict
        Each node's position in `block_names`. If the networks are not paired, it maps each one's
        key to such a mapping.
    blocks : list of set
        The nodes of each block. If the networks are not paired, it maps each one's key to a list.
    block_names : tuple
        Your own name for each block, or its position.
    k : int or (int, int)
        The number of blocks.
    outliers : dict or None
        From each node whose ties differ to its p-value, adjusted for all nodes. The worst comes
        first. Each p-value also has ``network``, the key of that which differs most, or of the
        second of two; and ``change``. That is ``"more active"`` or ``"less active"``;
        ``"other blocks"``, where ``block`` names the one that gained most; or ``"other ties"``, for
        other labels, signs or directions. It is None if the networks are not paired, or if
        `density_adjusted` could compare only their means.
    notes, version, seed
        As for `Fit`.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> before = vsbm.valued_sbm_graph([20, 20], [[1, 0.2], [0.2, 1]], seed=0)
    >>> after = vsbm.valued_sbm_graph([20, 20], [[1, 0.2], [0.2, 2]], seed=1)
    >>> table = vsbm.compare_networks([before, after], blocks="block", seed=0).to_pandas()
    >>> table[table.pvalue <= 0.05][["source", "target", "ratio"]].round()
       source  target  ratio
    0       1       1    2.0
    """

    pvalue: float
    pvalue_se: float
    membership: dict[Any, Any]
    block_names: tuple[Hashable, ...]
    k: BlockCount
    outliers: dict[Node, Outlier] | None
    notes: tuple[str, ...]
    version: str
    seed: int | None
    _keys: tuple[Hashable, ...]
    _columns: dict[str, list[Any]]  # with a row for each block pair, the least p first
    _blocks: Array  # the two positions of each
    _directed: bool
    _has_labels: bool
    _factors: Array  # each network's overall one, or 1 if none was allowed for
    _components: dict[str, Component]
    _n_draws: int
    _alpha: float
    _beyond: str  # says that an overall factor was allowed for, or is empty
    _lead: tuple[str, ...]  # what was compared, and how
    _caution: str  # why a rejection may mislead

    @property
    def blocks(self) -> Any:
        def node_sets(membership: dict[Node, int]) -> list[set[Node]]:
            blocks: list[set[Node]] = [set() for _ in self.block_names]
            for node, block in membership.items():
                blocks[block].add(node)
            return blocks

        if any(isinstance(each, dict) for each in self.membership.values()):
            return {key: node_sets(each) for key, each in self.membership.items()}
        return node_sets(self.membership)

    @property
    def _draws(self) -> int:
        return self._n_draws

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, and as ``block_pairs`` the columns of `to_pandas`, as JSON types."""
        return super().to_dict() | {"block_pairs": jsonable(self._columns)}

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each block pair, the least p-value first.

        It has ``source`` and ``target``, each network's mean value as ``rate_<key>``, and a
        ``pvalue`` that allows for all block pairs, and for nodes that change by themselves. Two
        networks also have the ``ratio`` of the
        second's rate to the first's, with 95% limits ``lower`` and ``upper`` that are clustered by
        node and not adjusted. With `density_adjusted`, those three are divided by the overall
        factor. They are NaN if any value is negative.

        Real weights and labels have ``measure``, which names what differs most, and the rate of
        edges or of each label as ``<measure>_rate_<key>``. Labels have no mean, so their
        ``rate_<key>`` and ``ratio`` are those of that label.
        """
        return data_frame(self._columns)

    def plot(self, ax: "Axes | None" = None, *, kind: str = "ratio") -> "Axes":
        """Draw each block pair's ``"ratio"``, or each statistic over its ``"null"`` distribution.

        Block pairs that differ are framed, and the others are faded. Of more than two networks,
        the ratio is that of the highest rate to the lowest. The axes are returned.
        """
        require_matplotlib()
        from .._report.plots import plot_null
        from .plots import Cells, plot_ratios

        title = f"Difference{self._beyond}: {self._stated(self._alpha)}"
        if one_of("kind", kind, ("ratio", "null")) == "null":
            return plot_null(ax, self._components, typeset(title))
        rates = np.array([self._columns[f"rate_{key}"] for key in self._keys])
        has_no_ratio = np.isnan(self._columns.get("ratio", [1])).all()
        rates, is_signed = rates / self._factors[:, None], bool((rates < 0).any() or has_no_ratio)
        if is_signed and len(rates) == 2:
            values, quantity = rates[1] - rates[0], "{1} less {0}".format(*self._keys)
        elif is_signed:
            values, quantity = np.ptp(rates, axis=0), "highest rate less the lowest"
        elif "ratio" in self._columns:
            values, quantity = np.array(self._columns["ratio"]), "{1} over {0}".format(*self._keys)
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                values, quantity = (
                    rates.max(axis=0) / rates.min(axis=0),
                    "highest rate over the lowest",
                )
        if self._has_labels:
            quantity += ", for the label that differs most"
        differ = np.array(self._columns["pvalue"]) <= self._alpha
        cells = Cells(self._blocks, values, differ, self._directed, not is_signed)
        return plot_ratios(ax, cells, self.block_names, quantity, typeset(title))

    def _report(self) -> Report:
        columns, n_pairs = self._columns, len(self._blocks)
        keys = self._keys if len(self._keys) <= _MOST_RATES else ()
        header = ["measure"] if "measure" in columns else []
        header += map(str, keys)
        if "ratio" in columns:
            header.append("ratio (95% limits)")
        rows = [self._row(i, keys) for i in range(min(n_pairs, _MOST_ROWS))]
        more = [f"to_pandas() has all {n_pairs:,} block pairs."] if n_pairs > _MOST_ROWS else []
        return Report(
            f"Comparison of the networks {some(self._keys, 10)}",
            self._lead,
            ["block pair", *header, "p adjusted"],
            rows,
            [*more, *(note for note in self.notes if note != self._caution)],
            self._conclusion(),
        )

    def _row(self, i: int, keys: tuple[Hashable, ...]) -> list[str]:
        """A row that names the edges among real weights shows their rates, and no ratio."""
        columns, row, prefix = self._columns, [self._pair(i)], "rate"
        if "measure" in columns:
            row.append(columns["measure"][i])
            if f"{row[-1]}_rate_{self._keys[0]}" in columns and not self._has_labels:
                prefix = f"{row[-1]}_rate"
        row += [f"{columns[f'{prefix}_{key}'][i]:.3g}" for key in keys]
        if "ratio" in columns:
            row.append(self._ratio(i) if prefix == "rate" else "")
        return [*row, self._shown(self._alpha, columns["pvalue"][i])]

    def _pair(self, i: int) -> str:
        source, target = (self._columns[end][i] for end in ("source", "target"))
        return f"{source} {'to' if self._directed else 'with'} {target}"

    def _ratio(self, i: int) -> str:
        ratio, lower, upper = (self._columns[name][i] for name in ("ratio", "lower", "upper"))
        if math.isnan(ratio):
            return ""
        # So many digits that the limits differ, and none looks like 1 that is not.
        apart = {lower, upper, 1.0}
        digits = next(
            (n for n in range(3, 8) if len({f"{x:.{n}g}" for x in apart}) == len(apart)), 8
        )
        return f"{ratio:.{digits}g} ({lower:.{digits}g} to {upper:.{digits}g})"

    def _conclusion(self) -> list[str]:
        is_rejected = self.pvalue <= self._alpha
        verdict = "differ" if is_rejected else "were not shown to differ"
        error = "" if self._is_at_floor() else f", Monte Carlo error {self.pvalue_se:.1g}"
        lines = [
            f"The networks {verdict}{self._beyond} at level {self._alpha:g} (permutation test, "
            f"{counted(self._n_draws, 'draw')}, {self._stated(self._alpha)}{error}).",
            self._caution,
        ]
        if abs(self.pvalue - self._alpha) < 2 * self.pvalue_se and not self._is_at_floor():
            lines.append("That is borderline. Another seed could change the verdict.")
        yet = "" if is_rejected else "Even so, "
        differing = [i for i, p in enumerate(self._columns["pvalue"]) if p <= self._alpha]
        if differing:
            named = "; ".join(map(self._pair, differing[:_MOST_NODES]))
            rest = "; and more" if len(differing) > _MOST_NODES else ""
            verb = "differs" if len(differing) == 1 else "differ"
            lines.append(f"{yet}{counted(len(differing), 'block pair')} {verb}: {named}{rest}.")
        elif is_rejected:
            lines.append("No single block pair stands out.")
        if self.outliers:
            lines.append(
                f"{yet}The ties of {counted(len(self.outliers), 'node')} differ.".capitalize()
            )
            lines += [_changed(*each) for each in list(self.outliers.items())[:_MOST_NODES]]
        return list(filter(None, lines))


def _changed(node: Node, outlier: Outlier) -> str:
    change = {
        "other blocks": f"turns to block {outlier.block!r}",
        "other ties": "has other kinds of tie",
    }.get(outlier.change, f"is {outlier.change}")
    return f"Node {node!r} {change} in the network {outlier.network!r}."
