"""The adjacency matrix in block order, reduced to a size that a result can carry."""

from dataclasses import dataclass

import numpy as np

from .._families.base import middle_ranks
from .._network.network import Member, Network, Networks
from .._runtime.storage import Stored
from .._runtime.types import Array

# Up to so many nodes get a pixel each. More are binned coarsely, so that densities show.
_MOST_NODES, _BINS = 400, 100


@dataclass(frozen=True)
class Axis(Stored):
    nodes: Array  # positions in `result.nodes`, in the order drawn
    blocks: Array  # in the order drawn
    edges: Array  # where each block begins and the last ends


@dataclass(frozen=True)
class Heatmap(Stored):
    pixels: Array  # NaN where no dyad was observed
    rows: Axis
    columns: Axis
    legend: tuple[str, ...] | None  # if set, pixels are positions in it
    quantity: str


def make_heatmap(network: Network, labels: Array) -> Heatmap:
    return make_heatmaps(network, labels)[0]


def make_heatmaps(networks: Networks, labels: Array) -> list[Heatmap]:
    """Lay every network out on all the nodes, in one order."""
    strength = np.zeros(networks.n)
    for _, network, places in networks.members:
        amounts = np.tile(abs(network.entries.amounts), 2)
        own = np.bincount(np.concatenate(network.ends), amounts, network.n)
        strength[places] += own / (own.max() or 1)
    order = np.lexsort((-strength, labels))
    return [_laid_out(member, order, networks.sides, labels) for member in networks.members]


def _laid_out(member: Member, order: Array, node_sides: Array | None, labels: Array) -> Heatmap:
    network = member.network
    entries, family = network.entries, network.family
    sides = [order] * 2 if node_sides is None else [order[node_sides[order] == s] for s in (0, 1)]
    shape = tuple(len(nodes) if len(nodes) <= _MOST_NODES else _BINS for nodes in sides)
    # Each node is in one row or column of pixels. In a bipartite model the columns come last.
    pixel = np.zeros(len(order), np.int64)
    first_column = 0 if network.sides is None else shape[0]
    for first, count, nodes in zip((0, first_column), shape, sides, strict=True):
        pixel[nodes] = first + np.arange(len(nodes), dtype=np.int64) * count // len(nodes)

    n_pixels, pixel = pixel.max() + 1, pixel[member.places]

    def shown(by_pixel: Array) -> Array:
        by_pixel = np.pad(by_pixel, (0, n_pixels - len(by_pixel)))
        if network.directed and network.sides is not None:
            by_pixel = by_pixel + by_pixel.T
        return by_pixel[: shape[0], first_column:]

    n_dyads = shown(network.dyads.count_between(pixel))

    legend, amounts = None, entries.amounts
    quantity = "value" if n_dyads.max() == 1 else "mean value"
    if family.is_ranked:
        if network.listed:
            _, which, counts = np.unique(amounts, return_inverse=True, return_counts=True)
            amounts = middle_ranks(counts)[which]
        quantity = quantity.replace("value", "rank of the weight (0: no edge)")
    if names := getattr(family, "labels", ()):
        quantity = "edges per dyad"
        if n_dyads.max() == 1 and family.urn.has_one_slot:
            by_label = dict(zip(family.label_order, map(str, names), strict=True))
            legend = tuple(
                by_label.get(i % (family.n_labels + 1), "") for i in range(-1, family.n_labels)
            )
            amounts = entries.labels + 1.0
    sums = shown(network.dyads.sum_between(pixel, network.ends, amounts))
    pixels = sums / np.where(n_dyads > 0, n_dyads, np.nan)
    return Heatmap(pixels, _axis(sides[0], labels), _axis(sides[1], labels), legend, quantity)


def _axis(nodes: Array, labels: Array) -> Axis:
    blocks, sizes = np.unique(labels[nodes], return_counts=True)
    return Axis(nodes, blocks, np.append(0, np.cumsum(sizes)))
