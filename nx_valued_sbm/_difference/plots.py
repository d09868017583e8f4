"""How each block pair's rate differs between networks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, colors, patches, ticker
from matplotlib.axes import Axes

from .._report.plots import (
    MOST_NAMED_BLOCKS,
    ink_numbers,
    new_axes,
    shortened,
    upright,
    write_number,
)
from .._runtime.types import Array

_MOST_NUMBERS = 100  # cells that can each show their value
_FADED = 0.2  # the opacity of a cell that may be noise
_WIDEST = 8.0  # ratio that the colours tell apart. Those of a few edges go far past it.


class Cells(NamedTuple):
    blocks: Array  # block pairs × 2
    values: Array
    differ: Array
    directed: bool
    are_ratios: bool


def plot_ratios(
    ax: Axes | None, cells: Cells, block_names: Sequence[Any], quantity: str, title: str
) -> Axes:
    ax, names = new_axes(ax, (6.4, 5.4)), shortened(block_names)
    rows, columns = (np.unique(each) for each in cells.blocks.T)
    if not cells.directed and np.intersect1d(rows, columns).size:  # it is not bipartite
        rows = columns = np.union1d(rows, columns)
        mirrored = np.vstack([cells.blocks, cells.blocks[:, ::-1]])
        cells = cells._replace(
            blocks=mirrored, values=np.tile(cells.values, 2), differ=np.tile(cells.differ, 2)
        )
    places = np.searchsorted(rows, cells.blocks[:, 0]), np.searchsorted(columns, cells.blocks[:, 1])
    table, differ = (
        np.full((len(rows), len(columns)), np.nan),
        np.zeros((len(rows), len(columns)), bool),
    )
    table[places], differ[places] = cells.values, cells.differ

    palette = colormaps["RdBu_r"].with_extremes(bad="#BBBBBB")
    style: dict[str, Any] = {"cmap": palette, "norm": colors.CenteredNorm()}
    shown, bar = table, dict[str, Any]()
    if cells.are_ratios:
        shown = np.clip(table, 1 / _WIDEST, _WIDEST)
        reach = np.nanmax(np.append(np.maximum(shown, 1 / shown), 2))
        style["norm"] = colors.LogNorm(1 / reach, reach)
        bar = {"ticks": 2.0 ** np.arange(-3, 4), "format": ticker.FormatStrFormatter("%g")}
        bar["extend"] = "both" if reach == _WIDEST else "neither"
    image = ax.imshow(
        shown, aspect="auto", alpha=np.where(differ | np.isnan(table), 1, _FADED), **style
    )
    ax.figure.colorbar(image, ax=ax, label=shortened([quantity], 60)[0], **bar).minorticks_off()
    for row, column in np.argwhere(differ):
        ax.add_patch(patches.Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, linewidth=2.5))
    for (row, column), value in np.ndenumerate(table if table.size <= _MOST_NUMBERS else []):
        if not np.isnan(value):
            write_number(ax, row, column, f"{value:.2g}", 9)
    ink_numbers(image)
    for axis, blocks in ((ax.yaxis, rows), (ax.xaxis, columns)):
        step = -(-len(blocks) // MOST_NAMED_BLOCKS)
        texts = [names[block] for block in blocks[::step]]
        rotation = upright(texts) if axis is ax.xaxis else 0
        axis.set_ticks(range(0, len(blocks), step), texts, rotation=rotation)
    ax.tick_params(length=0)
    ax.set(
        xlabel="to block" if cells.directed else "block",
        ylabel="from block" if cells.directed else "block",
    )
    ax.set_title(
        f"{title}\n(framed: differs, allowing for all block pairs; faded: may be chance)",
        fontsize=11,
    )
    return ax
