"""95% limits for each block pair's mean, which hold under bursts and hubs.

The variance of a pair's total is clustered by node, as in `regression/intervals.py`. Its ratio to
the model's variance is a design effect, by which the total and the dyads are both divided. The
family's exact limits are then taken at those effective counts (Korn and Graubard 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit, gammaincinv, stdtrit

from ..expected.base import Channel, Expected
from ..families.base import Entries, Family, Urn
from ..network.totals import with_no_edge
from ..regression.intervals import Z_95
from ..runtime.types import Array
from .doubtful_blocks import widened
from .origin import Shifts, inverse_link, link

_TAIL = 0.025
_WIDEST_LOG_ODDS = 700.0  # that a float can hold


class PairSums(NamedTuple):
    """All that the limits need. Each array is labels × k × k, or broadcasts to that."""

    family: Family
    totals: Array
    exposure: Array  # NaN where no dyad was observed
    variances: Array  # of the totals, from the residuals
    model_variances: Array
    shifts: Shifts | None  # if there are covariates

    def limits(self, changes: Array) -> tuple[Array, Array]:
        """Return them for the mean of one unit of exposure, given its `changes` at other blocks."""
        totals, exposure, urn = self.totals, self.exposure, self.family.urn
        if self.family.is_real:
            freedom = np.where(exposure > 1, exposure - 1, np.nan)
            margins = stdtrit(np.nan_to_num(freedom, nan=1), 1 - _TAIL) * np.sqrt(
                self.variances * exposure / freedom
            )
            margins = np.where(exposure == 1, np.inf, margins)
            means, margins = totals / exposure, margins / exposure
            return widened(means - margins, means, means + margins, changes)
        variances, exact = np.maximum(self.variances, self.model_variances), self.model_variances
        if urn.log_base_measure is not None:  # it has no exact limits, so Poisson's are widened
            exact = totals
        effect = np.maximum(variances / np.where(exact > 0, exact, np.inf), 1)
        lower, upper = _exact_limits(urn, totals / effect, exposure / effect)
        # Exact limits can pass the estimate, where a pair's dyads together have a tiny shape.
        means = totals / exposure
        lower, upper = np.minimum(lower, means), np.maximum(upper, means)
        if len(changes[0]) < len(means):  # "no edge" has what the labels leave
            changes = np.concatenate([changes, -changes.sum(axis=1, keepdims=True)], axis=1)
        lower, upper = (
            np.clip(each, *urn.bounds) for each in widened(lower, means, upper, changes)
        )
        if self.shifts is not None:
            return _shifted(urn, lower[:1], means[:1], upper[:1], self.shifts)
        return lower, upper


def pair_sums(expected: Expected, labels: Array, shifts: Shifts | None) -> PairSums:
    fiber = expected.fiber
    sums, family = fiber.block_totals, fiber.family
    totals, exposure = (
        with_no_edge(fiber.network, sums),
        np.where(sums.n_dyads, sums.exposure, np.nan),
    )
    means = np.nan_to_num(totals / exposure)
    variances = []
    for channel in expected.channels:
        centre = channel.centre
        if family.degree_corrected and not fiber.regressions:  # θ is the block pair's plain mean
            centre = expected.by_pair(means[0][sums.pairs])
            centre = centre * fiber.listing.dyads.exposure if fiber.listing else centre
        variances.append(clustered(expected, labels, channel, centre))
    model = exposure * family.variance(means, 0 * means)
    return PairSums(family, totals, exposure, np.array(variances), model, shifts)


def clustered(
    expected: Expected, labels: Array, channel: Channel, centre: Array, amounts: Array | None = None
) -> Array:
    """Return the variance of each block pair's total: of the entries, or of amounts on them."""
    fiber, k = expected.fiber, expected.fiber.k
    _, low, high = channel.of(fiber.observed)
    tails, heads = (ends[0, low:high].astype(np.int64) for ends in fiber.observed[:2])
    if amounts is None:
        amounts = fiber.observed.amounts[0, low:high]
    if len(channel.labels) > 1:  # several labels can share a dyad
        keys, _, amounts = Entries.of_numbers(tails * fiber.n_ports + heads, amounts).summed()
        tails, heads = np.divmod(keys, fiber.n_ports)
    block = fiber.group % k
    cells = np.append(block[heads] * fiber.n_ports + tails, block[tails] * fiber.n_ports + heads)

    def by_cell(of_entries: Array, of_dyads: Array) -> Array:
        """Return blocks × directions × nodes."""
        listed = np.bincount(cells, np.tile(of_entries, 2), k * fiber.n_ports).reshape(k, -1)
        return fiber.by_node(listed + expected.by_cell(of_dyads))

    def by_block(values: Array) -> Array:
        return np.array([np.bincount(labels, row, k) for row in values]).T

    residuals = by_cell(amounts, -centre)
    means = expected.look_up(centre, tails, heads)
    squares = by_block(by_cell(amounts * (amounts - 2 * means), centre**2)[:, 0])
    sizes = np.bincount(labels, minlength=k)
    unbiased = (sizes / np.maximum(sizes - 1, 1))[:, None]
    of_nodes = (
        unbiased * by_block(residuals[:, 0] ** 2) + (unbiased * by_block(residuals[:, -1] ** 2)).T
    )
    within = residuals[labels, :, np.arange(len(labels))].sum(axis=1)
    np.fill_diagonal(of_nodes, unbiased[:, 0] * np.bincount(labels, within**2, k))
    if not fiber.network.directed:
        np.fill_diagonal(squares, squares.diagonal() / 2)
    squares = np.maximum(squares, 0)
    # What hubs add is estimated from the nodes alone, which are few.
    inflation = (stdtrit(np.maximum(sizes - 1, 2), 1 - _TAIL) / Z_95) ** 2
    return squares + np.maximum.outer(inflation, inflation) * np.maximum(of_nodes - 2 * squares, 0)


