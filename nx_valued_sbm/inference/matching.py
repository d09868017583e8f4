"""Match the blocks of two partitions, whose numbers mean nothing."""

from collections.abc import Sequence

import numpy as np

from ..network.compact import in_order_of_nodes
from ..runtime.types import Array


def matched(blocks: Array, models: Sequence[Array], sides: Array) -> Array:
    """Number each side's blocks to agree most with the models, whatever their numbers were."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    blocks, k = in_order_of_nodes(blocks), blocks.max() + 1
    overlap = np.bincount((blocks * k + models).ravel(), minlength=k * k).reshape(k, k)
    ours, theirs = np.empty((2, k))
    ours[blocks] = theirs[models[0]] = sides
    costs = np.where(ours[:, None] == theirs, -overlap, np.inf)
    return linear_sum_assignment(costs)[1][blocks]
