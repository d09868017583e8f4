"""The pictures behind each result's `plot`. Only this module imports matplotlib."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

try:
    from matplotlib import colormaps, colors, patches, ticker
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("plot() needs matplotlib. Run `pip install matplotlib`.") from error

from ..diagnosis.heatmap import Axis, Heatmap
from ..runtime.types import Array, Node
from .report import Ranked, format_pvalue

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _RED, _GREEN, _ORANGE, _SKY, _PINK, _YELLOW = _PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
_GREY = "#999999"
_MOST_NAMED_NODES = 35
_MOST_NAMED_BLOCKS = 40
_WORST_NODES = 20


def _axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _text(name: Any, most: int = 24) -> str:
    """Shorten a user's name, and keep matplotlib from typesetting it."""
    text = str(name).strip()
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def _upright(texts: Sequence[str]) -> int:
    return 90 if len(texts) * max(map(len, texts)) > 40 else 0


def plot_null(ax: Axes | None, components: Mapping[str, Any], title: str) -> Axes:
    """Draw a row for each statistic. Several rows share a scale of standard deviations."""
    ax = _axes(ax, (6.4, 1.8 + 1.1 * len(components)))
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
            color=_SKY,
            label=label,
        )
        ax.axhline(row, color=_GREY, linewidth=0.6)
        ax.plot(
            [observed] * 2,
            [row, row + 0.7],
            color=_RED,
            linewidth=2.5,
            label="observed" if top else None,
        )
        caption = f"{part.statistic:,.5g} ({part._stated()})"
        right = observed > null.mean()
        ax.annotate(
            caption,
            (observed, row + 0.7),
            (0, 3),
            textcoords="offset points",
            ha="right" if right else "left",
        )
        farthest = max(farthest, abs(observed))
    ax.set_yticks(np.arange(len(components)) + 0.35, [_text(name) for name in components][::-1])
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(-0.05, len(components) + 0.25), title=title, xlabel="value of the statistic")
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


