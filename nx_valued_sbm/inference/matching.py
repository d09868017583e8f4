"""Match the blocks of two partitions, whose numbers mean nothing."""

import numpy as np

from ..network.compact import in_order_of_nodes
from ..runtime.types import Array


def matched(labels: Array, model: Array, sides: Array) -> Array:
    """Number each side's blocks to agree most with the model's, one to one.

    A block that is left over takes the number of the one with which it shares the most nodes.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    labels, k = in_order_of_nodes(labels).astype(np.int64), model.max() + 1
    overlap = np.bincount(labels * k + model, minlength=(labels.max() + 1) * k).reshape(-1, k)
    ours, theirs = np.empty(len(overlap)), np.empty(k)
    ours[labels] = theirs[model] = sides
    rows, columns = linear_sum_assignment(overlap + (ours[:, None] == theirs), maximize=True)
    numbers, is_on_side = overlap.argmax(axis=1), ours[rows] == theirs[columns]
    numbers[rows[is_on_side]] = columns[is_on_side]
    return numbers[labels]
