"""The result of one goodness-of-fit test."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._fit.result import KINDS, Fit, SharedFit
from .._report.report import (
    Check,
    Component,
    Exportable,
    Outlier,
    Ranked,
    Report,
    require_matplotlib,
    typeset,
    without_values,
)
from .._report.wording import DEPENDENT, Origin, held_fixed
from .._runtime.checks import one_of
from .._runtime.notices import counted, some
from .._runtime.types import Array, Blocks, Node
from .findings import (
    Role,
    bound,
    direction,
    failed_checks,
    low_custom,
    next_step,
    objection,
    verdict_on_parts,
)

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

BORDERLINE_ADVICE = "Another seed could change the verdict: raise n_resamples, or n_fibers."
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class FiberResult(Exportable):
    """The test at one partition, with that partition's share of the posterior draws."""

    blocks: Blocks
    weight: float
    pvalue: float
    components: dict[str, Component]

    def __repr__(self) -> str:
        return f"FiberResult(weight={self.weight:.3g}, pvalue={self.pvalue:.3g})"


@dataclass(frozen=True, eq=False, repr=False)
class GofResult(Ranked, Fit):
    """A test of fit. `gof_test` returns it, and it also has every field of `Fit`.

    In a Bayes test each ``pvalue`` is the weighted mean over `fibers`, and the other fields
    describe the best partition. In a refit test the draws are graphs whose blocks were found
    again, and their scores are put on the scale of the data's own fiber.

    Attributes
    ----------
    pvalue : float
        Small values are evidence against the model. With N draws it is at least 1 / (N + 1), and
        at that floor it is shown with "≤".
    pvalue_se : float
        Its Monte Carlo standard error. In a refit test, that is at the blocks that were found.
    statistic : float
        The observed statistic. With several, it is the joint score: −log10 of the smallest
        of their p-values, plus a trace that breaks ties.
    null_distribution : ndarray
        The same score for each graph drawn from the fiber.
    components : dict
        From each statistic's name to its own ``statistic``, ``pvalue``, ``null_distribution``,
        ``zscore``, ``effect`` and ``interval``. The effect is the size of the misfit, on a scale
        that does not grow with the network, and the interval has 95% limits for it, clustered by
        node. Both are None where there is no such scale, or where every drawn graph scored the
        same. That is no test: its ``pvalue`` of 1 is neither plotted nor exported.
    checks : dict
        From ``"zeros"``, ``"variance"``, ``"reciprocity"`` and ``"triangles"``, as they apply, to
        a record with ``observed``, ``expected``, ``zscore`` and ``passed``. They are no part of the
        p-value. With fewer than 10 draws there are none.
    method : {"known", "refit", "plugin", "bayes"}
        How the blocks were treated.
    sampler : {"direct", "walk"}
        How the graphs were drawn.
    fibers : list
        Each partition tested, with its ``blocks``, ``weight``, ``pvalue`` and ``components``.
        Only a Bayes test has more than one.
    outliers : dict or None
        From node to its p-value, adjusted for all nodes, for those at or below the level. The
        worst comes first. It is None if the draws were too few or too large, as `notes` then says.
        With several networks each p-value also has ``network``, the key of that in which the node
        stands out most, and ``block``, the name of the block that would suit it there.
    hidden : dict or None
        From node to its place on the leading residual direction, which is what ``spectral`` saw.
        Nodes of one sign belong together. It is None if ``spectral`` was not used.
    suggestions : list of dict
        Models to try next, best first, as in ``gof_test(G, **result.suggestions[0])``. It is empty
        if the model is kept and its values look right, or if no model here is left to try. They
        come from a quick run of the choice that `fit_sbm` makes, and have not been tested.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> result = vsbm.gof_test(nx.karate_club_graph(), blocks="club", seed=0)
    >>> result.block_names, result.pvalue < 0.01
    (('Mr. Hi', 'Officer'), True)
    >>> round(result.components["chi2"].statistic, 1)
    446.3
    """

    pvalue: float
    pvalue_se: float
    statistic: float
    null_distribution: Array
    components: dict[str, Component]
    checks: dict[str, Check]
    method: str
    sampler: str
    fibers: list[FiberResult]
    outliers: dict[Node, Any] | None  # floats, which for several networks are `Outlier`s
    hidden: dict[Node, float] | None
    suggestions: list[dict[str, Any]]
    _origin: Origin
    _alpha: float  # the level at which the verdict is worded
    _weakness: str  # why keeping the model says little, if it does
    _lacks_power: bool  # whether that is the reason, and not a failed check
    _is_beyond_models: bool  # whether the advice is that no model here covers the data
    _parts: dict[str, float | None]  # the p-value of each part of a two-part family
    _roles: dict[str, Role]
    _advice: str  # the reason for the first suggestion, or for there being none
    _is_dependent: bool  # whether the values look like correlations

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str = "null",
        statistic: str | None = None,
        metadata: Any = None,
    ) -> "Axes":
        """Draw the result with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        kind : {"null", "hidden"} or a kind of `Fit.plot`
            Each observed statistic over its null distribution, or the structure that ``spectral``
            saw.
        statistic : str, optional
            With ``kind="null"``, draw this statistic alone, in its own units.
        metadata : optional
            As for `Fit.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        require_matplotlib()
        from .._fit.plots import plot_hidden
        from .._report.plots import plot_null

        if one_of("kind", kind, ("null", "hidden", *KINDS)) not in KINDS and metadata is not None:
            raise ValueError(f"kind={kind!r} shows no metadata. Pass kind='network' or 'matrix'.")
        if kind == "hidden":
            if self.hidden is None:
                raise ValueError(
                    "kind='hidden' shows what spectral saw. Test with statistic='spectral'."
                )
            places = np.array(list(self.hidden.values()))
            return plot_hidden(ax, places, self._labels(), self.nodes, self.block_names)
        if kind != "null":
            return super().plot(ax, kind=kind, metadata=metadata)
        names = [one_of("statistic", statistic, self.components)] if statistic else self.components
        model, stated = self._model(), self._stated(self._alpha)
        if statistic:
            stated = f"{statistic} alone, {self.components[statistic]._stated(self._alpha)}"
        elif len(names) > 1:
            stated = f"joint {stated}"
        title = f"{model[0].upper()}{model[1:]}: {stated}"
        if self.method == "bayes":
            title += "\n(each p-value is its own mean over the posterior; draws: best partition)"
        return plot_null(ax, {name: self.components[name] for name in names}, typeset(title))

    def _exported(self, name: str) -> Any:
        if name == "suggestions" and self.suggestions:
            return [without_values(each) for each in self.suggestions]
        return super()._exported(name)

    def _node_columns(self) -> dict[str, list[Any]]:
        columns = super()._node_columns()
        if self.hidden is not None:
            columns["hidden"] = list(self.hidden.values())
        if self.outliers is not None:
            columns["outlier"] = [node in self.outliers for node in self.nodes]
        return columns

    def _next_step(self) -> list[str]:
        return [next_step(self._advice, self.suggestions)] if self._advice else []

    def _verdict(self) -> str:
        verdict = "rejected" if self.pvalue <= self._alpha else "not rejected"
        return f"{verdict} at level {self._alpha:g}"

    def _ruled_out(self) -> str:
        bounds = [
            bound(self._roles[name], part.interval[1], self.family)
            for name, part in self.components.items()
            if part.interval
        ]
        said = "; ".join(dict.fromkeys(filter(None, bounds)))
        found = f"With 95% confidence, {said}" if said else "These statistics found no clear misfit"
        return f"{found}. Other models may fit as well."

    def _is_borderline(self) -> bool:
        return abs(self.pvalue - self._alpha) < 2 * self.pvalue_se and not self._is_at_floor()

    def _graph_fields(self) -> dict[str, Any]:
        verdict = {"pvalue": self.pvalue, "method": self.method, "verdict": self._verdict()}
        return super()._graph_fields() | verdict

    def _report(self) -> Report:
        n_draws = len(self.null_distribution)
        drawn = "drawn exactly" if self.sampler == "direct" else "drawn by a Markov chain"
        fixed = held_fixed(self.family)
        if self.method == "refit" and np.max(self.k) > 1:
            fixed += " under blocks from the posterior"
        each = ", for each partition" if len(self.fibers) > 1 else ""
        return Report(
            f"Goodness of fit of the {self._model()}",
            [
                str(self._shape),
                str(self._origin),
                *self._posterior_of_k(),
                f"Compared with {counted(n_draws, 'graph')} of the same {fixed}, {drawn}{each}.",
            ],
            *self._table(),
            [*self._table_notes(), *self._parameter_notes(4), *self.notes, *self._next_step()],
            self._conclusion(),
        )

    def _table(self) -> tuple[list[str], list[list[str]]]:
        return ["statistic", "observed", "expected", "z", "p-value"], [
            [
                name,
                f"{part.statistic:,.6g}",
                f"{part.null_distribution.mean():,.6g}",
                f"{part.zscore:+.1f}",
                part._shown(self._alpha),
            ]
            for name, part in self.components.items()
            if not part._is_fixed
        ]

    def _table_notes(self) -> list[str]:
        notes = []
        if fixed := [name for name, part in self.components.items() if part._is_fixed]:
            notes.append(f"Left out, as every drawn graph scored the same: {', '.join(fixed)}.")
        if self.method == "bayes" and len(self.components) > 1:
            notes.append("Each p-value in the table is a separate mean, as is the joint one.")
        return notes

    def _verdict_on_parts(self) -> str:
        tested = {part: pvalue for part, pvalue in self._parts.items() if pvalue is not None}
        return verdict_on_parts(
            {part: self._stated(self._alpha, pvalue) for part, pvalue in tested.items()},
            {part: tested.get(part, 1) <= self._alpha for part in self._parts},
            self.pvalue <= self._alpha,
            bool(self._failed_checks()),
        )

    def _failed_checks(self) -> dict[str, float]:
        return {name: each.zscore for name, each in (self.checks or {}).items() if not each.passed}

    def _conclusion(self) -> list[str]:
        n_draws = len(self.null_distribution)
        precision = f"Monte Carlo error {self.pvalue_se:.1g}"
        if self._is_at_floor():
            precision = "no drawn graph was as extreme"
        lines = [f"The model is {self._verdict()}: {self._stated(self._alpha)} ({precision})."]
        if len(self._parts) == 2:
            lines.append(self._verdict_on_parts())
        if self._is_borderline():
            lines.append(f"That is borderline. {BORDERLINE_ADVICE}")
        if self._is_dependent:
            return [*lines, DEPENDENT]
        lines += self._findings()
        if failed := self._failed_checks():
            lines.append(failed_checks(failed))
        if self.pvalue > self._alpha:
            if 1 / (n_draws + 1) > self._alpha and self.pvalue * (n_draws + 1) < 10:
                return [*lines, "So few draws can hardly reject any model. Raise n_resamples."]
            lines.append(self._weakness or self._ruled_out())
        return lines + self._on_outliers()

    def _on_outliers(self) -> list[str]:
        if self.outliers:
            count, yet = len(self.outliers), "Even so, " if self.pvalue > self._alpha else ""
            verb = "stands" if count == 1 else "stand"
            return [f"{yet}{counted(count, 'node')} {verb} out: {some(self.outliers)}."]
        is_sought = self.pvalue <= self._alpha and self.outliers is not None
        return ["No single node stands out."] if is_sought else []

    def _findings(self) -> list[str]:
        lines = []
        for name, part in self.components.items():
            role, objects = self._roles[name], part.pvalue <= self._alpha
            if role.kind == "covariate":
                lines.append(direction(name, role, part.zscore, part.effect, objects))
            elif (
                role.kind == "custom"
                and (part.null_distribution <= part.statistic).mean() < self._alpha / 2
            ):
                lines.append(low_custom(name, part.zscore))
            elif objects and max(self.pvalue, self._parts.get(role.part) or 0) <= self._alpha:
                lines.append(objection(name, role, part.effect, part.interval, self.family))
        return lines


@dataclass(frozen=True, eq=False, repr=False)
class SharedResult(GofResult, SharedFit):
    _adjusted: tuple[float, ...] = ()  # each network's p-value, allowing for the others

    @property
    def _tests(self) -> dict[Hashable, GofResult]:
        return cast(dict[Hashable, GofResult], self.networks)

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str = "null",
        statistic: str | None = None,
        metadata: Any = None,
    ) -> "Axes":
        """As for one network. ``"hidden"`` draws the networks side by side."""
        if kind != "hidden":
            return super().plot(ax, kind=kind, statistic=statistic, metadata=metadata)
        require_matplotlib()
        from .._report.plots import in_a_row, shortened

        axes = in_a_row(ax, len(self._own), (4.8, 4.2))
        for each, title, own in zip(axes, shortened(self._own), self._tests.values(), strict=True):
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
            else f"the {'networks' if len(keys) > 1 else 'network'} {some(keys, 20)}"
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
