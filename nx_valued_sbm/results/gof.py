"""The result of one goodness-of-fit test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime.checks import one_of
from ..runtime.notices import counted, some
from ..runtime.types import Array, Blocks
from .fit import Fit
from .plain import Exportable
from .report import Ranked, Report
from .wording import CAVEATS, Origin, verdict_on_parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BORDERLINE_ADVICE = "Another seed could change the verdict: raise n_resamples, or n_fibers."
_MEANINGS = {
    "chi2": "some nodes are unlike the rest of their block",
    "chi2_bc": "some nodes are unlike the rest of their block",
    "spectral": "there is structure that the blocks leave out",
    "dispersion": "the values are too spread out for the family",
}


@dataclass(frozen=True, eq=False)
class Component(Ranked, Exportable):
    """One statistic's part in a test."""

    statistic: float
    pvalue: float
    null_distribution: Array
    zscore: float

    def __repr__(self) -> str:
        return (
            f"Component(statistic={self.statistic:.6g}, pvalue={self.pvalue:.3g}, "
            f"zscore={self.zscore:.3g})"
        )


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
        Its Monte Carlo standard error.
    statistic : float
        The observed statistic. With several, it is the joint score: −log10 of the smallest
        of their p-values, plus a trace that breaks ties.
    null_distribution : ndarray
        The same score for each graph drawn from the fiber.
    components : dict
        From each statistic's name to its own ``statistic``, ``pvalue``, ``null_distribution``
        and ``zscore``.
    method : {"known", "refit", "plugin", "bayes"}
        How the blocks were treated.
    sampler : {"direct", "walk"}
        How the graphs were drawn.
    fibers : list
        Each partition tested, with its ``blocks``, ``weight``, ``pvalue`` and ``components``.
        Only a Bayes test has more than one.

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
    method: str
    sampler: str
    fibers: list[FiberResult]
    _origin: Origin
    _alpha: float  # the level at which the verdict is worded
    _caveat: str  # a key of CAVEATS, if the fiber left little or nothing to compare with
    _parts: dict[str, float | None]  # the p-value of each part of a two-part family

    def plot(
        self, ax: "Axes | None" = None, *, kind: str = "null", statistic: str | None = None
    ) -> "Axes":
        """Draw the result with matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        kind : {"null", "matrix", "residuals"}
            Each observed statistic over its null distribution; the adjacency matrix in block
            order; or the residuals by node and block, with the worst nodes named.
        statistic : str, optional
            With ``kind="null"``, draw this statistic alone, in its own units.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from . import plots

        if one_of("kind", kind, ("null", "matrix", "residuals")) != "null":
            return super().plot(ax, kind=kind)
        names = [one_of("statistic", statistic, self.components)] if statistic else self.components
        model = self._model()
        title = f"{model[0].upper()}{model[1:]}: {self._stated(self._alpha)}"
        return plots.plot_null(ax, {name: self.components[name] for name in names}, title)

    def _verdict(self) -> str:
        verdict = "rejected" if self.pvalue <= self._alpha else "not rejected"
        return f"{verdict} at level {self._alpha:g}"

    def _weakness(self) -> str:
        return CAVEATS.get(self._caveat, self._caveat)

    def _is_borderline(self) -> bool:
        return abs(self.pvalue - self._alpha) < 2 * self.pvalue_se and not self._is_at_floor()

    def _graph_fields(self) -> dict[str, Any]:
        verdict = {"pvalue": self.pvalue, "method": self.method, "verdict": self._verdict()}
        return super()._graph_fields() | verdict

    def _report(self) -> Report:
        n_draws = len(self.null_distribution)
        drawn = "drawn exactly" if self.sampler == "direct" else "drawn by a Markov chain"
        fixed = self.family.held_fixed
        if self.method == "refit" and np.max(self.k) > 1:
            fixed += " under blocks from the posterior"
        each = ", for each partition" * (len(self.fibers) > 1)
        rows = [
            [
                name,
                f"{part.statistic:,.6g}",
                f"{part.null_distribution.mean():,.6g}",
                f"{part.zscore:+.1f}",
                part._shown(self._alpha),
            ]
            for name, part in self.components.items()
        ]
        return Report(
            f"Goodness of fit of the {self._model()}",
            [
                str(self._shape),
                str(self._origin),
                f"Compared with {counted(n_draws, 'graph')} of the same {fixed}, {drawn}{each}.",
            ],
            ["statistic", "observed", "null mean", "z", "p-value"],
            rows,
            [*self._conclusion(), *self._parameter_notes(), *self.notes],
        )

    def _verdict_on_parts(self) -> str:
        tested = {part: pvalue for part, pvalue in self._parts.items() if pvalue is not None}
        return verdict_on_parts(
            {part: self._stated(self._alpha, pvalue) for part, pvalue in tested.items()},
            {part: tested.get(part, 1) <= self._alpha for part in self._parts},
            self.pvalue <= self._alpha,
        )

    def _conclusion(self) -> list[str]:
        n_draws = len(self.null_distribution)
        precision = f"Monte Carlo error {self.pvalue_se:.1g}"
        if self._is_at_floor():
            precision = "no draw was as extreme"
        lines = [f"The model is {self._verdict()}: {self._stated(self._alpha)} ({precision})."]
        if len(self._parts) == 2:
            lines.append(self._verdict_on_parts())
        if self._is_borderline():
            lines.append(f"That is borderline. {BORDERLINE_ADVICE}")
        if self.pvalue > self._alpha:
            if 1 / (n_draws + 1) > self._alpha and self.pvalue * (n_draws + 1) < 10:
                return [*lines, "So few draws can hardly reject any model. Raise n_resamples."]
            caution = "These statistics found no clear misfit. Other models may fit as well."
            return [*lines, self._weakness() or caution]
        for name, part in self.components.items():
            if part.pvalue <= self._alpha:
                lines.append(
                    f"The {name} statistic objects: {_MEANINGS.get(name, 'it is too large')}."
                )
        misfit = np.linalg.norm(self.residuals, axis=1)
        worst = [self.nodes[i] for i in np.argsort(-misfit, kind="stable")[:3] if misfit[i] > 0.1]
        return lines + [f"The nodes that fit worst are {some(worst)}."] * bool(worst)