def plot_matrix(
    ax: Axes | None, heatmap: Heatmap, nodes: Sequence[Node], block_names: Sequence[Any]
) -> Axes:
    ax = _axes(ax, (6.4, 5.4))
    pixels, height, width = heatmap.pixels, len(heatmap.rows.nodes), len(heatmap.columns.nodes)
    palette, norm = _matrix_colours(heatmap)
    image = ax.imshow(
        pixels,
        cmap=palette.with_extremes(bad="#BBBBBB"),
        norm=norm,
        extent=(0, width, height, 0),
        aspect="equal" if height == width else "auto",
        interpolation="nearest",
    )
    if heatmap.legend is None:
        values = np.unique(pixels[~np.isnan(pixels)])
        ticks = values if len(values) <= 5 else None
        ax.figure.colorbar(image, ax=ax, shrink=0.75, label=heatmap.quantity, ticks=ticks)
    else:
        handles = [
            patches.Patch(facecolor=palette(i), edgecolor=_GREY, label=_text(name))
            for i, name in enumerate(heatmap.legend)
            if name
        ]
        ax.legend(handles=handles[:20], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    lines: dict[str, Any] = {"color": "black", "linewidth": 0.8 if len(block_names) < 15 else 0.4}
    ax.hlines(heatmap.rows.edges[1:-1], 0, width, **lines)
    ax.vlines(heatmap.columns.edges[1:-1], 0, height, **lines)
    for axis, shown in ((ax.yaxis, heatmap.rows), (ax.xaxis, heatmap.columns)):
        named = len(shown.nodes) <= _MOST_NAMED_NODES
        places, texts = _ticks(shown, nodes if named else None, block_names)
        axis.set_ticks(places, texts, rotation=_upright(texts) if axis is ax.xaxis else 0)
        axis.set_tick_params(length=0, labelsize=7 if named else 9)
        axis.set_label_text("" if named else f"{len(shown.nodes):,} nodes, by block")
    gaps = np.isnan(pixels).sum() > min(pixels.shape)
    ax.set_title("Busiest nodes first in each block" + "\n(grey: not observed)" * bool(gaps))
    return ax


def _matrix_colours(heatmap: Heatmap) -> tuple[Any, Any]:
    if heatmap.legend is not None:
        count = len(heatmap.legend) - 1
        hues = (
            _PALETTE if count <= len(_PALETTE) else colormaps["viridis"](np.linspace(0, 1, count))
        )
        palette = colors.ListedColormap(["white", *hues[:count]])
        return palette, colors.Normalize(-0.5, count + 0.5)
    low, high = np.nanmin(heatmap.pixels), np.nanmax(heatmap.pixels)
    if low < 0:
        return colormaps["RdBu_r"], colors.Normalize(min(low, -high), max(-low, high))
    # A few huge counts would otherwise leave the rest blank.
    positive = heatmap.pixels[heatmap.pixels > 0]
    if len(positive) and high > 20 * np.median(positive):
        return colormaps["Blues"], colors.SymLogNorm(np.median(positive), vmin=0, vmax=high)
    return colormaps["Blues"], colors.Normalize(0, high or 1)


def _ticks(
    axis: Axis, nodes: Sequence[Node] | None, block_names: Sequence[Any]
) -> tuple[Array, list[str]]:
    if nodes is not None:
        return np.arange(len(axis.nodes)) + 0.5, [_text(nodes[i]) for i in axis.nodes]
    middles = (axis.edges[:-1] + axis.edges[1:]) / 2
    shown = [0]
    for i, middle in enumerate(middles):  # leave out names that would overlap
        if middle - middles[shown[-1]] > axis.edges[-1] / _MOST_NAMED_BLOCKS:
            shown.append(i)
    return middles[shown], [_text(block_names[block]) for block in axis.blocks[shown]]


def plot_residuals(
    ax: Axes | None,
    residuals: Array,
    labels: Array,
    nodes: Sequence[Node],
    block_names: Sequence[Any],
) -> Axes:
    """Draw a row for each of the worst nodes, and a column for each block."""
    worst = np.argsort(-np.linalg.norm(residuals, axis=1), kind="stable")[:_WORST_NODES]
    ax = _axes(ax, (6.4, 1.8 + 0.19 * len(worst)))
    reach = max(4.0, abs(residuals).max())
    image = ax.imshow(residuals[worst], cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="Pearson residual (red: more than expected)")
    names = [f"{_text(nodes[i])} [{_text(block_names[labels[i]], 12)}]" for i in worst]
    ax.set_yticks(range(len(worst)), names)
    shown = range(0, len(block_names), -(-len(block_names) // _MOST_NAMED_BLOCKS))
    texts = [_text(block_names[i]) for i in shown]
    ax.set_xticks(shown, texts, rotation=_upright(texts))
    ax.tick_params(length=0, labelsize=9)
    title = f"The {len(worst)} of {len(nodes):,} nodes that fit worst"
    title = title if len(worst) < len(nodes) else "Residuals, the worst node first"
    ax.set(title=title, xlabel="total with block", ylabel="node [its block]")
    return ax


def _k_axis(ax: Axes, ks: Iterable[Any]) -> dict[Any, float]:
    """Label the horizontal axis, and return where each k lies on it."""
    ks = list(ks)
    ax.set_xlabel("number of blocks, k")
    ax.spines[["top", "right"]].set_visible(False)
    if all(isinstance(k, int) for k in ks):
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        return {k: k for k in ks}
    texts = ["{}×{}".format(*k) if isinstance(k, tuple) else str(k) for k in ks]
    ax.set_xticks(range(len(ks)), texts, rotation=_upright(texts))
    return {k: place for place, k in enumerate(ks)}


def plot_selection(
    ax: Axes | None,
    ks: Sequence[Any],
    curves: Mapping[str, Sequence[Ranked]],
    alpha: float,
    chosen: Any,
    by_icl: Any,
) -> Axes:
    ax = _axes(ax)
    places = _k_axis(ax, [*ks, by_icl] if by_icl is not None and by_icl not in ks else ks)
    x = [places[k] for k in ks]
    for i, (name, tests) in enumerate(curves.items()):
        pvalues = np.array([test.pvalue for test in tests])
        at_floor = np.array([test._is_at_floor() for test in tests])
        style: dict[str, Any] = (
            {"linewidth": 1, "markersize": 4, "zorder": 2} if i else {"linewidth": 2, "zorder": 3}
        )
        colour = (_BLUE, _ORANGE, _GREEN, _PINK, _SKY)[i % 5]
        # Bounds are not joined, since they rise and fall with the number of draws alone.
        measured = np.where(at_floor, np.nan, pvalues)
        ax.plot(x, measured, marker="os^DP"[i % 5], color=colour, label=_text(name, 40), **style)
        ax.plot(
            np.array(x)[at_floor], pvalues[at_floor], "v", color=colour, fillstyle="none", **style
        )
    if any(test._is_at_floor() for tests in curves.values() for test in tests):
        ax.plot([], [], "v", color="black", fillstyle="none", label="≤: no draw was as extreme")
    ax.axhline(alpha, color="black", linestyle="--", linewidth=1, label=f"level {alpha:g}")
    if by_icl is not None:
        ax.axvline(places[by_icl], color=_GREY, linestyle=":", label=f"ICL's choice, {by_icl}")
    if chosen is not None:
        pvalue = next(iter(curves.values()))[ks.index(chosen)].pvalue
        ax.plot(places[chosen], pvalue, "o", color=_RED, markersize=14, fillstyle="none")
    title = (
        "Every k is rejected" if chosen is None else f"k = {chosen} is the smallest not rejected"
    )
    ax.set(yscale="log", ylabel="p-value", title=title)
    ax.set_ylim(top=1.5)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: format_pvalue(value)))
    ax.legend(fontsize=9)
    return ax


def plot_power(
    ax: Axes | None,
    rates: Mapping[Any, float],
    intervals: Mapping[Any, tuple[float, float]],
    alpha: float,
    label: str | None,
) -> Axes:
    ax = _axes(ax)
    earlier = len(ax.containers)  # so that studies drawn on the same axes differ
    places, heights = _k_axis(ax, rates), np.array(list(rates.values()))
    ax.errorbar(
        list(places.values()),
        heights,
        abs(np.transpose(list(intervals.values())) - heights),
        marker="os^Dv"[earlier % 5],
        capsize=3,
        color=_PALETTE[earlier % 5],
        label=_text(label or "with its 95% interval", 60),
    )
    if not earlier:
        ax.axhline(alpha, color="black", linestyle="--", linewidth=1, label=f"level {alpha:g}")
    ax.set(ylim=(-0.03, 1.03), ylabel="share of graphs rejected")
    ax.legend(fontsize=9)
    return ax
