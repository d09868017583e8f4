"""What earlier waves say of the dyads of a later one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import cached_property
from .dyads import Dyads


class Wave(NamedTuple):
    places: Array  # of its nodes among all
    dyads: Dyads
    ties: Array  # the numbers of its dyads that have an edge


class Past:
    """Its arrays hold the numbers of the later wave's dyads, in order."""

    def __init__(self, earlier: Sequence[Wave], own: Wave) -> None:
        self._earlier, self._own = earlier, own

    @cached_property
    def tied_last(self) -> Array:
        return self._as_own(self._earlier[-1], self._earlier[-1].ties)

    @cached_property
    def tied_earlier(self) -> Array:
        """Those that were tied in any wave before the last."""
        ties = [self._as_own(wave, wave.ties) for wave in self._earlier[:-1]]
        return np.unique(np.concatenate([np.zeros(0, np.int64), *ties]))

    @cached_property
    def missing_last(self) -> Array:
        return self._as_own(self._earlier[-1], self._earlier[-1].dyads.missing)

    @property
    def was_present(self) -> Array:
        """Flag the nodes that the last wave had."""
        return np.isin(self._own.places, self._earlier[-1].places)

    def _as_own(self, wave: Wave, numbers: Array) -> Array:
        places, dyads = self._own.places, self._own.dyads
        ends = wave.places[np.array(wave.dyads.ends(numbers))]
        tails, heads = np.searchsorted(places, ends[:, np.isin(ends, places).all(axis=0)])
        if dyads.directed and not wave.dyads.directed:
            tails, heads = np.append(tails, heads), np.append(heads, tails)
        return np.unique(dyads.number(tails, heads))
