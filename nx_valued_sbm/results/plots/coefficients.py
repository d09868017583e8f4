"""The covariates' coefficients."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes

from ..coefficient import Coefficient
from .style import BLUE, GREY, new_axes, shortened


def plot_coefficients(ax: Axes | None, coefficients: Mapping[str, Coefficient]) -> Axes:
    ax = new_axes(ax, (6.4, 1.6 + 0.4 * len(coefficients)))
    for row, each in enumerate(coefficients.values()):
        if math.isfinite(each.estimate):
            ax.plot(each.interval, [row, row], color=BLUE, linewidth=2)
            ax.plot(each.estimate, row, "o", color=BLUE)
        else:
            ax.annotate("no finite estimate", (0, row), (4, -3), textcoords="offset points")
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(range(len(coefficients)), shortened(coefficients, 40))
    ax.set_ylim(len(coefficients) - 0.5, -0.5)
    ax.set(xlabel="change in the logarithm, for one unit", title="Coefficients, with 95% intervals")
    ax.spines[["top", "right"]].set_visible(False)
    return ax
