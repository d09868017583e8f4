"""The result of comparing models."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._report.report import (
    Exportable,
    Report,
    Result,
    data_frame,
    require_matplotlib,
    without_values,
)
from .._report.wording import Census, SharedCensus
from .._runtime.notices import some
from .._runtime.types import BlockCount

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Standing(Exportable):
    """One model's place in a comparison."""

    score: float
    difference: float
    se: float
    explained: float
    k: BlockCount

    @property
    def _is_close(self) -> bool:
        return self.difference >= -2 * self.se


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """How well several models predict hidden pairs. `compare_models` returns it.

    Attributes
    ----------
    best : str
        The name of the model with the highest score.
    standings : dict
        From each name, best first, to a record. Its ``score`` is the mean log-probability of a
        hidden pair's value. Its ``difference`` is from the best score, with the standard error
        ``se``, clustered by node. Its ``explained`` is the share that it removes of the loss of one
        law for all pairs, and ``k`` is its number of blocks.
    models : dict
        From each name to its keyword arguments, with any k that was chosen, as in
        ``gof_test(G, **comparison.models[comparison.best])``.
    n_hidden : int
        The pairs that were scored.
    notes, version, seed
        As for `Fit`.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> G = vsbm.valued_sbm_graph([15, 15], [[3, 1], [1, 3]], seed=0)
    >>> comparison = vsbm.compare_models(G, {"one": dict(k=1), "two": dict(k=2)}, seed=0)
    >>> comparison.best, comparison.standings["one"].difference < 0
    ('two', True)
    """

    best: str
    standings: dict[str, Standing]
    models: dict[str, dict[str, Any]]
    n_hidden: int
    notes: tuple[str, ...]
    version: str
    seed: int | None
    _shape: Census | SharedCensus
    _has_given_blocks: bool = False  # whether the best model has

    def _exported(self, name: str) -> Any:
        if name == "models":
            return {key: without_values(model) for key, model in self.models.items()}
        return getattr(self, name)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each model, with its score, difference, se, explained and k."""
        rows = [vars(each) for each in self.standings.values()]
        return data_frame(rows, index=list(self.standings)).rename_axis("model")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each model's difference from the best, with two standard errors. Return the axes."""
        require_matplotlib()
        from .._report.plots import plot_intervals

        rows = {
            f"{name} ({each.explained:.0%})": (
                each.difference,
                each.difference - 2 * each.se,
                each.difference + 2 * each.se,
            )
            for name, each in self.standings.items()
        }
        title = "Prediction of hidden pairs (share explained in brackets)"
        return plot_intervals(ax, rows, title, "score less the best, with two standard errors")

    def _report(self) -> Report:
        (_, best), *others = self.standings.items()
        verdict = [f"{self.best!r} predicts hidden pairs best. It explains {best.explained:.0%}."]
        if close := [name for name, each in others if each._is_close]:
            verdict.append(
                f"Within two standard errors, these cannot be told from it: {some(close, 10)}."
            )
        elif others:
            verdict.append("Every other model is more than two standard errors behind.")
        if self._has_given_blocks:
            verdict.append("Its blocks were given, so they may have seen the hidden pairs.")
        notes = [*self.notes, "The best model need not fit. That is a question for gof_test."]
        if best.explained < 0.005:
            notes.insert(0, "None of them predicts notably better than one law for all pairs.")
        rows = [
            [
                name,
                str(each.k),
                f"{each.score:.4g}",
                f"{each.difference:.2g}",
                f"{each.se:.2g}",
                f"{each.explained:.1%}",
            ]
            for name, each in self.standings.items()
        ]
        return Report(
            "Comparison of models",
            [
                str(self._shape),
                f"The score is the mean log-probability of {self.n_hidden:,} hidden pairs' values. "
                "'explained' is the share of the loss of one law for all pairs that a model "
                "removes.",
            ],
            ["model", "k", "score", "difference", "se", "explained"],
            rows,
            notes,
            verdict,
        )
