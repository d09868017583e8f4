"""Where a model fails, node by node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...runtime.types import Array, Node
from .style import (
    BLUE,
    GREY,
    MOST_NAMED_BLOCKS,
    MOST_NAMED_NODES,
    RED,
    new_axes,
    shortened,
    upright,
)

_WORST_NODES = 20


def plot_residuals(
    ax: Axes | None,
    residuals: Array,
    labels: Array,
    nodes: Sequence[Node],
    block_names: Sequence[Any],
) -> Axes:
    """Draw a row for each of the worst nodes, and a column for each block."""
    worst = np.argsort(-np.linalg.norm(residuals, axis=1), kind="stable")[:_WORST_NODES]
    ax = new_axes(ax, (6.4, 1.8 + 0.19 * len(worst)))
    reach = max(4.0, abs(residuals).max())
    image = ax.imshow(residuals[worst], cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="Pearson residual (red: more than expected)")
    blocks, names = shortened(block_names, 12), shortened(nodes[i] for i in worst)
    names = [f"{name} [{blocks[block]}]" for name, block in zip(names, labels[worst], strict=True)]
    ax.set_yticks(range(len(worst)), names)
    shown = range(0, len(block_names), -(-len(block_names) // MOST_NAMED_BLOCKS))
    texts = shortened(block_names[i] for i in shown)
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
    colours = np.where(places < 0, BLUE, RED)
    if named:
        ax.barh(rows, places, color=colours)
    else:
        ax.scatter(places, rows, 8, colours, linewidths=0, rasterized=len(nodes) > 2000)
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
