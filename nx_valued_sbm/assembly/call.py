"""What a result must know of the call that made it, to repeat that call or propose the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from ..network.compact import Network
from ..network.covariate import Covariate
from ..network.from_igraph import are_integers
from ..network.offsets import named_covariates
from ..network.partitions import Partition
from ..network.reading import read_network
from ..regression.estimating import check_covariates
from ..runtime.checks import generator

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
            list(missing) if isinstance(missing, Iterator) else missing,
            exposure,
            named_covariates(covariates),
            blocks if isinstance(blocks, str) else None,
            of_a_state,
        )

    def read(self, G: Any, family: Any, bipartite: bool | None) -> Network:
        offsets = self.exposure, self.covariates
        network = read_network(G, family, self.weight, self.missing, bipartite, *offsets)
        check_covariates(network, network.node_sides)
        return network

    def model(self, network: Network, partition: Partition, is_known: bool) -> dict[str, Any]:
        """Return the keyword arguments of `gof_test` for the model that was fitted."""
        model: dict[str, Any] = {}
        if is_known and self.blocks:
            model["blocks"] = self.blocks
        elif is_known:
            names = [partition.names[label] for label in partition.labels.tolist()]
            if network.has_indices and are_integers(network.nodes):
                # As keys they could be taken for indices.
                model["blocks"] = [names[i] for i in np.argsort(network.input_order)]
            else:
                model["blocks"] = dict(zip(network.nodes, names, strict=True))
        elif not self.of_a_state:
            model["k"] = network.block_count(partition.labels)
        model |= {"family": network.family, "weight": self.weight}
        if (missing := self.missing) is not None:
            pairs = (
                missing.to_directed(as_view=True).edges()
                if isinstance(missing, nx.Graph)
                else missing
            )
            model["missing"] = [tuple(pair) for pair in pairs]
        if self.exposure is not None:
            model["exposure"] = self.exposure
        if self.covariates:
            model["covariates"] = self.covariates
        return model
