"""The result of testing many simulated graphs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._report.report import Report, Result, data_frame, require_matplotlib
from .._runtime.notices import counted
from .._runtime.types import Array

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PowerStudy(Result):
    """How often the test rejects simulated graphs. `power_study` returns it.

    Attributes
    ----------
    rejection_rate : dict
        From each k (or ``"known"``, for known blocks) to the share of graphs rejected.
    intervals : dict
        From each k to the 95% Clopper–Pearson interval of that share.
    pvalues : dict
        From each k to the graphs' p-values. All k were tested on the same graphs.
    alpha : float
        The level of each test.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> def generate(rng):
    ...     return vsbm.valued_sbm_graph([15, 15], [[3, 0.5], [0.5, 3]], seed=rng)
    >>> study = vsbm.power_study(generate, [1], n_graphs=10, n_resamples=199, seed=0)
    >>> study.rejection_rate, round(study.intervals[1][0], 2)
    ({1: 1.0}, 0.69)
    """

    rejection_rate: dict[Any, float]
    intervals: dict[Any, tuple[float, float]]
    pvalues: dict[Any, Array]
    alpha: float

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each k, with its rejection rate and interval."""
        rows = [(k, rate, *self.intervals[k]) for k, rate in self.rejection_rate.items()]
        return data_frame(rows, columns=["k", "rejection_rate", "low", "high"]).set_index("k")

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw the rejection rate against k, under a legend `label`. Return the axes."""
        require_matplotlib()
        from .._report.plots import plot_power

        return plot_power(ax, self.rejection_rate, self.intervals, self.alpha, label)

    def _report(self) -> Report:
        n_graphs = len(next(iter(self.pvalues.values())))
        return Report(
            f"Rejections at level {self.alpha:g} among {counted(n_graphs, 'simulated graph')}",
            [],
            ["k", "rejected", "95% interval"],
            [
                [str(k), f"{rate:.1%}", "{:.1%} to {:.1%}".format(*self.intervals[k])]
                for k, rate in self.rejection_rate.items()
            ],
            [],
        )
