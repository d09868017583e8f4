"""List a tiny fiber, from the ways in which each block pair's values can lie on its dyads."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np
from scipy.special import gammaln

from ..families.base import Entries
from ..families.exchangeable import Exchangeable
from ..network.compact import Network
from ..network.dyads import Dyads
from ..runtime.types import Array
from .fiber import Fiber
from .ranks import dyad_ends

# One way to place a pair's totals: (which total, the dyad's rank, the amount) for each non-zero.
_Way = tuple[tuple[int, int, int], ...]


def graphs_with_log_weights(
    network: Network, labels: Array, max_size: int
) -> Iterator[tuple[Entries, float]]:
    """Yield each graph, with its log-probability up to a constant."""
    # Edges with their weights' ranks, none of which is 0, are arranged as any real values are.
    fiber = Fiber(
        replace(network, family=Exchangeable()) if network.family.is_real else network, labels
    )
    unlisted, most = fiber, fiber.urn.bounds[1]
    if fiber.listing:
        unobserved = np.setdiff1d(network.dyads.possible(), network.dyads.observed)
        dyads = Dyads(network.n, network.directed, network.sides, unobserved)
        unlisted = Fiber(replace(network, dyads=dyads), labels)
        unlisted.contents.free, most = (
            fiber.contents.free,
            most * fiber.listing.dyads.exposure.max(),
        )
    for parts in product(*_arrangements(unlisted, most, max_size)):
        entries = Entries(*map(np.concatenate, zip(*parts, strict=True))).summed()
        if not fiber.listing:
            yield entries, fiber.family.log_base(entries, network.n_dyads)
        elif (log := _log_base_with_offsets(fiber, entries)) > -np.inf:
            yield entries, log


def _log_base_with_offsets(fiber: Fiber, entries: Entries) -> float:
    listing, urn = fiber.listing, fiber.urn
    assert listing is not None
    values = replace(fiber.network, entries=entries).listed_values()
    logs, held = listing.log_offsets, values.sum(axis=0)
    if urn.trials:
        if (held > listing.sizes).any():
            return -np.inf
        terms = held * (logs - np.log(listing.dyads.exposure)) - gammaln(listing.sizes - held + 1)
    else:
        terms = held * logs if urn.is_poisson else gammaln(held + urn.shape * listing.sizes)
    return float(terms.sum() - gammaln(values + 1).sum())


def _arrangements(fiber: Fiber, most: float, max_size: int) -> list[list[Entries]]:
    """Return each pair's arrangements. The fiber is their product, of at most `max_size`."""
    least = fiber.urn.bounds[0]
    room, result = max_size, []
    for pair, size in enumerate(fiber.n_dyads.tolist()):
        labels, units, totals = fiber.contents.kinds(pair)
        # A pair with any freedom has at least as many arrangements as dyads.
        too_large = fiber.contents.free[pair] and size > room
        capacity = int(min(most, totals.sum()))
        every_way = _ways(
            [total - least * size for total in totals.tolist()], size, capacity - least
        )
        if too_large or len(ways := list(islice(every_way, room + 1))) > room:
            raise ValueError(
                f"The fiber holds more than max_size={max_size:,} graphs. Raise max_size, or draw "
                "from it with sample_fiber."
            )
        room //= len(ways)
        floor = tuple((0, rank, least) for rank in range(size)) if least else ()
        columns = (np.array(way + floor, np.int64).reshape(-1, 3).T for way in ways)
        dyads = _dyad_numbers(fiber, pair)
        result.append([Entries(dyads[r], labels[t], units[t] * a) for t, r, a in columns])
    return result


def _ways(totals: list[int], size: int, capacity: int) -> Iterator[_Way]:
    """Search depth first, with a stack of generators because Python's own stack is short."""

    def extend(
        way: _Way, which: int, left: int, start: int
    ) -> Iterator[tuple[_Way, int, int, int]]:
        if left == 0:
            yield way, which + 1, [*totals, 0][which + 1], 0
            return
        vacant = [capacity] * size
        for _, rank, amount in way:
            vacant[rank] -= amount
        beyond = sum(vacant[start:])
        for rank in range(start, size):
            beyond -= vacant[rank]
            for amount in range(max(1, left - beyond), min(left, vacant[rank]) + 1):
                yield (*way, (which, rank, amount)), which, left - amount, rank + 1

    stack = [extend((), -1, 0, 0)]
    while stack:
        if (step := next(stack[-1], None)) is None:
            stack.pop()
        elif step[1] == len(totals):
            yield step[0]
        else:
            stack.append(extend(*step))


def _dyad_numbers(fiber: Fiber, pair: int) -> Array:
    pairs = fiber.pairs
    ranks = np.arange(pairs.n_dyads[pair])
    gaps = pairs.gaps[pairs.gap_starts[pair] : pairs.gap_starts[pair + 1]]
    index = ranks + np.searchsorted(gaps, ranks, side="right")
    tails, heads = dyad_ends(index, pairs.n_tails[pair], pairs.within[pair])
    return fiber.dyad_numbers(tails + pairs.first_tail[pair], heads + pairs.first_head[pair])
