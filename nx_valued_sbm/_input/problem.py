"""Read the user's networks, blocks and seed, once. No later stage knows what held them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import networkx as nx
import numpy as np

from .._network.dependence import as_waves, with_options
from .._network.network import Network, Networks, Partition, Several
from .._regression.glm import check_covariates
from .._runtime.checks import generator
from .._runtime.types import Array, BlockCount, Node
from . import aligning
from .arguments import Covariate, is_builtin
from .edge_list import DEFAULT_WEIGHT
from .from_graph_tool import as_mapping, is_property_map, is_state, state_partitions
from .from_igraph import are_integers
from .joining import check_overlap, read_apart, read_several, with_doubts
from .lookup import listed_pairs
from .partitions import (
    checked_block_count,
    checked_block_counts,
    is_pair,
    is_result,
    keyed_or_ordered,
    read_block_counts,
    read_partition,
)
from .reading import read_network
from .spec import Spec, keyed_networks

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
    # What the advice after a misfit found, by `key`. All tests of the problem share it.
    diagnoses: dict[Hashable, Any] = field(default_factory=dict)
    key: Hashable = None  # of its network, if that is one of several

    @property
    def origin(self) -> tuple[str, str]:
        """The method and the source of a given partition."""
        return ("plugin", "the fitted state") if self.is_at_state else ("known", "")

    @property
    def largest_k(self) -> BlockCount | None:
        return self.ks[-1] if self.ks else self.k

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

    def of_each(self) -> list["Problem"]:
        """Return the problem as each of several networks sees it."""
        keys, networks = [member.key for member in self.network.members], self.network.each
        shared: dict[str, Any] = {"shares_blocks": True, "diagnoses": self.diagnoses}
        return [
            Problem(network, spec, self.rng, self.seed, key=key, **shared)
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
        if self.shares_blocks:  # by itself, a wave has no past
            model["family"] = with_options(model["family"], persistence=False)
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
        network = as_waves(with_doubts(network, are_matched=True, are_compared=False))
    else:
        network = read_network(G, spec, bipartite)
        if network.family.persistence:
            raise ValueError(
                "persistence=True needs several waves, but G is one network. Pass a list or a "
                "mapping of them, in their order, or leave persistence out."
            )
    return network, None if blocks is None else read_partition(network, blocks)


def only_read(value: Any, networks: Networks) -> Any:
    """`value` is the exposure, a covariate or a partition, or a mapping or list of those."""
    if isinstance(value, Covariate):
        values = only_read(value.values, networks)
        return value if values is value.values else replace(value, values=values)
    if is_result(value):
        return keyed_or_ordered(value, "blocks", None)
    if isinstance(value, nx.Graph):
        return _weights_alone(value, networks)
    if is_property_map(value):
        return as_mapping(value, "An argument")
    if isinstance(value, nx.reportviews.NodeDataView):
        return dict(value)
    if isinstance(value, Mapping) and any(map(_may_hold_a_graph, value.values())):
        return {key: only_read(each, networks) for key, each in value.items()}
    if isinstance(value, list | tuple) and any(map(_may_hold_a_graph, value)):
        return [only_read(each, networks) for each in value]
    return value


def _may_hold_a_graph(value: Any) -> bool:
    return isinstance(value, Covariate | nx.Graph) or "graph_tool" in type(value).__module__


def _weights_alone(graph: nx.Graph, networks: Networks) -> nx.Graph:
    own = graph.subgraph(networks.nodes)
    default = graph.graph.get("edge_default", {}).get(DEFAULT_WEIGHT)
    bare = nx.create_empty_copy(own, with_data=False)
    bare.add_weighted_edges_from(own.edges(data=DEFAULT_WEIGHT, default=default))
    return bare
