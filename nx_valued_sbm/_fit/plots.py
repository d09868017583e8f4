"""Draw a fit: its matrices, and its nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, patches, ticker
from matplotlib.axes import Axes

from .._families.base import Family
from .._input.metadata import Column
from .._report.plots import (
    BLUE,
    GREY,
    MOST_NAMED_BLOCKS,
    MOST_NAMED_NODES,
    PALETTE,
    RED,
    as_typed,
    ink_numbers,
    new_axes,
    shortened,
    upright,
    write_number,
)
from .._runtime.types import Array, Node
from . import colours
from .heatmap import Axis, Heatmap

_MOST_NUMBERS = 150  # cells that can each show their value
_LEGEND_ROWS = 25
_MOST_RULED, _MOST_TICKS = 20, 28  # blocks
_STRIP = 0.028  # its depth, as a share of the matrix
_WORST_NODES = 20
_PLAIN = ticker.FuncFormatter(lambda value, _: f"{value:,.3g}" if value < 1000 else f"{value:,.0f}")


def plot_matrix(
    ax: Axes | None,
    heatmap: Heatmap,
    nodes: Sequence[Node],
    block_names: Sequence[Any],
    directed: bool,
    metadata: tuple[str, Column] | None,
    has_legend: bool,
) -> Axes:
    is_ours, ax = ax is None, new_axes(ax, (6.4, 5.4 + 1.2 * bool(metadata)))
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
        ticks = values[values >= norm.vmin] if len(values) <= 5 else None
        ax.figure.colorbar(
            image, ax=ax, shrink=0.75, label=as_typed(heatmap.quantity), ticks=ticks, format=_PLAIN
        )
    else:
        handles = [
            patches.Patch(facecolor=palette(i), edgecolor=GREY, label=name)
            for i, name in enumerate(shortened(heatmap.legend, 40))
            if name
        ]
        columns = -(-len(handles) // _LEGEND_ROWS)
        if is_ours:
            longest = max(len(str(handle.get_label())) for handle in handles)
            ax.figure.set_figwidth(5.8 + columns * (0.6 + 0.06 * longest))  # type: ignore[union-attr]
        size = 9 if len(handles) < 15 else 7
        ax.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(1.08, 1),
            frameon=False,
            ncols=columns,
            fontsize=size,
        )
    if len(block_names) <= _MOST_RULED:  # more lines would hide the data
        lines: dict[str, Any] = {"color": "#888888", "linewidth": 0.5}
        ax.hlines(heatmap.rows.edges[1:-1], 0, width, **lines)
        ax.vlines(heatmap.columns.edges[1:-1], 0, height, **lines)
    _add_strips(ax, heatmap, len(block_names), metadata)
    is_square = np.array_equal(heatmap.rows.nodes, heatmap.columns.nodes)
    roles = ("from (sender)", "to (receiver)") if directed and is_square else ("", "")
    for axis, shown, role in zip(
        (ax.yaxis, ax.xaxis), (heatmap.rows, heatmap.columns), roles, strict=True
    ):
        is_x, (places, texts) = axis is ax.xaxis, _block_ticks(shown, shortened(block_names))
        if named := len(shown.nodes) <= MOST_NAMED_NODES:
            opposite = ax.secondary_xaxis("top") if is_x else ax.secondary_yaxis("right")
            opposite.set_ticks(places, texts, rotation=upright(texts) if is_x else 0)
            opposite.tick_params(length=0, labelsize=9)
            opposite.spines[:].set_visible(False)
            places, texts = (
                np.arange(len(shown.nodes)) + 0.5,
                shortened(nodes[i] for i in shown.nodes),
            )
        axis.set_ticks(places, texts, rotation=upright(texts) if is_x else 0)
        axis.set_tick_params(length=0, labelsize=(7 if is_ours else 5.5) if named else 9)
        count = "" if named else f"{len(shown.nodes):,} nodes, by block"
        axis.set_label_text(": ".join(filter(None, [role, count])))
    remarks = []
    if np.isnan(pixels).sum() > min(pixels.shape):
        remarks.append("grey: not observed")
    if directed and not is_square:
        remarks.append("both directions")
    title = "Busiest nodes first in each block"
    ax.set_title(f"{title}\n({'; '.join(remarks)})" if remarks else title)
    if metadata and has_legend:
        colours.explain(ax, *metadata)
    return ax


def _add_strips(ax: Axes, heatmap: Heatmap, k: int, metadata: tuple[str, Column] | None) -> None:
    """Colour the nodes by block along the top and the left, and within those by any metadata."""
    of_blocks, count = colours.of_blocks(k), 1 + bool(metadata)
    of_nodes = colours.of_nodes(metadata[1]) if metadata else None
    height, width = len(heatmap.rows.nodes), len(heatmap.columns.nodes)
    for axis, across, is_top in ((heatmap.columns, height, True), (heatmap.rows, width, False)):
        strips = [np.repeat(of_blocks[axis.blocks], np.diff(axis.edges), axis=0)]
        strips += [] if of_nodes is None else [of_nodes[axis.nodes]]
        step, depth = -(-len(axis.nodes) // 2000), _STRIP * across
        for i, strip in enumerate(strips):
            along = np.append(np.arange(0, len(strip), step), len(strip))
            sides = (i - count + np.array([0, 0.8])) * depth
            shades, codes = np.unique(strip[::step], axis=0, return_inverse=True)
            if is_top:
                mesh = along, sides, codes.reshape(1, -1)
            else:
                mesh = sides, along, codes.reshape(-1, 1)
            palette = colors.ListedColormap(shades)
            ax.pcolormesh(*mesh, cmap=palette, norm=colors.NoNorm(), rasterized=True)
    ax.set(xlim=(-count * _STRIP * width, width), ylim=(height, -count * _STRIP * height))
    ax.spines[:].set_visible(False)


def share_colours(axes: Sequence[Axes]) -> None:
    """Give one scale to pictures of like values. Labels, which have a legend, keep their own."""
    images = [ax.images[-1] for ax in axes if ax.images[-1].colorbar]
    if len({image.get_cmap().name for image in images}) == 1:
        widest = max(images, key=lambda image: image.norm.vmax or 0).norm
        for image in images:
            image.set_norm(widest)
            ink_numbers(image)


def _matrix_colours(heatmap: Heatmap) -> tuple[Any, Any]:
    if heatmap.legend is not None:
        count = len(heatmap.legend) - 1
        hues = PALETTE if count <= len(PALETTE) else colormaps["turbo"](np.linspace(0, 1, count))
        palette = colors.ListedColormap(["white", *hues[:count]])
        return palette, colors.Normalize(-0.5, count + 0.5)
    return _colours(heatmap.pixels)


def _colours(pixels: Array) -> tuple[Any, Any]:
    low, high = np.nanmin(pixels), np.nanmax(pixels)
    if low < 0:
        return colormaps["RdBu_r"], colors.Normalize(min(low, -high), max(-low, high))
    # The least value has a tint that shows beside the white of none.
    palette = colors.ListedColormap(colormaps["Blues"](np.linspace(0.22, 1, 256))).with_extremes(
        under="white"
    )
    positive = pixels[pixels > 0]
    if len(positive) and high > 20 * np.median(positive):  # a few would leave the rest alike
        return palette, colors.SymLogNorm(
            positive.min(), linscale=0.01, vmin=positive.min(), vmax=high
        )
    return palette, colors.Normalize(1e-9 * (high or 1), high or 1)


def _block_ticks(axis: Axis, names: Sequence[str]) -> tuple[Array, list[str]]:
    middles = (axis.edges[:-1] + axis.edges[1:]) / 2
    shown = [0]
    for i, middle in enumerate(middles):  # leave out names that would overlap
        if middle - middles[shown[-1]] > axis.edges[-1] / _MOST_TICKS:
            shown.append(i)
    return middles[shown], [names[block] for block in axis.blocks[shown]]


def plot_theta(
    ax: Axes | None,
    theta: Array,
    parameters: Mapping[str, Any],
    family: Family,
    block_names: Sequence[Any],
    directed: bool,
    order: Array,
) -> Axes:
    """Draw a cell for each block pair. A family of labels gets a table for each, side by side."""
    first_column = len(order) - theta.shape[1]  # which is past 0 only in a bipartite model
    rows, columns = order[: len(theta)], order[first_column:]
    in_order = np.ix_(rows, columns - first_column)
    tables = np.moveaxis(np.atleast_3d(theta[in_order]), -1, 0)
    count, n_rows, n_columns = tables.shape
    ax = new_axes(ax, (min(4.0 + 1.6 * count, 14), 4.4))
    cells, names = np.hstack(list(tables)), shortened(block_names[i] for i in order)
    palette, norm = _colours(cells)
    image = ax.imshow(cells, cmap=palette.with_extremes(bad="#BBBBBB"), norm=norm, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=family.theta_title)
    medians = parameters.get("median_weight") if cells.size <= _MOST_NUMBERS else None
    medians = None if medians is None else medians[in_order]
    for (row, column), value in np.ndenumerate(cells if cells.size <= _MOST_NUMBERS else []):
        if not np.isnan(value):
            text = f"{value:.2g}" if abs(value) < 10 else f"{value:,.0f}"
            if medians is not None and not np.isnan(medians[row, column]):
                text += f"\n({medians[row, column]:.3g})"
            size = 9 if cells.shape[1] <= 8 else 6
            write_number(ax, row, column, text, size)
    ink_numbers(image)
    texts = names[-n_columns:] * count
    step = -(-len(texts) // MOST_NAMED_BLOCKS)
    ax.set_xticks(range(0, len(texts), step), texts[::step], rotation=upright(texts[::step]))
    step = -(-n_rows // MOST_NAMED_BLOCKS)
    ax.set_yticks(range(0, n_rows, step), names[:n_rows:step])
    ax.tick_params(length=0)
    ax.set(xlabel="to block" if directed else "block", ylabel="from block" if directed else "block")
    if theta.ndim == 3:
        ax.vlines(n_columns * np.arange(1, count) - 0.5, -0.5, n_rows - 0.5, color="black")
        top = ax.secondary_xaxis("top")
        top.set_ticks(
            n_columns * (np.arange(count) + 0.5) - 0.5, shortened(getattr(family, "labels", ()))
        )
        top.tick_params(length=0, labelrotation=90 if count > 6 else 0)
    remark = "" if medians is None else "\n(median weight in brackets)"
    ax.set_title(f"Estimates by block pair{remark}")
    return ax


def plot_residuals(
    ax: Axes | None,
    residuals: Array,
    labels: Array,
    nodes: Sequence[Node],
    block_names: Sequence[Any],
    order: Array,
) -> Axes:
    """Draw a row for each of the worst nodes, and a column for each block."""
    worst = np.argsort(-np.linalg.norm(residuals, axis=1), kind="stable")[:_WORST_NODES]
    ax = new_axes(ax, (6.4, 1.8 + 0.19 * len(worst)))
    reach = max(4.0, abs(residuals).max())
    image = ax.imshow(
        residuals[worst][:, order], cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto"
    )
    ax.figure.colorbar(image, ax=ax, label="Pearson residual (red: more than expected)")
    blocks, names = shortened(block_names, 12), shortened(nodes[i] for i in worst)
    names = [f"{name} [{blocks[block]}]" for name, block in zip(names, labels[worst], strict=True)]
    ax.set_yticks(range(len(worst)), names)
    shown = range(0, len(block_names), -(-len(block_names) // MOST_NAMED_BLOCKS))
    texts = shortened(block_names[order[i]] for i in shown)
    ax.set_xticks(shown, texts, rotation=upright(texts))
    ax.tick_params(length=0, labelsize=9)
    title = f"The {len(worst)} of {len(nodes):,} nodes that fit worst"
    title = title if len(worst) < len(nodes) else "Residuals, the worst node first"
    ax.set(title=title, xlabel="total with block", ylabel="node [its block]")
    return ax


def plot_hidden(
    ax: Axes | None, places: Array, labels: Array, nodes: Sequence[Node], block_names: Sequence[Any]
) -> Axes:
    """Draw each node's place on the leading direction, sorted within its block."""
    order, named = np.lexsort((places, labels)), len(nodes) <= MOST_NAMED_NODES
    ax = new_axes(ax, (6.4, 1.4 + 0.15 * len(nodes) if named and len(nodes) > 17 else 4.4))
    rows, places = np.arange(len(nodes)), places[order]
    inks = np.where(places < 0, BLUE, RED)
    if named:
        ax.barh(rows, places, color=inks)
    else:
        ax.scatter(places, rows, 8, inks, linewidths=0, rasterized=len(nodes) > 2000)
    edges = np.append(0, np.cumsum(np.bincount(labels))) - 0.5
    for edge in edges[1:-1]:
        ax.axhline(edge, color=GREY, linewidth=0.6)
    ax.axvline(0, color="black", linewidth=0.6)
    shown = np.flatnonzero(np.diff(edges) >= len(nodes) / MOST_NAMED_BLOCKS).tolist()
    blocks = ax.secondary_yaxis("right") if named else ax
    middles, names = (edges[:-1] + edges[1:])[shown] / 2, shortened(block_names[i] for i in shown)
    blocks.set_yticks(middles, names)
    blocks.set_ylabel("block" if named else f"{len(nodes):,} nodes, by block")
    blocks.tick_params(axis="y", length=0)
    if named:
        ax.set_yticks(rows, shortened(nodes[i] for i in order), fontsize=8)
    ax.set(ylim=(len(nodes) - 0.5, -0.5), xlabel="place on the leading residual direction")
    ax.set_title("Hidden structure: nodes of one sign are alike")
    return ax
