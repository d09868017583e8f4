"""Read the user's networks, blocks and seed, once. No later stage knows what held them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ..choice.advice import Diagnosis, diagnose
from ..choice.chooser import Chooser
from ..compiled.rng import new_key
from ..inference.base import Inference
from ..inference.sources import is_builtin, make_inference
from ..inference.supplied import OtherSizes
from ..network.collection import keyed_networks
from ..network.compact import Network, Networks
from ..network.from_graph_tool import is_state, state_partitions
from ..network.from_igraph import are_integers
from ..network.joining import check_overlap, read_apart, read_several, with_doubts
from ..network.keeping import only_read
from ..network.pairs import listed_pairs
from ..network.partitions import (
    Partition,
    checked_block_count,
    checked_block_counts,
    is_pair,
    read_block_counts,
    read_partition,
)
from ..network.reading import read_network
from ..network.several import Several
from ..network.spec import Spec
from ..regression.estimating import check_covariates
from ..runtime.checks import generator
from ..runtime.types import Array, BlockCount, Node
from ..runtime.workers import Workers
from . import aligning

_ONE_OF_K_AND_BLOCKS = (
    "Give exactly one of k and blocks, not both: k for a number of latent blocks, or blocks for "
    "known groups."
)
_SEEDS = 2**53  # JSON readers hold so many exactly
# What a function takes: one network; one or several that share their blocks; or several that are
# compared, on the same nodes or in the same groups.
Takes = Literal["one", "any", "paired", "unpaired"]


@dataclass(frozen=True)
class Problem:
    """A network with the question that is asked of it."""

    network: Networks  # under the family that was named, or else the paper's for its values
    spec: Spec
    rng: np.random.Generator
    seed: int | None
    k: BlockCount | None = None  # None if it is free
    ks: list[BlockCount] | None = None  # if several are asked about, the smallest model first
    partition: Partition | None = None  # None if the blocks are to be found
    blocks_name: str | None = None  # the attribute that gave them
    levels: tuple[Array, ...] = ()  # the partitions of a fitted state, the finest first
    is_at_state: bool = False  # whether that state's blocks are what is asked about
    shares_blocks: bool = False  # whether its network is one of several
    graph: Any = None  # only to be handed back to the user's own inference function
    _diagnoses: dict[Hashable, Diagnosis] = field(default_factory=dict)  # which all its tests share
    _key: Hashable = None  # of its network, if that is one of several

    @property
    def origin(self) -> tuple[str, str]:
        """The method and the source of a given partition."""
        return ("plugin", "the fitted state") if self.is_at_state else ("known", "")

    def at_its_state(self, method: str) -> "Problem":
        """A test of a fitted state is of its own blocks, unless the call asks for others."""
        if not self.levels or self.k is not None:
            return self
        partition = read_partition(self.network, self.levels[0])
        k = self.network.block_count(partition.labels)
        if not is_builtin(self.spec.inference):
            return replace(self, k=k, is_at_state=True)
        if method == "refit":
            raise ValueError(
                "method='refit' finds the blocks itself, but a fitted state has its own. "
                f"Leave method out, or also pass k={k}."
            )
        return replace(self, k=k, partition=partition, is_at_state=True)

    def at_given_blocks(self) -> tuple[Network, Array]:
        if self.partition is None:
            raise TypeError("blocks must say which group each node is in, and cannot be None.")
        return self.network.each[0], self.partition.labels

    @property
    def chooses_family(self) -> bool:
        """Whether a call that states no k leaves the family to the data."""
        is_own = (
            self.partition is not None or bool(self.levels) or not is_builtin(self.spec.inference)
        )
        return not is_own and any(each.is_open for each in self.network.each)

    def chooser(self, workers: Workers) -> Chooser:
        k = self.ks[-1] if self.ks else self.k
        return Chooser(self.network, self.spec.inference, k, self.rng, workers)

    def chosen(
        self, workers: Workers, n_fibers: int | None = None, for_refits: bool = False
    ) -> tuple[Networks, Inference]:
        """Return the network under any family that the data choose, and its source of blocks."""
        if not self.chooses_family:
            return self.network, self.search(workers, n_fibers, for_refits)
        choice = self.chooser(workers).choice
        return choice.networks, choice.search

    def diagnosis(self, network: Network, labels: Array, workers: Workers) -> Diagnosis:
        rng = np.random.default_rng(new_key(self.rng))
        found = self._diagnoses.get(self._key) or diagnose(network, labels, rng, workers)
        if found.k is not None:  # it then owes nothing to the labels
            self._diagnoses[self._key] = found
        return found

    def search(
        self, workers: Workers, n_fibers: int | None = None, for_refits: bool = False
    ) -> Inference:
        """Return the source of its latent blocks."""
        if callable(self.spec.inference):
            workers.keep_identities(self.network.nodes)
        other_sizes: OtherSizes = "refuse" if self.k else "skip"
        if self.is_at_state:  # draws from a state's own posterior need not keep its k
            other_sizes = "keep"
        return make_inference(
            self.spec.inference,
            self.graph,
            self.network,
            n_fibers,
            self.rng,
            workers,
            other_sizes,
            for_refits,
            self.ks[-1] if self.ks else self.k,
        )

    def of_each(self) -> list["Problem"]:
        """Return the problem as each of several networks sees it."""
        keys, networks = [member.key for member in self.network.members], self.network.each
        shared: dict[str, Any] = {"shares_blocks": True, "_diagnoses": self._diagnoses}
        return [
            Problem(network, spec, self.rng, self.seed, _key=key, **shared)
            for key, network, spec in zip(
                keys, networks, self.spec.for_each(keys, networks), strict=True
            )
        ]

    def model(self, network: Networks, partition: Partition, is_known: bool) -> dict[str, Any]:
        """Return the keyword arguments of `gof_test` for the model that was fitted."""
        model: dict[str, Any] = {}
        if is_known and self.blocks_name:
            model["blocks"] = self.blocks_name
        elif is_known or self.shares_blocks:
            names = [partition.names[label] for label in partition.labels.tolist()]
            if network.has_indices and are_integers(network.nodes):
                # As keys they could be taken for indices.
                model["blocks"] = [names[i] for i in np.argsort(network.input_order)]
            else:
                model["blocks"] = dict(zip(network.nodes, names, strict=True))
        elif not (self.is_at_state and self.partition):
            model["k"] = network.block_count(partition.labels)
        model["family"] = self.families(network)
        model["weight"] = self.spec.weight
        return model | self.kept_arguments()

    @staticmethod
    def families(network: Networks) -> Any:
        """Return them as the argument `family`."""
        families = {key: each.family for key, each, _ in network.members}
        return families if isinstance(network, Several) else families[None]

    def kept_arguments(self) -> dict[str, Any]:
        """Return those that say how the values were read, as a result may keep them."""
        spec, kept = self.spec, dict[str, Any]()
        if isinstance(self.network, Several) and isinstance(spec.missing, dict):
            kept["missing"] = {key: _pairs(each) for key, each in spec.missing.items()}
        elif spec.missing is not None:
            kept["missing"] = _pairs(spec.missing)
        if spec.exposure is not None:
            kept["exposure"] = only_read(spec.exposure, self.network)
        if spec.covariates:
            kept["covariates"] = only_read(spec.covariates, self.network)
        if not spec.check_input:
            kept["check_input"] = False
        return kept


def _pairs(missing: Any) -> list[tuple[Node, ...]] | None:
    return None if missing is None else listed_pairs(missing, "missing")


def seeded(seed: Any) -> tuple[np.random.Generator, int | None]:
    """Return a generator, and the integer that would repeat it if there is one."""
    if seed is None:
        seed = int(np.random.default_rng().integers(_SEEDS))
    return generator(seed), int(seed) if isinstance(seed, Integral) else None


def read_problem(
    G: Any,
    spec: Spec,
    *,
    k: Any = None,
    ks: Any = None,
    blocks: Any = None,
    seed: Any = None,
    takes: Takes = "any",
) -> Problem:
    if k is not None and blocks is not None:
        raise ValueError(_ONE_OF_K_AND_BLOCKS)
    if blocks is not None and not is_builtin(spec.inference):
        raise ValueError("inference finds latent blocks, so give it or blocks, not both.")
    rng, seed = seeded(seed)
    ks = None if ks is None else read_block_counts(ks)
    first_k = ks[0] if ks else k
    network, partition = _read(
        G, spec, None if first_k is None else is_pair(first_k), blocks, takes
    )
    check_covariates(network, network.node_sides)
    if partition is not None:
        check_covariates(network, partition.labels)
        k = network.block_count(partition.labels)
    elif k is not None:
        k = checked_block_count(network, k)
    return Problem(
        network,
        spec,
        rng,
        seed,
        k=k,
        ks=ks and checked_block_counts(network, ks),
        partition=partition,
        blocks_name=blocks if isinstance(blocks, str) else None,
        levels=tuple(state_partitions(G)) if is_state(G) else (),
        graph=G if callable(spec.inference) else None,
    )


def _read(
    G: Any, spec: Spec, bipartite: bool | None, blocks: Any, takes: Takes
) -> tuple[Networks, Partition | None]:
    if takes == "unpaired":
        apart = read_apart(aligning.two_or_more(G), spec)
        groups = aligning.matched_groups(apart, blocks)
        return with_doubts(apart, are_matched=False, are_compared=True), groups
    if takes == "paired":
        several = read_several(aligning.two_or_more(G), spec, bipartite, are_compared=True)
        aligning.check_comparable(several)
        several = with_doubts(several, are_matched=True, are_compared=True)
        shared = aligning.on_shared_dyads(several)
        if blocks is None:
            return shared, None
        return shared, aligning.shared_partition(several, shared, blocks)
    network: Networks
    if takes == "any" and (graphs := keyed_networks(G)):
        network = replace(read_several(graphs, spec, bipartite), is_list=not isinstance(G, Mapping))
        check_overlap(network)
        network = with_doubts(network, are_matched=True, are_compared=False)
    else:
        network = read_network(G, spec, bipartite)
    return network, None if blocks is None else read_partition(network, blocks)
