"""The style of all plots, and those that several results draw. This imports matplotlib."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .report import Ranked, format_pvalue, typeset

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, SKY, PINK, YELLOW = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
GREY = "#999999"
MOST_NAMED_NODES = 35
MOST_NAMED_BLOCKS = 40
_MOST_COLUMNS = 4
_NUMBER = "cell-number"  # tells our texts from those that the axes held before


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def in_a_row(ax: Any, count: int, size: tuple[float, float]) -> list[Axes]:
    """Return so many axes: new ones, those given, or slices of one. `size` is each new one's."""
    if ax is None:
        from matplotlib import pyplot

        columns = min(count, _MOST_COLUMNS)
        rows = -(-count // columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    if isinstance(ax, Axes):
        ax.set_axis_off()
        return [ax.inset_axes((i / count, 0, 0.85 / count, 1)) for i in range(count)]
    if len(axes := list(np.ravel(ax))) < count:
        raise ValueError(f"ax has room for {len(axes)} of the {count} networks. Pass more axes.")
    return axes[:count]


def shortened(names: Iterable[Any], most: int = 24) -> list[str]:
    """Shorten users' names but keep them distinct, and keep matplotlib from typesetting them."""
    texts = [str(name).strip() for name in names]
    columns = zip(*(text for text in texts if len(text) > most), strict=False)
    shared = next((i for i, letters in enumerate(columns) if len(set(letters)) > 1), 0)
    # Cut the end, or else the middle, or else the start that they share.
    for head, start in ((most - 1, None), (most // 3, -(2 * most // 3)), (0, max(shared - 4, 0))):
        cut = [text if len(text) <= most else _cut(text, head, start, most) for text in texts]
        if len(set(cut)) == len(set(texts)):
            texts = cut
            break
    return list(map(as_typed, texts))


def as_typed(text: str) -> str:
    """matplotlib would typeset what stands between two $, and drop _name from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _cut(text: str, head: int, start: int | None, most: int) -> str:
    rest = "" if start is None else text[start:]
    return f"{text[:head]}…{rest[:most]}" + ("…" if len(rest) > most else "")


def upright(texts: Sequence[str]) -> int:
    return 90 if len(texts) * max(map(len, texts)) > 40 else 0


def write_number(ax: Axes, row: int, column: int, text: str, size: int) -> None:
    ax.text(column, row, text, ha="center", va="center", fontsize=size, gid=_NUMBER)


def ink_numbers(image: Any) -> None:
    """Write each cell's number in white or black, whichever shows on its colour."""
    for text in filter(lambda each: each.get_gid() == _NUMBER, image.axes.texts):
        column, row = text.get_position()
        colour = image.to_rgba(image.get_array()[row, column])
        is_faded = np.ndim(image.get_alpha()) and image.get_alpha()[row, column] < 1
        text.set_color(GREY if is_faded else "white" if sum(colour[:3]) < 1.5 else "black")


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
