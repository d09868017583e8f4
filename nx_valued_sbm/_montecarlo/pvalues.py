"""Monte Carlo p-values, for one statistic or for several at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._runtime.types import Array
from .._statistics.checks import Survey

# A misfit of so many standard deviations leaves little doubt of the verdict.
GROSS_MISFIT = 10.0
T = TypeVar("T")
_TRACE = 1e-3  # of one rank: it breaks ties, and changes no other order


@dataclass(frozen=True)
class Ranking:
    """One statistic's observed value among its draws."""

    observed: float
    null: Array
    two_sided: bool = False

    @property
    def extremes(self) -> Array:
        """Scores for which large is bad, the data's first. Their centre treats all graphs alike."""
        pooled = np.append(self.observed, self.null)
        return abs(pooled - np.sort(pooled).mean()) if self.two_sided else pooled

    @property
    def pvalue(self) -> float:
        extremes = self.extremes
        return int((extremes >= extremes[0]).sum()) / len(extremes)

    @property
    def varies(self) -> bool:
        return bool((self.null != self.observed).any())

    @property
    def zscore(self) -> float:
        pooled = np.append(self.null, self.observed)
        if pooled.min() == pooled.max():
            return 0.0
        spread = self.null.std() if self.null.min() < self.null.max() else pooled.std()
        return float((self.observed - self.null.mean()) / spread)


def with_ties_restored(scores: Array, tolerance: float, unit: float) -> Array:
    """Give one value to the scores that only rounding separates.

    Each score rises to the largest within the tolerance of it. All scores are treated alike,
    so the observed one stays exchangeable with the draws.
    """
    order = np.argsort(scores)
    ordered = scores[order]
    scale = max(unit, abs(ordered[len(ordered) // 2]))
    reach = ordered + tolerance * np.maximum(abs(ordered), scale)
    restored = np.empty_like(scores)
    restored[order] = ordered[np.searchsorted(ordered, reach, side="right") - 1]
    return restored


def joint_scores(scores: Sequence[Array]) -> Array:
    """Score each graph by −log10 of its smallest p-value among the pooled graphs.

    Each statistic's most extreme graph would tie for first place. So a trace is added, by the
    largest number of pooled standard deviations at which a graph lies.
    """
    size = len(scores[0])
    largest = np.max([_standardised(row) for row in scores], axis=0)
    trace = _TRACE * (1 - _ranks(largest) / size)
    return np.log10(size / (np.min([_ranks(row) for row in scores], axis=0) - trace))


def _standardised(scores: Array) -> Array:
    return (scores - scores.mean()) / scores.std() if np.ptp(scores) else 0 * scores


def with_prefixes(prefixes: Sequence[str], each: Sequence[Mapping[str, T]]) -> dict[str, T]:
    """Join what each network has by name."""
    pairs = zip(prefixes, each, strict=True)
    joined = {prefix + name: item for prefix, own in pairs for name, item in own.items()}
    if len(joined) < sum(map(len, each)):
        raise ValueError(
            f"Two networks' statistics would have one name, as they begin with {prefixes}. Give "
            "the networks keys of which none begins another."
        )
    return joined


def _ranks(scores: Array) -> Array:
    """Count the scores that are at least as high as each."""
    return len(scores) - np.searchsorted(np.sort(scores), scores)


@dataclass(frozen=True)
class Outcome:
    """The data among its draws, by each statistic and by all together."""

    joint: Ranking
    components: dict[str, Ranking]
    joined: dict[str, Ranking]  # what `joint` is made of
    on_drawn_edges: dict[str, Ranking]
    survey: Survey | None = None
    moves: float = math.inf  # a walk's accepted moves in a draw, for each interaction
    by_network: tuple["Outcome", ...] = ()  # if there are several

    @classmethod
    def together(cls, prefixes: Sequence[str], each: Sequence["Outcome"]) -> "Outcome":
        """Join the outcomes of networks whose draws are independent."""
        if prefixes == [""]:
            return each[0]
        outcome = cls.of(
            with_prefixes(prefixes, [own.components for own in each]),
            with_prefixes(prefixes, [own.on_drawn_edges for own in each]),
        )
        return replace(outcome, moves=min(own.moves for own in each), by_network=tuple(each))

    def adjusted_pvalues(self) -> list[float]:
        """Rank each network's worst statistic among the graphs' worst in any network."""
        rows = [[part.extremes for part in own.joined.values()] for own in self.by_network]
        ranks = np.array([np.min(list(map(_ranks, own)), axis=0) for own in rows])
        deviations = np.array([np.max(list(map(_standardised, own)), axis=0) for own in rows])
        least, largest = ranks.min(axis=0), deviations.max(axis=0)
        ties = (least == ranks[:, :1]) & (largest >= deviations[:, :1])
        return ((least < ranks[:, :1]) | ties).mean(axis=1).tolist()

    def among(self, names: Sequence[str]) -> "Outcome":
        """Return the outcome of a test with only some of the statistics."""
        weights = {name: each for name, each in self.on_drawn_edges.items() if name in names}
        return Outcome.of({name: self.components[name] for name in names}, weights)

    @classmethod
    def of(cls, components: dict[str, Ranking], on_drawn_edges: dict[str, Ranking]) -> "Outcome":
        """`components` rank weights among shuffles on the observed edges.

        That is exact for the weights alone. But only whole graphs are exchangeable with the data,
        so with other statistics the same shuffles count as they score `on_drawn_edges`.
        """
        joined = components
        if len(on_drawn_edges) < len(components):
            joined = components | on_drawn_edges
        if len(joined) == 1:
            return cls(next(iter(joined.values())), components, joined, on_drawn_edges)
        scores = joint_scores([part.extremes for part in joined.values()])
        return cls(Ranking(float(scores[0]), scores[1:]), components, joined, on_drawn_edges)

    @property
    def variance(self) -> float:
        """Estimate the variance of the joint p-value over sets of draws, by the delta method.

        It exceeds the binomial one, because the draws also set the bar: a draw that beats the
        data in its most extreme statistic lets more draws beat it in each of the others.
        """
        pvalue, n_draws = self.joint.pvalue, len(self.joint.null)
        binomial = (
            pvalue * max(1 - pvalue, 1 / (n_draws + 1)) / n_draws
            if np.ptp(self.joint.null)
            else 0.0
        )
        parts = [each for each in self.joined.values() if np.ptp(each.null)]
        if len(parts) < 2:
            return binomial
        ranks = np.array([_ranks(part.extremes) for part in parts])
        leader, bar = ranks[:, 0].argmin(), ranks[:, 0].min()
        beats, smallest = ranks <= bar, ranks.min(axis=0)
        # Among the graphs that rank near one statistic's bar, the share that are past no other's.
        near = abs(ranks - bar) <= max(min(bar, n_draws - bar) / 2, 10)
        alone = (near & (ranks == smallest)).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
        # A draw counts once if it beats any bar. If it beats the leader's, it also moves each
        # other bar by a rank, and if it beats another's, it moves that one back.
        influence = beats.any(axis=0) + alone @ (beats[leader] * 1.0 - beats)
        return max(binomial, float(influence.var()) / n_draws)


def adjusted_pvalues(scores: Array, largest_of_draws: Array) -> Array:
    """Rank each score among the draws' largest (Westfall and Young 1993)."""
    draws = np.sort(largest_of_draws)
    reach = scores - 1e-7 * abs(scores) - 1e-9  # ties that rounding has split count as ties
    return (1 + len(draws) - np.searchsorted(draws, reach)) / (1 + len(draws))
