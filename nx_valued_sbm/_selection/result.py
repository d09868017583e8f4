"""The result of testing several numbers of blocks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._fit.result import Graph
from .._gof.findings import told_apart
from .._gof.result import BORDERLINE_ADVICE, GofResult
from .._report.report import Component, Report, Result, data_frame, require_matplotlib
from .._report.wording import adjective_of, comparison_call, out_of_time
from .._runtime.checks import one_of
from .._runtime.types import BlockCount

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    """Tests at several numbers of blocks. `select_k` and `gof_levels` return it.

    Attributes
    ----------
    k : int, (int, int) or None
        The smallest k that was not rejected, or None if every k was.
    results : dict
        From each k tested to its `GofResult`, smallest first.
    k_by_statistic : dict
        The choice by each statistic alone, or None if it rejected every k tested. A k at which
        every drawn graph scored the same is passed over.
    k_icl : int, (int, int) or None
        The k of highest ICL, or None if ICL was still rising at the cap or at `max_time`.
    icl : dict
        The ICL of each k fitted. This can go past the last k tested, where a k that is far below
        the best gets only a short search. It cannot be compared with that of another family.
    alpha : float
        The level of each test.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> G = vsbm.valued_sbm_graph([15, 15], [[3, 0.5], [0.5, 3]], seed=0)
    >>> selection = vsbm.select_k(G, [1, 2, 3], seed=0)
    >>> selection.k, selection.k_icl, list(selection.results)
    (2, 2, [1, 2, 3])
    """

    k: BlockCount | None
    results: dict[BlockCount, GofResult]
    k_by_statistic: dict[str, BlockCount | None]
    k_icl: BlockCount | None
    icl: dict[BlockCount, float]
    alpha: float
    _gave_up: bool = False  # whether k stopped rising because more blocks did not help
    _is_late: bool = False  # or because `max_time` had passed

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each k, with its p-values, effects and limits, ICL and coefficients.

        ``at_floor`` marks the p-values that are only upper bounds, as no draw was as extreme. A
        statistic on which every drawn graph scored the same is no test, and has NaN.
        """
        rows = [
            {"k": k, "pvalue": result.pvalue, "pvalue_se": result.pvalue_se}
            | {"at_floor": result._is_at_floor()}
            | {f"{name}_pvalue": part._pvalue_if_tested for name, part in result.components.items()}
            | {"log_likelihood": result.log_likelihood, "icl": result.icl}
            | {f"{name}_effect": part.effect for name, part in result.components.items()}
            | {
                f"{name}_{end}": limit
                for name, part in result.components.items()
                for end, limit in zip(
                    ("lower", "upper"), part.interval or (None, None), strict=True
                )
            }
            | {f"coefficient_{name}": each.estimate for name, each in result.coefficients.items()}
            for k, result in self.results.items()
        ]
        return data_frame(rows).set_index("k")

    def annotate(self, G: Graph) -> Graph:
        """Write the chosen model onto a graph, as `Fit.annotate` does."""
        if self.k is None:
            raise ValueError("Every k was rejected. To write one anyway: results[k].annotate(G).")
        return self.results[self.k].annotate(G)

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Draw the ``"pvalue"``, or the ``"effect"`` and its limits, against k. Return the axes.

        With neither `ax` nor `kind`, a new figure has both, and the p-values' axes are returned.
        """
        require_matplotlib()
        from .._report.plots import plot_effects, plot_selection, two_rows

        ks, names = list(self.results), self.k_by_statistic
        parts = {name: [r.components[name] for r in self.results.values()] for name in names}
        effects = {
            name: [(part.effect, *(part.interval or (None, None))) for part in column]
            for name, column in parts.items()
            if any(part.effect is not None for part in column)
        }
        if kind is not None and one_of("kind", kind, ("pvalue", "effect")) == "effect":
            if not effects:
                raise ValueError("These statistics have no effect size. Use kind='pvalue'.")
            return plot_effects(ax, ks, effects)
        if ax is None and kind is None and effects:
            ax, below = two_rows()
            plot_effects(below, ks, effects)
        curves: dict[str, Any] = {"test": list(self.results.values())}
        curves |= {f"{name} alone": column for name, column in parts.items() if len(parts) > 1}
        return plot_selection(ax, ks, curves, self.alpha, self.k, self.k_icl)

    def _cell(self, part: Component) -> str:
        if part._is_fixed:
            return "no test"
        if part.effect is None:
            return part._shown(self.alpha)
        limits = part.interval or (part.effect,)
        joint = " to " if limits[0] < 0 else "-"
        shown = joint.join(told_apart(limits, _in_a_cell))
        return f"{part._shown(self.alpha)} ({shown})"

    def _report(self) -> Report:
        # Several networks' statistics are too many for a line. `to_pandas` has them.
        names = (
            []
            if len(next(iter(self.results.values())).networks or ()) > 1
            else list(self.k_by_statistic)
        )
        rows = [
            [
                str(k),
                result._shown(self.alpha),
                *(self._cell(result.components[name]) for name in names),
                f"{result.icl:,.1f}",
                "chosen" if k == self.k else "rejected" if result.pvalue <= self.alpha else "",
            ]
            for k, result in self.results.items()
        ]
        last = list(self.results)[-1]
        # Advice on the family is clearest where blocks have not yet soaked up the misfit.
        shown = self.results[self.k or max(self.results, key=self.icl.__getitem__)]
        if self.k is None:
            notes = [
                f"Every k tested, up to {last}, is rejected at level {self.alpha:g}, so none is "
                "chosen."
            ]
            if not self._is_late:
                notes[0] += " Where the effects level off, more blocks do not help."
            if self._gave_up:
                notes.append(
                    f"The sweep stopped at k = {last}: further blocks have stopped paying for "
                    "their parameters, and the misfit is still large. To go on, pass ks."
                )
        else:
            notes = [f"k = {self.k} is the smallest not rejected at level {self.alpha:g}."]
            notes.append(shown._weakness or shown._ruled_out())
        if self._is_late:
            notes.append(out_of_time(last))
        for k, result in self.results.items():
            if result._is_borderline():
                notes.append(f"The p-value at k = {k} is borderline. {BORDERLINE_ADVICE}")
            if k == self.k:
                break
        alone = "; ".join(f"{name} {k or 'none'}" for name, k in self.k_by_statistic.items())
        by_icl = self.k_icl or f"none, as it is still rising at k = {list(self.icl)[-1]}"
        others = f"Choice by ICL: {by_icl}."
        if self._is_late and self.k_icl is None:
            others = "Too few k were fitted for ICL."
        if names:
            others = f"Choice by each statistic alone: {alone}. {others}"
        lead = [str(shown._shape)]
        if any(shown.components[name].effect is not None for name in names):
            lead.append("Each statistic has its p-value, and in brackets the limits of its effect.")
        title = adjective_of(shown.family, at_any_k=True)
        estimates = [f"Coefficient of {name}: {each}." for name, each in shown.coefficients.items()]
        details = [*estimates, *shown.notes, *shown._next_step()]
        if self.k is None and details:
            details.insert(0, f"At k = {shown.k}:")
        if self.k is None and not self._is_late and not shown._is_beyond_models:
            details.append(comparison_call(shown.model))
        return Report(
            f"Number of blocks for the {title} blockmodel",
            lead,
            ["k", "p-value", *names, "ICL", ""],
            rows,
            [others, *details],
            notes,
        )


def _in_a_cell(limit: float, more: int) -> str:
    if abs(limit) < 1:
        return f"{limit:.{2 + more}f}".replace("0.", ".")
    return f"{limit:.{1 + more}f}"
