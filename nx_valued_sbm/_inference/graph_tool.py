"""graph-tool as the source of partitions."""

import inspect
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._families.trials import Bernoulli
from .._network.network import Network
from .._runtime.budget import MAX_LATENT_BLOCKS
from .._runtime.notices import ConvergenceWarning, warn
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .base import Draws, Inference, Inferred
from .effort import search_effort
from .modes import CLEAR_LEAD
from .optimise import climb, optimum_near
from .sample import around
from .scoring.model import Model

_STARTS = 3  # with k fixed, a single fit often stops at a poor optimum
# graph-tool's own chain, from the best fit.
_BURN_IN_SWEEPS, _SWEEPS_PER_DRAW, _DRAWS_FOR_PROBABILITIES = 100, 10, 32
_global_state = threading.Lock()  # graph-tool has one generator for the whole process


class GraphTool(Inference):
    """Fits the nested model with k blocks at the bottom, and samples the flat model from there."""

    source = "graph-tool"

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        corrected = bool(network.family.degree_corrected)
        self._entropy_args = _entropy_args(network, corrected)
        self._gt = _import_graph_tool()
        self.network, self._rng = network, rng
        self._graph = self._gt.Graph(directed=network.directed)
        self._graph.add_vertex(network.n)
        self._graph.add_edge_list(np.column_stack(network.ends))
        amounts = network.entries.amounts.astype(np.int64)
        self._state_args = {
            "eweight": self._graph.new_ep("int64_t", vals=amounts),
            "deg_corr": corrected,
        }
        self._best: dict[BlockCount, Array] = {}

    def best(self, k: BlockCount) -> Array:
        if k not in self._best:
            with self._seeded():
                self._best[k] = self.network.renumbered(self._refined(self._fit(k)))
        return self._best[k]

    def start(self, k: BlockCount) -> Array:
        """Return graph-tool's own fit, for the built-in search to begin from."""
        with self._seeded():
            return self._fit(k)

    def estimate(self, k: BlockCount) -> Inferred:
        draws = self.draws(k, None, _DRAWS_FOR_PROBABILITIES).partitions
        return around(self.network, self.best(k), draws)

    def _fit(self, k: BlockCount) -> Array:
        if k in (1, self.network.n):
            return np.arange(self.network.n) % k
        found = [self._minimized(k, nested=True) for _ in range(_STARTS)]
        # On 2.98 a nested fit can end with fewer blocks than it was told to keep.
        found = [z if z.max() + 1 == k else self._minimized(k, nested=False) for z in found]
        if not (found := [labels for labels in found if labels.max() + 1 == k]):
            raise RuntimeError(
                f"graph-tool found no partition into {k} blocks. Use inference='builtin'."
            )
        return min(found, key=self._length)

    def _minimized(self, k: BlockCount, nested: bool) -> Array:
        """It passes no entropy options, which some releases would apply to the upper levels."""
        inference = self._gt.inference
        minimize = (
            inference.minimize_nested_blockmodel_dl if nested else inference.minimize_blockmodel_dl
        )
        parameters = inspect.signature(minimize).parameters
        keyword = "base_state_args" if "base_state_args" in parameters else "state_args"
        options = {"multilevel_mcmc_args": {"B_min": k, "B_max": k}, keyword: self._state_args}
        state = minimize(self._graph, **options)
        return self.network.renumbered(
            np.array((state.levels[0] if nested else state).get_blocks().a)
        )

    def _length(self, labels: Array) -> float:
        return float(self._flat(labels).entropy(**self._entropy_args))

    def _refined(self, fitted: Array) -> Array:
        """With k fixed, graph-tool often stops at a poor optimum, which the test would reject."""
        k = int(fitted.max()) + 1
        if k in (1, self.network.n) or k > MAX_LATENT_BLOCKS:
            return fitted
        model = Model(self.network)
        effort = search_effort(model.size, k)
        found = optimum_near(model, np.array([k]), effort.cooling, (fitted, new_key(self._rng)))
        found = climb(model, effort.cooling, effort.patience, (found, new_key(self._rng)))
        if self._length(found.labels) < self._length(fitted):
            return found.labels
        if (gap := found.score - model.chain(fitted, False, self._rng).score) > CLEAR_LEAD:
            warn(
                "poor fit of graph-tool",
                f"At k = {k}, graph-tool prefers a partition whose log-likelihood is {gap:.0f} "
                "below another's. The test may reject that partition though k blocks would fit. "
                "Compare inference='builtin' before you rely on a rejection.",
                ConvergenceWarning,
            )
        return fitted

    def _flat(self, labels: Array) -> Any:
        blocks = self._graph.new_vp("int", vals=labels)
        return self._gt.inference.BlockState(self._graph, b=blocks, **self._state_args)

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        start, count = self.best(k or self.plausible_counts()[0]), count or suggested
        partitions = []
        with self._seeded():
            state = self._flat(start)
            for sweeps in [_BURN_IN_SWEEPS] + [_SWEEPS_PER_DRAW] * (count - 1):
                # These settings neither open a block nor empty one.
                state.mcmc_sweep(
                    niter=sweeps, d=0, allow_vacate=False, entropy_args=self._entropy_args
                )
                partitions.append(self.network.renumbered(np.array(state.get_blocks().a)))
        return Draws(partitions, np.zeros(count, np.int64))

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Make graph-tool repeatable, and put back all the global state that can be read."""
        gt = self._gt
        with _global_state, warnings.catch_warnings():
            # graph-tool only warns of a keyword that it does not know, and fits without it.
            warnings.filterwarnings("error", message=".*unrecognized keyword")
            threads, numpy_state = gt.openmp_get_num_threads(), np.random.get_state()  # noqa: NPY002
            seed = int(self._rng.integers(1, 2**31))  # to graph-tool, 0 means unseeded
            try:
                gt.openmp_set_num_threads(1)
                gt.seed_rng(seed)
                np.random.seed(seed)  # noqa: NPY002
                yield
            finally:
                gt.openmp_set_num_threads(threads)
                np.random.set_state(numpy_state)  # noqa: NPY002


def _entropy_args(network: Network, degree_corrected: bool) -> dict[str, bool]:
    """Choose graph-tool's model: the one whose graphs, given the totals, are our fiber's."""
    family, urn = network.family, network.family.urn
    if network.sides is not None:
        problem = "a bipartite model with a fixed number of blocks on each side"
    elif network.listed:
        problem = "exposure or covariates"
    elif network.dyads.n_missing:
        problem = "a network with missing dyads"
    elif network.entries.amounts.sum() >= 2**30:
        problem = "counts whose degrees overflow its 32-bit integers"
    elif urn == Bernoulli().urn and family.n_labels == 1 and not family.is_real:
        return {"dense": not degree_corrected, "multigraph": False}
    elif urn.is_poisson or (urn.shape == 1 and not family.estimated):
        return {"dense": urn.shape == 1, "multigraph": True}
    else:
        problem = f"the {family.title} family"
    raise ValueError(
        f"inference='graph-tool' has no faithful model for {problem}. Use inference='builtin'."
    )


def _import_graph_tool() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of drawing, which we do not use
            # On 2.98 the inference alone cannot be imported, and on 2.45 the whole cannot after it.
            if "graph_tool.inference" not in sys.modules:
                import graph_tool.all
            import graph_tool
    except Exception as error:
        if not (
            isinstance(error, ModuleNotFoundError)
            and error.name in ("graph_tool", "graph_tool.all")
        ):
            raise ImportError(
                f"graph-tool is installed, but importing it failed with {error!r}. Mend that, or "
                "use inference='builtin'."
            ) from error
        raise ImportError(
            "inference='graph-tool' needs graph-tool, which pip cannot install. Run "
            "`conda install -c conda-forge graph-tool`, or on Debian and Ubuntu "
            "`apt-get install python3-graph-tool` and use a venv made with "
            "`/usr/bin/python3 -m venv --system-site-packages`. Or use inference='builtin'."
        ) from error
    return graph_tool
