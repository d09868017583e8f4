"""Say how a node's ties differ, once the test has found that they do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..network.compact import Network
from ..runtime.types import Array
from .values import strengths


class Change(NamedTuple):
    network: int  # in which they differ most; of two, the second
    kind: str
    block: int | None  # that gained the most, if it turned to other blocks


def changes_of(networks: Sequence[Network], labels: Array, nodes: Array) -> list[Change]:
    if not len(nodes):
        return []
    found, rows = strengths(networks), np.full(networks[0].n, -1)
    rows[nodes] = np.arange(len(nodes))
    totals = np.zeros((len(nodes), len(networks), len(found), 2, labels.max() + 1))
    for kind, measure in enumerate(found):
        for owner, (network, own) in enumerate(zip(networks, measure.entries, strict=True)):
            tails, heads = network.dyads.ends(own.dyads)
            for ends, partners, way in ((tails, heads, 0), (heads, tails, int(network.directed))):
                at = rows[ends] >= 0
                cells = rows[ends[at]], labels[partners[at]]
                np.add.at(totals[:, owner, kind, way], cells, own.amounts[at])
    return [_change(each.reshape(len(networks), -1, each.shape[-1])) for each in totals]


def _change(totals: Array) -> Change:
    """`totals` is networks × kinds of tie × blocks. The largest of three shifts names it."""
    excesses = totals - totals.mean(axis=0)
    network = 1 if len(totals) == 2 else int(abs(excesses).sum(axis=(1, 2)).argmax())
    by_block = excesses[network].sum(axis=0)
    in_total = abs(by_block.sum())
    among_blocks = abs(by_block).sum() - in_total
    among_kinds = abs(excesses[network]).sum() - abs(by_block).sum()
    if in_total >= max(among_blocks, among_kinds):
        return Change(network, "more active" if by_block.sum() > 0 else "less active", None)
    if among_blocks >= among_kinds:
        return Change(network, "other blocks", int(by_block.argmax()))
    return Change(network, "other ties", None)
