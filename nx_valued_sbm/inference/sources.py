"""Turn the `inference` argument into a source of partitions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..network.compact import Network
from ..runtime.checks import one_of
from ..runtime.workers import Workers
from .alternating import Alternating
from .base import Inference
from .builtin import BuiltIn
from .graph_tool import GraphTool
from .supplied import Called, Listed, OtherSizes


def make_inference(
    inference: Any,
    G: Any,
    network: Network,
    n_fibers: int | None,
    rng: np.random.Generator,
    workers: Workers,
    other_sizes: OtherSizes = "refuse",
    for_refits: bool = False,
) -> Inference:
    if isinstance(inference, Iterable) and not isinstance(inference, str):
        return Listed(network, inference, n_fibers, other_sizes)
    if callable(inference):
        return Called(network, G, inference, n_fibers, rng)
    others = "a list of partitions, or a function (G, k, rng)"
    if one_of("inference", inference, ("builtin", "graph-tool"), others) == "builtin":
        if network.family.estimated:
            return Alternating(network, rng, workers)
        return BuiltIn(network, rng, workers)
    if not for_refits:
        return GraphTool(network, rng)
    # graph-tool is too slow to refit, and the data must be fitted as the draws are.
    search = BuiltIn(network, rng, workers, GraphTool(network, rng).start)
    search.source = "the built-in search, with graph-tool's fit as one of its starts"
    return search


def is_builtin(inference: Any) -> bool:
    return isinstance(inference, str) and inference == "builtin"
