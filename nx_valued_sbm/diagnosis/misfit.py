"""How large a misfit is, and where."""

import math
from typing import NamedTuple

import numpy as np

from ..expected.base import Expected
from ..procedures.conditional import Run
from ..runtime.types import Array
from ..statistics.base import Statistic
from ..statistics.covariate import Mantel
from ..statistics.requested import make_statistics
from ..statistics.spectral import Spectral


class Size(NamedTuple):
    effect: float | None
    interval: tuple[float, float] | None


class Misfit(NamedTuple):
    sizes: dict[str, Size]
    hidden: Array | None  # by node, if `spectral` was among the statistics


def measure_misfit(run: Run, expected: Expected) -> Misfit:
    statistics = make_statistics(run.resampling.statistics, expected, run.best.labels)
    parts = list(zip(statistics, run.outcome.components.values(), strict=True))
    sizes = [_size(statistic, part.observed, part.null) for statistic, part in parts]
    spectra = [(part.zscore, each) for each, part in parts if isinstance(each, Spectral)]
    hidden = max(spectra, key=lambda item: item[0])[1].direction() if spectra else None
    return Misfit(dict(zip(run.outcome.components, sizes, strict=True)), hidden)


def _size(statistic: Statistic, observed: float, null: Array) -> Size:
    """It is rounded, so that how the blocks are numbered cannot show."""
    if (null == observed).all() or (effect := statistic.effect(observed, null)) is None:
        return Size(None, None)
    varies = np.ptp(null) > 0 and (null.mean() > 0 or isinstance(statistic, Mantel))
    low, high = statistic.interval(observed, null) if varies else (0.0, math.inf)
    if effect > 0:  # the two doubts are independent
        least, most = statistic.doubt_from_nodes()
        low = max(effect - math.hypot(max(effect - low, 0), effect * (1 - least)), min(low, 0))
        high = effect + math.hypot(max(high - effect, 0), effect * (most - 1))
    return Size(round(effect, 6), (round(min(low, effect), 4), round(max(high, effect), 4)))


def adjusted_pvalues(scores: Array, largest_of_draws: Array) -> Array:
    """Rank each score among the draws' largest (Westfall and Young 1993)."""
    draws = np.sort(largest_of_draws)
    reach = scores - 1e-7 * abs(scores) - 1e-9  # ties that rounding has split count as ties
    return (1 + len(draws) - np.searchsorted(draws, reach)) / (1 + len(draws))


def outliers(sizes: Array, largest_of_draws: Array, alpha: float) -> dict[int, float]:
    """Return the nodes whose misfits stand out, with their p-values, worst first."""
    pvalues = adjusted_pvalues(sizes, largest_of_draws)
    odd = np.flatnonzero(pvalues <= alpha)
    return {int(i): float(pvalues[i]) for i in odd[np.argsort(-sizes[odd], kind="stable")]}
