"""Choose the family. A blockmodel can explain any noise by adding blocks, so that comes first.

Begin by allowing for every noise. Then take them in turn, and drop each that the data do not need.
Each of several networks gets its own choice.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from .._families.base import Family
from .._families.real import Hurdle
from .._inference.base import Inference
from .._inference.builtin import BuiltIn
from .._inference.sources import effort_of, source_of
from .._input.problem import Problem
from .._input.reading import reason_for
from .._network.network import Network, Networks
from .._network.totals import with_family
from .._runtime.notices import gathered_warnings
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers, cached_property
from .noises import BURSTS, HUBS, NOISES, Noise

Allowed = tuple[tuple[Noise, ...], ...]  # for each network, in the order of `NOISES`
_FEWEST_SOUGHT = 12  # however few blocks are wanted, since those that are missed look like noise


@dataclass(frozen=True)
class Choice:
    networks: Networks  # under the chosen families, with the reasons among their notes
    search: Inference
    allowed: Allowed


class Chooser:
    """`k` is the largest number of blocks that will be asked for, if that is known."""

    def __init__(
        self,
        networks: Networks,
        effort: float,
        k: BlockCount | None,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._networks, self._effort, self._k, self._workers = networks, effort, k, workers
        # Every search gets the key that a named family's would, so that one seed gives one fit.
        self._rng = copy.deepcopy(rng)
        new_key(rng)
        self._possible: Allowed = tuple(map(possible_noises, networks.each))
        self._trials: dict[tuple[Family, ...], _Trial] = {}

    @classmethod
    def of(cls, problem: Problem, workers: Workers) -> "Chooser":
        effort = effort_of(problem.spec.inference)
        return cls(problem.network, effort, problem.largest_k, problem.rng, workers)

    @cached_property
    def choice(self) -> Choice:
        allowed = self._possible
        with gathered_warnings():  # those of a trial are not about the model that is reported
            for noise in NOISES:
                if any(asked := [noise in own for own in allowed]):
                    none = [False] * len(asked)
                    trials = self.trial(_set(allowed, noise, none)), self.trial(allowed)
                    allowed = _set(allowed, noise, noise.is_needed(noise, *trials, asked))
        return self._choice(allowed, allowed)

    def plausible(self) -> Iterator[Choice]:
        """Yield the choice, and then the families that allow for one more noise at a time.

        A noise that was too faint to show is not ruled out, and a test of fit may yet see it.
        """
        yield (choice := self.choice)
        allowed = choice.allowed
        for noise in reversed(NOISES):
            wider = _set(allowed, noise, [noise in own for own in self._possible])
            if self.trial(wider) is not self.trial(allowed):
                yield self._choice(allowed := wider, choice.allowed)

    def trial(self, allowed: Allowed) -> "_Trial":
        families = tuple(map(_family, self._networks.each, allowed))
        if families not in self._trials:
            each = zip(self._networks.each, allowed, strict=True)
            networks = self._networks.holding([allowing_for(*own) for own in each])
            most = None if self._k is None else max(int(np.sum(self._k)), _FEWEST_SOUGHT)
            self._trials[families] = _Trial(networks, self._search(networks, most))
        return self._trials[families]

    def _search(self, networks: Networks, k: BlockCount | None) -> Inference:
        return BuiltIn(networks, copy.deepcopy(self._rng), self._workers, self._effort, k)

    def _choice(self, allowed: Allowed, needed: Allowed) -> Choice:
        trial = self.trial(allowed)
        each = zip(trial.networks.each, self._networks.each, needed, allowed, strict=True)
        networks = trial.networks.holding([_with_reason(*own) for own in each])
        search = trial.search if self._k is None else self._search(networks, self._k)
        return Choice(networks, search, allowed)


@dataclass(frozen=True)
class _Trial:
    networks: Networks
    search: Inference

    @cached_property
    def labels(self) -> Array:
        return self.networks.renumbered(self.search.on_the_path(None))


def chosen(
    problem: Problem, workers: Workers, n_fibers: int | None = None, for_refits: bool = False
) -> tuple[Networks, Inference]:
    """Return the network under any family that the data choose, and its source of blocks."""
    if not problem.chooses_family:
        return problem.network, source_of(problem, workers, n_fibers, for_refits)
    choice = Chooser.of(problem, workers).choice
    return choice.networks, choice.search


def possible_noises(network: Network) -> tuple[Noise, ...]:
    return tuple(noise for noise in NOISES if network.is_open and noise.could_have(network))


def allowing_for(network: Network, noises: tuple[Noise, ...]) -> Network:
    if not network.is_open or (family := _family(network, noises)) == network.family:
        return network
    return with_family(network, family)


def candidates(network: Network) -> list[Family]:
    """Return families that could be chosen, the simplest first.

    They have hubs and bursts in every combination, and then one more noise at a time.
    """
    possible = possible_noises(network)
    usual = [noise for noise in (HUBS, BURSTS) if noise in possible]
    subsets = [set(compress(usual, flags[::-1])) for flags in product([0, 1], repeat=len(usual))]
    for noise in possible:
        subsets.append(subsets[-1] | {noise})
    families = (_family(network, tuple(filter(each.__contains__, NOISES))) for each in subsets)
    return list(dict.fromkeys(families))


def _family(network: Network, noises: tuple[Noise, ...]) -> Family:
    family = network.family
    if (
        family.is_real and network.is_open
    ):  # so that neither the weights' units nor the choice change what θ means
        family = Hurdle(report="mean")
    for noise in noises:
        family = noise.switched_on(family)
    return family


def _set(allowed: Allowed, noise: Noise, flags: list[bool]) -> Allowed:
    """Switch one noise on or off in each network."""
    return tuple(
        tuple(each for each in NOISES if (is_on if each is noise else each in own))
        for own, is_on in zip(allowed, flags, strict=True)
    )


def _with_reason(
    network: Network, as_read: Network, needed: tuple[Noise, ...], allowed: tuple[Noise, ...]
) -> Network:
    family = f"the {network.family.title} family was chosen"
    if allowed != needed:
        faint = " or ".join(noise.name for noise in allowed if noise not in needed)
        reason = f"A simpler family was rejected, so {family}, which allows for faint {faint}."
    elif needed:
        reason = f"{findings(needed, network)} Extra blocks would imitate such noise, so {family}."
    else:
        reason = reason_for(
            network.family, as_read.family, as_read.family.weights(as_read.entries.amounts)
        )
        if absent := " or ".join(
            noise.name for noise in possible_noises(as_read) if noise in (BURSTS, HUBS)
        ):
            reason += f" The blocks leave no clear {absent}."
    notes = tuple(reason if note == network.reason else note for note in network.notes)
    return replace(network, reason=reason, notes=notes)


def findings(noises: tuple[Noise, ...], network: Network) -> str:
    *others, last = (noise.finding(network) for noise in reversed(noises))
    text = (
        "; ".join([*others, f"and {last}"]) if len(others) > 1 else ", and ".join([*others, last])
    )
    return f"{text[0].upper()}{text[1:]}."
