"""What a result must know of the call that made it, to repeat that call or propose the next."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from ..network.collection import (
    by_network,
    covariates_by_network,
    is_by_network,
    keyed_networks,
    without_absent,
    without_iterators,
)
from ..network.compact import Network, Networks
from ..network.covariate import Covariate
from ..network.from_igraph import are_integers
from ..network.joining import Reader, check_overlap, joined, read_each
from ..network.offsets import named_covariates
from ..network.partitions import Partition
from ..network.reading import read_network
from ..network.several import Several
from ..network.suspect_matches import check_shared_arrays, with_sides_in_names
from ..regression.estimating import check_covariates
from ..runtime.checks import generator
from ..runtime.notices import gathered_warnings, pass_on
from ..runtime.types import Node

_SEEDS = 2**53  # JSON readers hold so many exactly


@dataclass(frozen=True)
class Call:
    rng: np.random.Generator
    seed: int | None
    weight: Any
    missing: Any
    exposure: Any
    covariates: dict[str, Covariate]
    blocks: str | None = None  # if they were given by an attribute's name
    of_a_state: bool = False  # whether the partition is that of `G`
    shares_blocks: bool = False  # whether its network is one of several

    @classmethod
    def of(
        cls,
        seed: Any,
        weight: Any,
        missing: Any,
        exposure: Any,
        covariates: Any,
        blocks: Any = None,
        of_a_state: bool = False,
    ) -> "Call":
        seed = int(np.random.default_rng().integers(_SEEDS)) if seed is None else seed
        return cls(
            generator(seed),
            int(seed) if isinstance(seed, Integral) else None,
            weight,
            without_iterators(missing),
            exposure,
            named_covariates(covariates),
            blocks if isinstance(blocks, str) else None,
            of_a_state,
        )

    def read(self, G: Any, family: Any, bipartite: bool | None) -> Networks:
        """Read one network, or several that share their blocks."""
        graphs = keyed_networks(G)
        if graphs is None:
            return self.read_one(G, family, bipartite)
        several = self.read_several(graphs, family, bipartite, not isinstance(G, Mapping))
        check_overlap(several)
        return several

    def read_one(
        self, G: Any, family: Any, bipartite: bool | None, ranks: Mapping[Node, int] | None = None
    ) -> Network:
        offsets = self.exposure, self.covariates
        network = read_network(G, family, self.weight, self.missing, bipartite, *offsets, ranks)
        check_covariates(network, network.node_sides)
        return network

    def read_several(
        self, graphs: Mapping[Hashable, Any], family: Any, bipartite: bool | None, is_list: bool
    ) -> Several:
        keys = list(graphs)

        def read_all(calls: list[Call]) -> Several:
            read = self._reader(graphs, family, bipartite, calls)
            with gathered_warnings() as messages:
                networks = read_each(keys, read)
            are_bipartite = all(each.sides is not None for each in networks)
            if are_bipartite and (tagged := with_sides_in_names(graphs)):
                read, messages = self._reader(tagged, family, bipartite, calls), []
                networks = read_each(keys, read)
            pass_on(messages)
            return joined(keys, networks, read, is_list)

        nodes_alone = []
        if self._shares_missing(keys):
            with gathered_warnings():  # which pairs a network has shows only once it is read
                nodes_alone = read_all(replace(self, missing=None).for_each(keys)).each
        several = read_all(self.for_each(keys, nodes_alone))
        offsets = {f"the covariate {name!r}": each for name, each in self.covariates.items()}
        if not is_by_network("exposure", self.exposure, keys):
            offsets["exposure"] = self.exposure
        check_shared_arrays(several.members, offsets)
        return several

    def read_apart(self, graphs: Mapping[Hashable, Any], family: Any) -> list[Network]:
        """Read networks whose nodes are not matched."""
        keys, nodes_alone = list(graphs), []
        if self._shares_missing(keys):
            with gathered_warnings():
                nodes_alone = replace(self, missing=None).read_apart(graphs, family)
        return read_each(keys, self._reader(graphs, family, None, self.for_each(keys, nodes_alone)))

    @staticmethod
    def _reader(
        graphs: Mapping[Hashable, Any], family: Any, bipartite: bool | None, calls: list["Call"]
    ) -> Reader:
        families = by_network("family", family, list(graphs))
        settings = dict(zip(graphs, zip(calls, families, strict=True), strict=True))

        def read(key: Hashable, ranks: Mapping[Node, int] | None) -> Network:
            call, own_family = settings[key]
            return call.read_one(graphs[key], own_family, bipartite, ranks)

        return read

    def for_each(self, keys: Sequence[Hashable], networks: Sequence[Network] = ()) -> list["Call"]:
        """Return the call as each of several networks sees it.

        Once they are read, each can be spared the missing pairs of nodes that only others have.
        """
        weights, missing, exposures = (
            by_network(name, getattr(self, name), keys)
            for name in ("weight", "missing", "exposure")
        )
        if networks and self._shares_missing(keys):
            missing = [without_absent(self.missing, networks, each) for each in networks]
        columns = weights, missing, exposures, covariates_by_network(self.covariates, keys)
        own = replace(self, blocks=None, shares_blocks=True)
        return [
            replace(own, weight=weight, missing=pairs, exposure=exposure, covariates=covariates)
            for weight, pairs, exposure, covariates in zip(*columns, strict=True)
        ]

    def _shares_missing(self, keys: Sequence[Hashable]) -> bool:
        return self.missing is not None and not is_by_network("missing", self.missing, keys)

    def model(self, network: Networks, partition: Partition, is_known: bool) -> dict[str, Any]:
        """Return the keyword arguments of `gof_test` for the model that was fitted."""
        model: dict[str, Any] = {}
        if is_known and self.blocks:
            model["blocks"] = self.blocks
        elif is_known or self.shares_blocks:
            names = [partition.names[label] for label in partition.labels.tolist()]
            if network.has_indices and are_integers(network.nodes):
                # As keys they could be taken for indices.
                model["blocks"] = [names[i] for i in np.argsort(network.input_order)]
            else:
                model["blocks"] = dict(zip(network.nodes, names, strict=True))
        elif not self.of_a_state:
            model["k"] = network.block_count(partition.labels)
        families = {key: each.family for key, each, _ in network.members}
        model["family"] = families if isinstance(network, Several) else families[None]
        model["weight"] = self.weight
        if isinstance(network, Several) and isinstance(self.missing, dict):
            model["missing"] = {key: _pairs(each) for key, each in self.missing.items()}
        elif self.missing is not None:
            model["missing"] = _pairs(self.missing)
        if self.exposure is not None:
            model["exposure"] = self.exposure
        if self.covariates:
            model["covariates"] = self.covariates
        return model


def _pairs(missing: Any) -> list[tuple[Node, ...]] | None:
    if isinstance(missing, nx.Graph):
        missing = missing.to_directed(as_view=True).edges()
    return None if missing is None else [tuple(pair) for pair in missing]
