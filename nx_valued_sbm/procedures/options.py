"""The checked arguments of a test."""

import math
from dataclasses import dataclass
from typing import Any

from ..runtime.checks import one_of, whole_number
from ..statistics.requested import read_statistics

USUAL_LEVEL = 0.05  # at which a single test words its verdict


@dataclass(frozen=True)
class Options:
    """The arguments that every function which runs a test has in common."""

    statistic: Any
    method: str
    sampler: Any
    n_resamples: int | None
    n_fibers: int | None
    alpha: float | None = None  # given where the caller will reject or keep a model by it

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", read_statistics(self.statistic))
        one_of("method", self.method, ("auto", "refit", "bayes", "plugin"))
        for name in ("n_resamples", "n_fibers"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        self.check_that_it_can_reject(len(self.statistic))

    @property
    def may_refit(self) -> bool:
        return self.method in ("auto", "refit")

    def check_that_it_can_reject(self, n_statistics: int) -> None:
        if (alpha := self.alpha) is None:
            return
        needed = math.ceil(n_statistics / alpha) - 1
        if self.n_resamples is not None and self.n_resamples < needed:
            raise ValueError(
                f"With n_resamples={self.n_resamples} the p-value may be unable to reach "
                f"alpha={alpha:g}, however bad the fit. Use at least {needed}, or leave it out."
            )
