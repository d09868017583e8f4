"""Results against the number of blocks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ..report import Ranked, format_pvalue
from .style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PINK,
    RED,
    SKY,
    new_axes,
    shortened,
    upright,
)


def two_rows() -> tuple[Axes, Axes]:
    from matplotlib import pyplot

    above, below = pyplot.subplots(2, sharex=True, figsize=(6.4, 6.0), layout="constrained")[1]
    above.xaxis.label.set_visible(False)
    return above, below


def _k_axis(ax: Axes, ks: Iterable[Any]) -> dict[Any, float]:
    """Label the horizontal axis, and return where each k lies on it."""
    ks = list(ks)
    ax.set_xlabel("number of blocks, k")
    ax.spines[["top", "right"]].set_visible(False)
    if all(isinstance(k, int) for k in ks):
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        return {k: k for k in ks}
    texts = ["{}×{}".format(*k) if isinstance(k, tuple) else str(k) for k in ks]
    ax.set_xticks(range(len(ks)), texts, rotation=upright(texts))
    return {k: place for place, k in enumerate(ks)}


def plot_selection(
    ax: Axes | None,
    ks: Sequence[Any],
    curves: Mapping[str, Sequence[Ranked]],
    alpha: float,
    chosen: Any,
    by_icl: Any,
) -> Axes:
    ax = new_axes(ax)
    places = _k_axis(ax, [*ks, by_icl] if by_icl is not None and by_icl not in ks else ks)
    x = [places[k] for k in ks]
    names = shortened(curves, 40)
    for i, tests in enumerate(curves.values()):
        pvalues = np.array([getattr(test, "_pvalue_if_tested", test.pvalue) for test in tests])
        at_floor = np.array([test._is_at_floor() for test in tests])
        style: dict[str, Any] = (
            {"linewidth": 1, "markersize": 4, "zorder": 2} if i else {"linewidth": 2, "zorder": 3}
        )
        colour = (BLUE, ORANGE, GREEN, PINK, SKY)[i % 5]
        # Bounds are not joined, since they rise and fall with the number of draws alone.
        measured = np.where(at_floor, np.nan, pvalues)
        ax.plot(x, measured, marker="os^DP"[i % 5], color=colour, label=names[i], **style)
        ax.plot(
            np.array(x)[at_floor], pvalues[at_floor], "v", color=colour, fillstyle="none", **style
        )
    if any(test._is_at_floor() for tests in curves.values() for test in tests):
        ax.plot([], [], "v", color="black", fillstyle="none", label="≤: no draw was as extreme")
    ax.axhline(alpha, color="black", linestyle="--", linewidth=1, label=f"level {alpha:g}")
    if by_icl is not None:
        ax.axvline(places[by_icl], color=GREY, linestyle=":", label=f"ICL's choice, {by_icl}")
    if chosen is not None:
        pvalue = next(iter(curves.values()))[ks.index(chosen)].pvalue
        ax.plot(places[chosen], pvalue, "o", color=RED, markersize=14, fillstyle="none")
    title = (
        "Every k is rejected" if chosen is None else f"k = {chosen} is the smallest not rejected"
    )
    ax.set(yscale="log", ylabel="p-value", title=title)
    ax.set_ylim(top=1.5)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: format_pvalue(value)))
    ax.legend(fontsize=9)
    return ax


def plot_effects(
    ax: Axes | None, ks: Sequence[Any], effects: Mapping[str, Sequence[Sequence[float | None]]]
) -> Axes:
    """Each effect comes with its two limits."""
    ax = new_axes(ax)
    x = list(_k_axis(ax, ks).values())
    for i, (name, sizes) in enumerate(
        zip(shortened(effects, 40), effects.values(), strict=True), 1
    ):
        colour = (BLUE, ORANGE, GREEN, PINK, SKY)[i % 5]
        middle, low, high = np.array(sizes, float).T
        ax.fill_between(
            x, low, high, where=np.isfinite(high).tolist(), color=colour, alpha=0.15, linewidth=0
        )
        ax.plot(x, middle, marker="os^DP"[i % 5], color=colour, label=name)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(ylabel="size of the misfit, with 95% limits")
    ax.legend(fontsize=9)
    return ax


def plot_power(
    ax: Axes | None,
    rates: Mapping[Any, float],
    intervals: Mapping[Any, tuple[float, float]],
    alpha: float,
    label: str | None,
) -> Axes:
    ax = new_axes(ax)
    earlier = len(ax.containers)  # so that studies drawn on the same axes differ
    places, heights = _k_axis(ax, rates), np.array(list(rates.values()))
    ax.errorbar(
        list(places.values()),
        heights,
        abs(np.transpose(list(intervals.values())) - heights),
        marker="os^Dv"[earlier % 5],
        capsize=3,
        color=PALETTE[earlier % 5],
        label=shortened([label or "with its 95% interval"], 60)[0],
    )
    if not earlier:
        ax.axhline(alpha, color="black", linestyle="--", linewidth=1, label=f"level {alpha:g}")
    ax.set(ylim=(-0.03, 1.03), ylabel="share of graphs rejected")
    ax.legend(fontsize=9)
    return ax
