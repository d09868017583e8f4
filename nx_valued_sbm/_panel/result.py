"""The result of comparing a network's curves with the model's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._report.report import (
    Exportable,
    Ranked,
    Report,
    Result,
    data_frame,
    require_matplotlib,
    typeset,
)
from .._report.wording import Census, Families, SharedCensus, held_fixed, model_name
from .._runtime.checks import one_of
from .._runtime.notices import counted
from .._runtime.types import Array, BlockCount

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


_FIELDS = ("x", "observed", "mean", "lower", "upper")
_GUARANTEES = {
    "known": "The blocks were given. Bands and p-values are exact if they were not chosen from "
    "these data.",
    "only": "There is only one such partition, so bands and p-values are exact.",
    "estimated": "The model has estimates that draws hold fixed, so p-values are approximate.",
    "latent": "The blocks came from the data, so no level is guaranteed. The model was fitted to "
    "these curves too, which tends to make p-values too large.",
}


@dataclass(frozen=True, eq=False)
class Curve(Ranked, Exportable):
    """One panel: the observed curve, and the model's band."""

    x: Array
    observed: Array
    mean: Array
    lower: Array
    upper: Array
    pvalue: float
    _n_draws: int
    _axes: tuple[str, str]

    @property
    def _draws(self) -> int:
        return self._n_draws

    def _where(self) -> str:
        """Say where the curve leaves the band."""
        parts = []
        for side, is_out in (
            ("above", self.observed > self.upper),
            ("below", self.observed < self.lower),
        ):
            runs = np.flatnonzero(np.diff(is_out, prepend=False, append=False)).reshape(-1, 2)
            ends = [
                dict.fromkeys(
                    f"{self.x[i]:.6g}" if self.x[i] > 1 else f"{self.x[i]:.2g}" for i in (a, b - 1)
                )
                for a, b in runs
            ]
            places = ", ".join(" to ".join(each) for each in ends[:2])
            if len(ends) > 2:
                places += ", ..."
            if ends:
                parts.append(f"{side} at {places}" if len(self.x) > 1 else side)
        return "; ".join(parts).replace("inf", "no path")

    def __repr__(self) -> str:
        return f"Curve({counted(len(self.x), 'point')}, pvalue={self.pvalue:.3g})"


@dataclass(frozen=True, eq=False, repr=False)
class Panel(Ranked, Result):
    """A network's degrees, paths and the like, beside the model's. `gof_panel` returns it.

    Attributes
    ----------
    pvalue : float
        One p-value for all panels together.
    panels : dict
        From each panel's name to its curves: at the places ``x``, the ``observed`` values, the
        model's ``mean``, and the band from ``lower`` to ``upper``. Each also has its own
        ``pvalue``. The band holds the whole curve of 95% of the model's graphs. With several
        networks, a panel's name begins with ``<key>_``.
    k : int or (int, int)
        The number of blocks.
    family : object
        The family, or with several networks a mapping to each one's.
    method : {"known", "plugin", "bayes"}
        Whether the graphs were drawn under given blocks, the best partition or the posterior.
    n_resamples : int
        How many graphs were drawn.
    notes, version, seed
        As for `Fit`.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> panel = vsbm.gof_panel(nx.karate_club_graph(), blocks="club", weight=None, seed=0)
    >>> degrees = panel.panels["degrees"]
    >>> int(degrees.x[degrees.observed > degrees.upper].max())
    17
    """

    pvalue: float
    panels: dict[str, Curve]
    k: BlockCount
    family: Families
    method: str
    n_resamples: int
    notes: tuple[str, ...]
    version: str
    seed: int | None
    _shape: Census | SharedCensus
    _guarantee: str
    _alpha: float

    @property
    def _draws(self) -> int:
        return self.n_resamples

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each point of each panel."""
        rows = [
            (name, *point, curve.pvalue)
            for name, curve in self.panels.items()
            for point in zip(*(getattr(curve, field) for field in _FIELDS), strict=True)
        ]
        return data_frame(rows, columns=["panel", *_FIELDS, "pvalue"])

    def plot(self, ax: Any = None, *, panel: str | None = None) -> "Figure":
        """Draw every panel, or the one named, and return the figure.

        `ax` is one axes for each panel drawn. By default a new figure is made.
        """
        require_matplotlib()
        from .plots import plot_panels

        names = [one_of("panel", panel, self.panels)] if panel else self.panels
        model = model_name(self.family, self.k)
        title = model[0].upper() + model[1:]
        if len(names) > 1:
            title += f": joint {self._stated(self._alpha)}"
        return plot_panels(
            ax, {name: self.panels[name] for name in names}, typeset(title), self._alpha
        )

    def _report(self) -> Report:
        verdict = "rejected" if self.pvalue <= self._alpha else "not rejected"
        return Report(
            f"Panel for the {model_name(self.family, self.k)}",
            [
                str(self._shape),
                _GUARANTEES[self._guarantee],
                f"Compared with {counted(self.n_resamples, 'graph')} of the same "
                f"{held_fixed(self.family)}.",
            ],
            ["panel", "p-value", f"outside the {1 - self._alpha:.0%} band"],
            [
                [name, curve._shown(self._alpha), curve._where()]
                for name, curve in self.panels.items()
            ],
            self.notes,
            [
                f"The model is {verdict} at level {self._alpha:g}: {self._stated(self._alpha)}, "
                "for all panels together."
            ],
        )
