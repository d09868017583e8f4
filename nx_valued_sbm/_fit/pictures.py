"""Three pictures of the blocks: their nodes, their flows, and their tree."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import collections, patches, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from .._input.metadata import Column
from .._report.plots import GREY, new_axes, shortened
from .._runtime.types import Array
from . import colours
from .blocks import BlockSummary
from .layout import discs, sunflower
from .tree import leaves_in_order

Metadata = tuple[str, Column] | None
_MOST_EDGES, _MOST_FLOWS, _MOST_HUBS, _MOST_LEAVES = 4000, 60, 14, 120  # that are drawn, or named
_SURE = 0.9
_HALO = [patheffects.withStroke(linewidth=3, foreground="white")]


def plot_network(
    ax: Axes | None, blocks: BlockSummary, trees: tuple[Array, ...], metadata: Metadata
) -> Axes:
    ax, labels, n = new_axes(ax, (7.5, 7.5)), blocks.labels, len(blocks.labels)
    centres, radii = discs(blocks.sizes, blocks.flows, trees, gap=0.45)
    of_blocks, places = colours.of_blocks(blocks.k), np.zeros((n, 2))
    for block, members in enumerate(blocks.members):
        places[members] = centres[block] + radii[block] * sunflower(len(members))
        style = {"facecolor": (*of_blocks[block], 0.07), "edgecolor": of_blocks[block]}
        ax.add_patch(patches.Circle(centres[block], radii[block], linewidth=1, **style))

    n_edges = blocks.ends.shape[1]
    shown = np.random.default_rng(0).permutation(n_edges)[:_MOST_EDGES]
    opacity = min(0.45, 6 / np.sqrt(len(shown) + 1))
    segments = list(places[blocks.ends[:, shown].T])
    lines = collections.LineCollection(segments, colors="#555555", linewidths=0.4, alpha=opacity)
    ax.add_collection(lines, autolim=False).set_rasterized(len(shown) > 1000)

    doubt = np.where(blocks.certainties < _SURE, 0.75, 0.0)[:, None]
    remarks = ["size: degree"] + ["pale, with a rim: in doubt"] * bool(doubt.any())
    if len(shown) < n_edges:
        remarks.append(f"{len(shown):,} of {n_edges:,} edges")
    _frame(ax, centres, radii, f"{n:,} nodes, by block", remarks)
    if metadata:
        colours.explain(ax, *metadata)
    inks = colours.of_nodes(metadata[1]) if metadata else of_blocks[labels]
    # Each node has an area of π in the data's units, of which the largest fills most.
    widest = 1.55 * _points_per_unit(ax)
    areas = min(widest, 26) ** 2 * (0.1 + 0.9 * blocks.degrees / max(blocks.degrees.max(), 1)) + 1.5
    for side, marker in enumerate("os"):
        nodes = np.flatnonzero(blocks.networks.node_sides == side)
        ax.scatter(
            places[nodes, 0],
            places[nodes, 1],
            s=areas[nodes],
            c=(inks + doubt * (1 - inks))[nodes],
            marker=marker,
            edgecolors=inks[nodes].tolist(),
            linewidths=min(widest / 12, 1.2),
            zorder=3,
            rasterized=n > 2000,
        )
    writer = _Writer(ax)
    _name_discs(writer, shortened(blocks.names, 16), centres, radii, blocks.sizes)
    hubs = _main_hubs(blocks)
    for node, name in zip(hubs, shortened(blocks.networks.nodes[i] for i in hubs), strict=True):
        writer.beside(name, places[node], np.sqrt(areas[node]) / 2, fontsize=8, style="italic")
    return ax


def _main_hubs(blocks: BlockSummary) -> list[int]:
    """Each block's best connected node comes first, so that one block does not take all names."""
    firsts = np.zeros(len(blocks.labels), bool)
    firsts[[members[0] for members in blocks.members]] = True
    count = min(max(blocks.k, 6), _MOST_HUBS)
    return np.lexsort((-blocks.degrees, ~firsts))[:count].tolist()


