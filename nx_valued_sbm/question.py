"""Read the arguments that say which model is to be tested on which network."""

from dataclasses import dataclass
from typing import Any

from .assembly.call import Call
from .inference.base import Inference
from .inference.sources import is_builtin, make_inference
from .network.compact import Networks
from .network.from_graph_tool import is_state, state_partitions
from .network.partitions import Partition, checked_block_count, is_pair, read_partition
from .procedures.options import Options
from .regression.estimating import check_covariates
from .runtime.types import BlockCount
from .runtime.workers import Workers

ONE_OF_K_AND_BLOCKS = (
    "Give exactly one of k and blocks: k for a number of latent blocks, or blocks for known groups."
)


@dataclass(frozen=True)
class Question:
    network: Networks
    call: Call
    k: BlockCount | None  # None if it is free
    partition: Partition | None  # None if the blocks are to be found
    of_a_state: bool  # whether G is a fitted state, and nothing else says what the blocks are

    @property
    def origin(self) -> tuple[str, str]:
        """The method and the source of a given partition."""
        return ("plugin", "the fitted state") if self.of_a_state else ("known", "")

    def inference(self, G: Any, inference: Any, options: Options, pool: Workers) -> Inference:
        return make_inference(
            inference,
            G,
            self.network,
            options.n_fibers,
            self.call.rng,
            pool,
            # Draws from a state's own posterior need not keep its number of blocks.
            "keep" if self.of_a_state else "refuse" if self.k else "skip",
            options.may_refit,
            self.k,
        )


def read_question(
    G: Any,
    k: Any,
    blocks: Any,
    family: Any,
    weight: Any,
    missing: Any,
    exposure: Any,
    covariates: Any,
    method: str,
    inference: Any,
    seed: Any,
) -> Question:
    of_a_state = is_state(G) and k is None and blocks is None
    if k is not None and blocks is not None:
        raise ValueError(ONE_OF_K_AND_BLOCKS)
    if blocks is not None and not is_builtin(inference):
        raise ValueError("inference finds latent blocks, but blocks are given. Give k instead.")
    call = Call.of(
        seed, weight, missing, exposure, covariates, blocks, of_a_state and is_builtin(inference)
    )
    network = call.read(G, family, None if k is None else is_pair(k))
    if k is not None:
        return Question(network, call, checked_block_count(network, k), None, False)
    if blocks is None and not of_a_state:
        return Question(network, call, None, None, False)
    partition = read_partition(network, state_partitions(G)[0] if of_a_state else blocks)
    k = network.block_count(partition.labels)
    if blocks is not None:
        check_covariates(network, partition.labels)
    if call.of_a_state and method == "refit":
        raise ValueError(
            "method='refit' finds the blocks itself, but a fitted state has its own. "
            f"Leave method out, or also pass k={k}."
        )
    return Question(network, call, k, partition if is_builtin(inference) else None, of_a_state)