def _exact_limits(urn: Urn, totals: Array, exposure: Array) -> tuple[Array, Array]:
    if urn.trials:
        rest = np.maximum(urn.trials * exposure - totals, 0)  # but for rounding, it is so already
        lower, upper = log_odds_limits(totals, rest)
        return inverse_link(urn, lower), inverse_link(urn, upper)
    if np.isfinite(urn.shape):
        shapes = urn.shape * exposure
        lower, upper = _log_odds(totals, shapes), -_log_odds(shapes, totals + 1)
        unit = np.log(urn.shape)
        return inverse_link(urn, unit + lower), inverse_link(urn, unit + upper)
    lower = np.where(totals > 0, gammaincinv(totals, _TAIL), 0)
    return lower / exposure, gammaincinv(totals + 1, 1 - _TAIL) / exposure


def log_odds_limits(successes: Array, failures: Array) -> tuple[Array, Array]:
    """Return Clopper and Pearson's."""
    return _log_odds(successes, failures + 1), -_log_odds(failures, successes + 1)


def _log_odds(a: Array, b: Array) -> Array:
    """Return the lower tail's quantile of Beta(a, b), as log-odds, by bisection.

    SciPy's inverse fails for some a beside a b near 10⁹, and its odds lose a quantile near 1.
    """
    cases, which = np.unique((a + 1j * b).ravel(), return_inverse=True)
    first, second = cases.real, cases.imag
    middle, width = np.zeros(len(cases)), _WIDEST_LOG_ODDS
    while (width := width / 2) > 1e-12:
        is_high = middle > 0  # each tail is taken from the end at which it is exact
        shapes = np.where(is_high, second, first), np.where(is_high, first, second)
        tail = betainc(*shapes, expit(-abs(middle)))
        middle += np.where(np.where(is_high, 1 - tail, tail) < _TAIL, width, -width)
    is_past = abs(middle) > _WIDEST_LOG_ODDS - 1
    found = np.where(is_past, np.copysign(np.inf, middle), middle)[which].reshape(a.shape)
    return np.where(np.isnan(a + b), np.nan, np.where(a > 0, found, -np.inf))


def _shifted(
    urn: Urn, lower: Array, means: Array, upper: Array, shifts: Shifts
) -> tuple[Array, Array]:
    """Add the two errors in quadrature, or whole where the estimate is at an end of its range."""
    middle, margins = link(urn, means), Z_95 * np.sqrt(shifts.variances)
    limits = []
    for sign, limit in ((-1, link(urn, lower)), (1, link(urn, upper))):
        with np.errstate(invalid="ignore"):  # in the branches that are not taken
            in_quadrature = middle + sign * np.hypot(limit - middle, margins)
            moved = np.where(np.isfinite(middle), in_quadrature, limit + sign * margins)
            moved = np.where(np.isinf(margins), sign * np.inf, moved + shifts.steps)
        limits.append(inverse_link(urn, np.where(np.isnan(means), np.nan, moved)))
    return limits[0], limits[1]
