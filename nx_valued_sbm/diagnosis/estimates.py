"""A partition's estimates, and how much its fiber leaves to test."""

import math
from typing import Any

import numpy as np

from ..fiber.fiber import Fiber
from ..inference.likelihood import quality
from ..network.totals import with_no_edge
from ..procedures.pvalues import Outcome
from ..runtime.types import Array
from ..statistics.chi2 import ChiSquare
from ..statistics.expected import Expected
from .heatmap import make_heatmap

# With fewer observed dyads for each block pair, the model is close to a copy of the data.
_FEW_DYADS_PER_PAIR = 3


def estimates(expected: Expected, labels: Array) -> dict[str, Any]:
    network, totals = expected.fiber.network, expected.fiber.block_totals
    n_dyads, k = totals.n_dyads, network.block_count(labels)
    means = np.moveaxis(with_no_edge(network, totals) / np.where(n_dyads, n_dyads, math.nan), 0, -1)
    if isinstance(k, tuple) and not network.directed:
        means, n_dyads = means[: k[0], k[0] :], n_dyads[: k[0], k[0] :]
    elif not network.directed:
        n_dyads = np.triu(n_dyads)
    return {
        "theta": network.family.theta(means),
        "parameters": network.family.further_parameters(means, n_dyads),
        "residuals": ChiSquare(expected).residuals(),
        **quality(network, labels)._asdict(),
        "_heatmap": make_heatmap(network, labels),
    }


def rigidity(fiber: Fiber, outcome: Outcome, alpha: float) -> str:
    """Name the way in which the test had too little to compare with, if it had."""
    scores, free = np.append(outcome.joint.null, outcome.joint.observed), fiber.contents.free
    if not free.any() or scores.min() == scores.max():
        return "all ties" if free.any() else "one graph"
    many_ties = (scores == scores.max()).sum() > max(alpha * len(scores), len(outcome.components))
    return "coarse" * bool(many_ties or fiber.network.n_dyads < _FEW_DYADS_PER_PAIR * len(free))
