"""Estimates with their limits, one to a row."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes

from .style import BLUE, GREY, new_axes, shortened


def plot_intervals(
    ax: Axes | None, rows: Mapping[str, tuple[float, float, float]], title: str, scale: str
) -> Axes:
    """Each row has an estimate and its two limits."""
    ax = new_axes(ax, (7.0, 1.6 + 0.4 * len(rows)))
    for place, (estimate, *limits) in enumerate(rows.values()):
        if math.isfinite(estimate):
            ax.plot(limits, [place, place], color=BLUE, linewidth=2)
            ax.plot(estimate, place, "o", color=BLUE)
        else:
            ax.annotate("no finite estimate", (0, place), (4, -3), textcoords="offset points")
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(range(len(rows)), shortened(rows, 40))
    ax.set(xlabel=scale, title=title, ylim=(len(rows) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    return ax
