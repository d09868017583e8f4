"""The colours of blocks and of metadata, which are the same in every plot."""

from typing import Any

import numpy as np
from matplotlib import cm, colormaps, colors, patches, transforms
from matplotlib.axes import Axes

from .._input.metadata import Column
from .._report.plots import PALETTE, shortened
from .._runtime.types import Array

# Paul Tol's muted scheme, which colour-blind readers can tell apart too.
_OF_LABELS = [
    "#332288",
    "#CC6677",
    "#117733",
    "#DDCC77",
    "#88CCEE",
    "#882255",
    "#44AA99",
    "#999933",
    "#AA4499",
]
_OTHER, _UNKNOWN = "#777777", "#E4E4E4"
_MOST_LABELS = 12  # past the nine of the scheme, colours return in a darker tint


def _cycled(palette: Any, count: int) -> Array:
    """Return count × RGB. Each turn through the palette has another tint."""
    turns, places = np.divmod(np.arange(count), len(palette))
    hues = colors.to_rgba_array(palette)[places, :3]
    tints = np.array([0, -0.45, 0.45])[turns % 3, None]
    return np.where(tints > 0, hues + tints * (1 - hues), hues * (1 + tints))


def of_blocks(k: int) -> Array:
    return _cycled(PALETTE, k)


def of_nodes(column: Column) -> Array:
    if column.labels is None:
        return _scale(column).to_rgba(column.values)[:, :3]
    shown = _commonest(column)
    table = np.tile(colors.to_rgb(_OTHER), (len(column.labels) + 1, 1))
    table[shown], table[-1] = _cycled(_OF_LABELS, len(shown)), colors.to_rgb(_UNKNOWN)
    return table[column.values]


def explain(ax: Axes, name: str, column: Column) -> None:
    """Add a legend or a colour bar, below the axes and clear of them."""
    title = "" if name == "metadata" else shortened([name], 40)[0]
    if column.labels is None:
        ax.figure.colorbar(
            _scale(column), ax=ax, location="bottom", shrink=0.5, label=title, pad=0.02
        )
        return
    shown = _commonest(column)
    names = shortened(column.labels[i] for i in shown)
    entries: list[tuple[Any, str]] = list(zip(_cycled(_OF_LABELS, len(shown)), names, strict=True))
    if len(shown) < len(column.labels):
        entries.append((_OTHER, f"{len(column.labels) - len(shown):,} others"))
    if (column.values < 0).any():
        entries.append((_UNKNOWN, "no value"))
    handles = [patches.Patch(color=colour, label=text) for colour, text in entries]
    if earlier := ax.get_legend():  # that of a matrix of labels
        ax.add_artist(earlier).set_clip_on(False)
    # So many inches lie between the axes and the foot of their ticks and label.
    box = ax.xaxis.get_tightbbox() if ax.axison else None
    depth = (ax.bbox.y0 - box.y0) / ax.figure.dpi if box else 0.0
    below = transforms.ScaledTranslation(0, -depth, ax.figure.dpi_scale_trans)
    ax.legend(
        handles=handles,
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=max(64 // (max(len(text) for _, text in entries) + 7), 1),
        frameon=False,
        fontsize=8,
        title_fontsize=9,
    )


def _commonest(column: Column) -> Array:
    counts = np.bincount(column.values[column.values >= 0])
    return np.sort(np.argsort(-counts, kind="stable")[:_MOST_LABELS])


def _scale(column: Column) -> Any:
    known = column.values[np.isfinite(column.values)]
    palette = colormaps["viridis"].with_extremes(bad=_UNKNOWN)
    is_skewed = known.min() > 0 and known.max() > 20 * np.median(known)
    norm = (colors.LogNorm if is_skewed else colors.Normalize)(known.min(), known.max())
    return cm.ScalarMappable(norm, palette)
