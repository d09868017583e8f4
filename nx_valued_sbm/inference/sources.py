"""Turn the `inference` argument into a source of partitions."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..network.compact import Network, Networks
from ..runtime.checks import one_of
from ..runtime.types import BlockCount
from ..runtime.workers import Workers
from .alternating import Alternating, has_other_estimates
from .base import Inference
from .builtin import BuiltIn
from .graph_tool import GraphTool
from .supplied import Called, GivenPartitions, OtherSizes

_MOST_EFFORT = 1000


@dataclass(frozen=True)
class Search:
    """The built-in search for latent blocks, with more or less work. Pass it as `inference`.

    Parameters
    ----------
    effort : float, default 1.0
        A multiple of the usual number of starts, and of draws from the posterior. On a large
        network each start is longer too. Raise it if you are warned that a search has not settled.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> vsbm.fit_sbm(nx.barbell_graph(5, 0), 2, inference=vsbm.Search(effort=4), seed=0).blocks
    [{0, 1, 2, 3, 4}, {5, 6, 7, 8, 9}]
    """

    effort: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.effort, bool) or not isinstance(self.effort, Real):
            raise TypeError(f"effort must be a number, such as 4, not {self.effort!r}.")
        if not 0 < self.effort <= _MOST_EFFORT:
            raise ValueError(
                f"effort must be positive and at most {_MOST_EFFORT}, such as 4, not {self.effort}."
            )


def make_inference(
    inference: Any,
    G: Any,
    network: Networks,
    n_fibers: int | None,
    rng: np.random.Generator,
    workers: Workers,
    other_sizes: OtherSizes = "refuse",
    for_refits: bool = False,
    k: BlockCount | None = None,
) -> Inference:
    """`k` is the largest number of blocks that will be asked for, if that is known."""
    most_wanted = None if k is None else int(np.sum(k))
    if isinstance(inference, Iterable) and not isinstance(inference, str):
        return GivenPartitions(network, inference, n_fibers, other_sizes)
    if callable(inference):
        return Called(network, G, inference, n_fibers, rng)
    if is_builtin(inference):
        effort = inference.effort if isinstance(inference, Search) else 1.0
        if any(map(has_other_estimates, network.each)):
            return Alternating(network, rng, workers, effort, most_wanted)
        return BuiltIn(network, rng, workers, effort, most_wanted)
    others = "vsbm.Search(effort=...), a list of partitions, or a function (G, k, rng)"
    one_of("inference", inference, ("builtin", "graph-tool"), others)
    if not isinstance(network, Network):
        raise ValueError(
            "inference='graph-tool' takes one network. Leave inference out, or fit graph-tool's "
            "layered model yourself, and pass its partition as inference=[blocks]."
        )
    if not for_refits:
        return GraphTool(network, rng)
    # graph-tool is too slow to refit, and the data must be fitted as the draws are.
    search = BuiltIn(network, rng, workers, 1.0, most_wanted, GraphTool(network, rng).start)
    search.source = "the built-in search, with graph-tool's fit as one of its starts"
    return search


def is_builtin(inference: Any) -> bool:
    return isinstance(inference, Search) or (isinstance(inference, str) and inference == "builtin")
