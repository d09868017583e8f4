"""The Monte Carlo loop of every test, and the one rule by which it stops early.

A test that may take N draws looks at its p-value a few times on the way. It stops once more than
h = max(10, α (N + 1)) graphs have scored as high as the data, which is more than a rejection
allows among all N. After n draws it can only report p > h / (n + 1). So at any level, a rejection
implies one by a test with a fixed number of draws, and stopping adds no false rejections.
Besag and Clifford (1991) stop at the h-th such graph itself, and report h / n. This rule takes
their idea, but looks only between batches of draws, and reports the usual p-value there.

Where only the verdict at α is wanted, a test may also stop to reject: if none of its
first 2 / α − 1 graphs scored as high as the data, or only one of its first 5 / α − 1. Nearly
all true models that do so would be rejected in the end anyway. The rest are paid for by planning
one draw fewer, which leaves room for one graph fewer above the data in a rejection. With α = 0.05
and N = 198, the size is 9 / 199 + 0.0032 = 0.0485. These two looks are this package's own.
They bound the size, and not the chance of another verdict, as Gandy's (2009) boundaries do.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._runtime.workers import Workers

_LOOKS = (19, 39, 99, 199, 499, 999, 1999, 4999)
_FEWEST_ABOVE = 10  # with which a p-value's error is at most a third of itself


class Experiment(ABC):
    """What a test draws. It is sent to the workers, and a draw depends only on its number."""

    title = "Drawing graphs"

    @abstractmethod
    def tasks(self, numbers: range) -> Sequence[Any]:
        """Cut these draws into pieces that workers can take."""

    @abstractmethod
    def draw(self, task: Any) -> Any:
        """Return one task's batch of scores."""

    def pvalue(self, batches: list[Any]) -> float:
        """Return the p-value so far. Only an experiment that may stop early is asked."""
        raise NotImplementedError


class Drawn(NamedTuple):
    batches: list[Any]
    n_draws: int
    is_finished: bool  # False if it stopped as soon as it could reject


def monte_carlo(
    experiment: Experiment,
    counts: Sequence[int],
    alpha: float,
    workers: Workers,
    may_reject: bool = False,
    earlier: Drawn | None = None,
) -> Drawn:
    """Draw up to each of `counts` in turn, until the verdict is plain."""
    batches, done, _ = earlier or Drawn([], 0, False)
    for count in (each for each in counts if each > done):
        tasks = experiment.tasks(range(done, count))
        batches = batches + workers.map(
            type(experiment).draw, [experiment], tasks, experiment.title
        )
        done = count
        if done == counts[-1]:
            break
        pvalue = experiment.pvalue(batches)
        if may_reject and may_reject_early(pvalue, done, alpha):
            return Drawn(batches, done, is_finished=False)
        if may_stop(pvalue, done, counts[-1], alpha):
            break
    return Drawn(batches, done, is_finished=True)


def in_pieces(numbers: range, size: int) -> list[range]:
    return [numbers[at : at + size] for at in range(0, len(numbers), size)]


def looks(first: int, most: int) -> list[int]:
    """Return the numbers of draws after which the p-value is looked at."""
    return [*(count for count in _LOOKS if first <= count < most), most]


def may_stop(pvalue: float, done: int, most: int, alpha: float) -> bool:
    return pvalue * (done + 1) > max(_FEWEST_ABOVE, alpha * (most + 1)) + 1e-9


def looks_for_verdict(first: int, most: int, alpha: float) -> list[int]:
    """The same, for a test that may also stop to reject."""
    early = [count for count in _early_looks(alpha) if count < most - 1]
    return sorted({*looks(first, most - 1), *early})


def may_reject_early(pvalue: float, done: int, alpha: float) -> bool:
    return round(pvalue * (done + 1)) - 1 <= _early_looks(alpha).get(done, -1)


def _early_looks(alpha: float) -> dict[int, int]:
    """Map a number of draws to the most of them that may score as high as the data."""
    return {math.ceil(2 / alpha) - 1: 0, math.ceil(5 / alpha) - 1: 1}


def fewest_draws(n_statistics: int, alpha: float) -> int:
    """Return the draws with which p can reach a fifth of the level, and at least 0.01."""
    return math.ceil(max(n_statistics, 2) * 5 / min(alpha, 0.05)) - 1
