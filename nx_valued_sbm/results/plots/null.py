"""Each statistic over its null distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..report import typeset
from .style import (
    GREY,
    RED,
    SKY,
    as_typed,
    new_axes,
    shortened,
)


def plot_null(ax: Axes | None, components: Mapping[str, Any], title: str) -> Axes:
    """Draw a row for each statistic. Several rows share a scale of standard deviations."""
    ax = new_axes(ax, (6.4, 1.8 + 1.1 * len(components)))
    standardise = len(components) > 1
    farthest = 0.0
    for row, part in enumerate(reversed(list(components.values()))):
        null, observed = part.null_distribution, part.statistic
        if standardise:
            spread = null.std() if null.min() < null.max() else np.inf
            null, observed = (null - null.mean()) / spread, part.zscore
        counts, edges = np.histogram(null, min(40, max(5, int(np.sqrt(len(null))))))
        top = row == len(components) - 1
        label = "graphs drawn from the model" if top else None
        ax.stairs(
            row + 0.62 * counts / counts.max(),
            edges,
            baseline=row,
            fill=True,
            color=SKY,
            label=label,
        )
        ax.axhline(row, color=GREY, linewidth=0.6)
        ax.plot(
            [observed] * 2,
            [row, row + 0.7],
            color=RED,
            linewidth=2.5,
            label="observed" if top else None,
        )
        caption = f"{part._tidied(part.statistic):,.5g} ({typeset(part._stated())})"
        right = observed > null.mean()
        ax.annotate(
            caption,
            (observed, row + 0.7),
            (0, 3),
            textcoords="offset points",
            ha="right" if right else "left",
        )
        farthest = max(farthest, abs(observed))
    ax.set_yticks(np.arange(len(components)) + 0.35, shortened(components)[::-1])
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(-0.05, len(components) + 0.25), xlabel="value of the statistic")
    ax.set_title(as_typed(title), fontsize=11, wrap=True)
    if standardise:
        ax.set_xlabel("standard deviations from the null mean")
    if standardise and farthest > 15:
        ax.set_xscale("symlog", linthresh=5, linscale=1.5)
        decades = 10 ** np.arange(1, np.log10(2 * farthest), np.ceil(np.log10(farthest) / 4))
        ticks = [-3, 0, 3, *decades, *[30] * bool(farthest < 100)]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set(xlim=(-5, 2 * farthest), xlabel=ax.get_xlabel() + " (log scale past 5)")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.legend(frameon=False, loc="upper left", ncols=2, borderaxespad=0)
    return ax
