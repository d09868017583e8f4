"""Observed curves over the model's bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._report.plots import BLUE, RED, SKY, as_typed
from .._report.report import typeset

_COLUMNS = 3


def plot_panels(axes: Any, curves: Mapping[str, Any], title: str, alpha: float) -> Figure:
    if axes is None:
        from matplotlib import pyplot

        columns = 2 if len(curves) == 4 else min(len(curves), _COLUMNS)
        rows = -(-len(curves) // columns)
        figure = pyplot.figure(
            figsize=(max(3.4 * columns, 5.5), 2.7 * rows + 0.5), layout="constrained"
        )
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(curves))]
        figure.suptitle(as_typed(title), fontsize=11, wrap=True)
    axes = list(np.ravel(axes))
    if len(axes) < len(curves):
        raise ValueError(
            f"ax has room for {len(axes)} of the {len(curves)} panels. Pass more axes, or name "
            f"one, such as panel={next(iter(curves))!r}."
        )
    for ax, (name, curve) in zip(axes, curves.items(), strict=False):
        _draw(ax, name, curve, alpha)
    axes[0].legend(frameon=False, fontsize=8)
    return axes[0].figure


def _draw(ax: Axes, name: str, curve: Any, alpha: float) -> None:
    x, is_finite = curve.x.astype(float), np.isfinite(curve.x)
    x[~is_finite] = x[is_finite].max(initial=0) * 1.1 + 1
    for number, part in enumerate(each for each in (is_finite, ~is_finite) if each.any()):
        labels = [""] * 3 if number else [f"{1 - alpha:.0%} band", "model's mean", "observed"]
        band = x[part], curve.lower[part], curve.upper[part]
        if part.sum() == 1:
            ax.vlines(*band, color=SKY, alpha=0.6, linewidth=10, label=labels[0])
        else:
            ax.fill_between(*band, color=SKY, alpha=0.6, linewidth=0, label=labels[0])
        marker = "_" if part.sum() == 1 else ""
        ax.plot(x[part], curve.mean[part], color=BLUE, marker=marker, linewidth=1, label=labels[1])
        ax.plot(
            x[part],
            curve.observed[part],
            ".-",
            color="black",
            linewidth=1,
            markersize=4,
            label=labels[2],
        )
    outside = (curve.observed < curve.lower) | (curve.observed > curve.upper)
    ax.plot(x[outside], curve.observed[outside], "o", color=RED, markersize=5)
    if name == "values":
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(bottom=0)
    if name == "values" and x.max() > 100:
        ax.set_xscale("symlog", linthresh=10)
    elif not is_finite.all():
        ticks = np.unique(np.linspace(1, x[is_finite].max(initial=1), 6).round())
        ax.set_xticks([*ticks, x[-1]], [*(f"{tick:.0f}" for tick in ticks), "none"])
    elif len(x) == 1:
        ax.set_xticks([])
    elif "strengths" not in name:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    ax.set(xlabel=as_typed(curve._axes[0]), ylabel=as_typed(curve._axes[1]))
    ax.set_title(
        as_typed(f"{name.replace('_', ' ')}: {typeset(curve._stated(alpha))}"), fontsize=10
    )
    ax.spines[["top", "right"]].set_visible(False)
