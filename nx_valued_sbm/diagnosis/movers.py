"""The nodes that stand out in one of several networks, and where they would belong there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..expected.fitting import expected_at
from ..inference.objectives.objective import Objective
from ..inference.objectives.scorer import Scorer
from ..network.compact import Member, Networks
from ..regression.estimating import regressions, with_estimates
from ..runtime.types import Array
from ..statistics.survey import Surveyor
from .misfit import outliers


class Mover(NamedTuple):
    pvalue: float
    network: int  # the position of that in which it stands out most
    block: int  # that would suit it there, which may be its own


def movers(
    networks: Networks,
    labels: Array,
    largest: Sequence[Array],
    alpha: float,
) -> dict[int, Mover]:
    """Rank each node's worst residual among the draws' worst in any network, worst first.

    `largest` has each network's largest residual in the data, and then in each draw. Sparse values
    have larger ones, so each network's are measured in their own median.
    """
    count = min(map(len, largest))
    units = np.array([np.median(each[:count]) or 1 for each in largest])
    sizes = np.zeros((networks.n, len(units)))
    for index, member in enumerate(networks.members):
        surveyor = Surveyor(expected_at(member.network, member.labels(labels)))
        sizes[member.places, index] = surveyor.of_the_data() / units[index]
    draws = (np.array([each[1:count] for each in largest]) / units[:, None]).max(axis=0)
    pvalues, worst = outliers(sizes.max(axis=1), draws, alpha), sizes.argmax(axis=1)
    odd, suited = np.array(list(pvalues), np.int64), labels.copy()
    for index in np.unique(worst[odd]).tolist():
        nodes = odd[worst[odd] == index]
        suited[nodes] = _likeliest_blocks(networks.members[index], labels, nodes)
    return {node: Mover(p, int(worst[node]), int(suited[node])) for node, p in pvalues.items()}


def _likeliest_blocks(member: Member, labels: Array, nodes: Array) -> Array:
    """Move these nodes, and no others, to where one network's likelihood is highest."""
    own, places = member.labels(labels), np.searchsorted(member.places, nodes)
    network = with_estimates(member.network, own, regressions(member.network, own))
    chain = Scorer(Objective(network)).chain(own, False, np.random.default_rng(0))
    chain.sweep(np.zeros(2), places)
    return member.blocks(labels)[chain.labels[places]]