def plot_blocks(
    ax: Axes | None, blocks: BlockSummary, trees: tuple[Array, ...], metadata: Metadata
) -> Axes:
    ax, inks = new_axes(ax, (7.5, 7.0)), colours.of_blocks(blocks.k)
    centres, radii = discs(blocks.sizes, blocks.flows, trees, gap=1.5)
    flows = blocks.flows if blocks.directed else np.triu(blocks.flows + blocks.flows.T)
    flows = flows * ~np.eye(blocks.k, dtype=bool)
    n_flows = np.count_nonzero(flows)
    largest = np.argsort(-flows, axis=None, kind="stable")[
        : min(n_flows, _MOST_FLOWS, 3 * blocks.k)
    ]
    remarks = ["area: nodes"] + ["dark core: share of edges inside"] * bool(blocks.flows.trace())
    if n_flows:
        remarks.append(f"widest line: {flows.max():,} edges")
    if len(largest) < n_flows:
        remarks.append(f"the largest {len(largest)} of {n_flows:,} flows")
    _frame(ax, centres, radii, "The blocks, and the edges between them", remarks)
    unit = _points_per_unit(ax)
    for source, target in (divmod(place, blocks.k) for place in largest[::-1].tolist()):
        share = flows[source, target] / flows.max()
        width = 0.4 + min(7, unit * radii.mean() / 2) * share
        arrow = patches.FancyArrowPatch(
            centres[source],
            centres[target],
            arrowstyle="-|>" if blocks.directed else "-",
            connectionstyle="arc3,rad=0.15",
            shrinkA=unit * radii[source],
            shrinkB=unit * radii[target] + 1,
            mutation_scale=8 + 1.5 * width,
            linewidth=width,
            color=str(0.72 - 0.45 * np.sqrt(share)),
            joinstyle="miter",
            capstyle="butt",
            zorder=3,  # so that one which passes a disc does not seem to end there
        )
        ax.add_artist(arrow)
    for centre, radius, ink, inside in zip(
        centres, radii, inks, np.nan_to_num(blocks.shares_inside), strict=True
    ):
        ax.add_patch(
            patches.Circle(centre, radius, facecolor=ink + 0.6 * (1 - ink), edgecolor=ink, zorder=2)
        )
        ax.add_patch(
            patches.Circle(centre, radius * np.sqrt(inside), facecolor=ink, linewidth=0, zorder=2)
        )
    writer = _Writer(ax)
    for block, name in _largest_first(blocks.sizes, shortened(blocks.names, 16)):
        writer.beside(name, centres[block], 0, fontsize=9, weight="bold")
    if metadata:
        writer.keep_clear(centres, radii)
        for block, text in _largest_first(blocks.sizes, _typical(blocks, *metadata)):
            writer.beside(text, centres[block], unit * radii[block], fontsize=8)
    return ax


