"""Where the pictures put the blocks and their nodes."""

import numpy as np

from .._runtime.types import Array
from .tree import leaves_in_order

_STEPS = 240
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def sunflower(count: int) -> Array:
    """Return so many points that fill a unit disc evenly, from its centre outwards."""
    turns = np.arange(count)
    radii = np.sqrt((turns + 0.5 * (count > 1)) / count) * (1 - 0.45 / np.sqrt(count))
    return radii[:, None] * np.column_stack(
        [np.cos(turns * _GOLDEN_ANGLE), np.sin(turns * _GOLDEN_ANGLE)]
    )


def discs(sizes: Array, flows: Array, trees: tuple[Array, ...], gap: float) -> tuple[Array, Array]:
    """Return centres and radii. `gap` parts the discs, as a share of their mean radius.

    They begin on a ring in the order of the tree. Each is then drawn towards its relatives in the
    tree and its partners in the flows, while no two may overlap.
    """
    radii, order = np.sqrt(sizes) + 0.3, leaves_in_order(trees)
    apart = np.add.outer(radii, radii) + gap * radii.mean()
    widths = apart.diagonal()[order]
    angles = np.empty(len(sizes))
    angles[order] = np.pi / 2 + 2 * np.pi * (np.cumsum(widths) - widths / 2) / widths.sum()
    centres = widths.sum() / 5 * np.exp(1j * angles)
    pulls = (
        sum(
            _by_row(each * ~np.eye(len(sizes), dtype=bool))
            for each in (_kinship(trees), flows + flows.T)
        )
        / 2
    )
    pulls = 0.9 * pulls + 0.1 / len(sizes)  # so that no part drifts off alone
    np.fill_diagonal(apart, 0)
    for step in range(_STEPS):
        pull = 0.15 * max(1 - 1.3 * step / _STEPS, 0)
        centres += pull * (pulls @ centres - np.sum(pulls, axis=1) * centres)
        offsets = centres[:, None] - centres
        distances = abs(offsets) + 1e-9
        centres += (offsets / distances * np.maximum(apart - distances, 0)).sum(axis=1) * 0.4
    return np.column_stack([centres.real, centres.imag]), radii


def _by_row(weights: Array) -> Array:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


def _kinship(trees: tuple[Array, ...]) -> Array:
    """Two blocks are closer kin the fewer leaves the branch has that first joins them."""
    k, first = sum(len(tree) + 1 for tree in trees), 0
    kinship = np.zeros((k, k))
    for tree in trees:
        branches = [[first + leaf] for leaf in range(len(tree) + 1)]
        for left, right, _, size in tree.astype(np.int64).tolist():
            kinship[np.ix_(branches[left], branches[right])] = size**-2.0
            branches.append(branches[left] + branches[right])
        first += len(tree) + 1
    return kinship + kinship.T