def plot_tree(
    ax: Axes | None, blocks: BlockSummary, trees: tuple[Array, ...], metadata: Metadata
) -> Axes:
    ax = new_axes(ax, (7.0, 1.5 + 0.21 * min(blocks.k, _MOST_LEAVES)))
    order, first = leaves_in_order(trees), 0
    rows = order.argsort() + 0.6 * (np.arange(blocks.k) > len(trees[0]))  # a gap parts the sides
    for tree in trees:
        joints = [(0.0, row) for row in rows[first : first + len(tree) + 1]]
        for left, right, height, _ in tree:
            (x, y), (other_x, other_y) = joints[int(left)], joints[int(right)]
            ax.plot(
                [x, height, height, other_x],
                [y, y, other_y, other_y],
                color="#444444",
                linewidth=1.1,
            )
            joints.append((height, (y + other_y) / 2))
        first += len(tree) + 1
    areas = 15 + 110 * blocks.sizes / blocks.sizes.max()
    ax.scatter(
        np.zeros(blocks.k), rows, areas, colours.of_blocks(blocks.k), zorder=3, clip_on=False
    )
    texts = [
        f"{name} ({size:,})"
        for name, size in zip(shortened(blocks.names), blocks.sizes, strict=True)
    ]
    if metadata:
        texts = [
            f"{more}   {text}"
            for text, more in zip(texts, _typical(blocks, *metadata), strict=True)
        ]
    named = order[:: -(-blocks.k // _MOST_LEAVES)]
    ax.set_yticks(rows[named], [texts[block] for block in named], fontsize=9)
    ax.tick_params(axis="y", length=0, pad=9)
    highest = max([1.0, *(tree[-1, 2] for tree in trees if len(tree))])
    # The last mergers cost so much that a plain scale would hide the first.
    ax.set_xscale(
        "function", functions=(lambda x: np.sign(x) * np.sqrt(abs(x)), lambda x: x * abs(x))
    )
    ticks = [
        0.0,
        *(float(f"{highest * share:.1g}") for share in (0.04, 0.2, 0.5)),
        float(f"{highest:.2g}"),
    ]
    ax.xaxis.set(major_locator=ticker.FixedLocator(ticks), major_formatter="{x:,g}")
    ax.set(xlim=(0, 1.08 * highest), ylim=(rows.max() + 0.7, -0.7))
    ax.set_xlabel("log-likelihood lost by merging (square-root scale)")
    ax.set_title("Which blocks belong together\n(each with its number of nodes)", fontsize=11)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return ax


def _typical(blocks: BlockSummary, name: str, column: Column) -> list[str]:
    """A number alone would not say what it is."""
    values, shares = blocks.typical(column)
    prefix = "" if name == "metadata" else f"{shortened([name], 16)[0]} "
    if shares is None:
        return ["" if np.isnan(value) else f"median {prefix}{value:,.4g}" for value in values]
    each = zip(values, shortened(values), shares, strict=True)
    prefix = "" if any(isinstance(value, str) for value in values) else prefix
    return ["" if value is None else f"{prefix}{text}: {share:.0%}" for value, text, share in each]


def _frame(ax: Axes, centres: Array, radii: Array, title: str, remarks: list[str]) -> None:
    low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    margin = 0.07 * (high - low).max()
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_title(title, pad=26)
    lines = "\n".join("; ".join(remarks[i : i + 2]) for i in range(0, len(remarks), 2))
    ax.text(0.5, 1, lines, transform=ax.transAxes, ha="center", va="bottom", fontsize=8, color=GREY)


def _points_per_unit(ax: Axes) -> float:
    """It settles the figure's layout first."""
    ax.figure.canvas.figure.draw_without_rendering()
    (start, _), (stop, _) = ax.transData.transform([(0, 0), (1, 0)])
    return float((stop - start) * 72 / ax.figure.dpi)


def _largest_first(sizes: Array, texts: list[str]) -> Iterable[tuple[int, str]]:
    order = np.argsort(-sizes, kind="stable")[:_MOST_LEAVES]
    return ((block, texts[block]) for block in order.tolist() if texts[block])


def _name_discs(
    writer: "_Writer", names: list[str], centres: Array, radii: Array, sizes: Array
) -> None:
    for block, name in _largest_first(sizes, names):
        writer.beside(name, centres[block] + [0, radii[block]], 0, fontsize=10, weight="bold")


class _Writer:
    """Writes labels where they touch no earlier one, and leaves out those that have no room."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._boxes = ax, list[Any]()

    def keep_clear(self, centres: Array, radii: Array) -> None:
        """Let no later label cover the middle of these discs."""
        for centre, half in zip(centres, 0.7 * radii, strict=True):
            self._boxes.append(Bbox(self._ax.transData.transform([centre - half, centre + half])))

    def beside(self, text: str, place: Array, distance: float, **style: Any) -> None:
        """`distance` is in points. At 0 the label is first tried on the place itself."""
        sides = [(0, -1), (0, 1), (1, 0), (-1, 0)]
        for x, y in sides if distance else [(0, 0), *sides]:
            label = self._ax.annotate(
                text,
                tuple(place),
                (x * (distance + 2), y * (distance + 2)),
                textcoords="offset points",
                ha=("center", "left", "right")[x],
                va=("center", "bottom", "top")[y],
                path_effects=_HALO,
                zorder=5,
                **style,
            )
            label.set_in_layout(False)  # the layout has settled, and the sizes depend on it
            box = label.get_window_extent().padded(1)
            is_whole = self._ax.figure.bbox.count_contains(box.corners()) == 4
            if is_whole and not box.count_overlaps(self._boxes):
                self._boxes.append(box)
                return
            label.remove()
