"""95% limits for each block pair's mean, which hold under bursts and hubs.

The variance of a pair's total is clustered by node, as in `_regression/intervals.py`. Its ratio to
the model's variance is a design effect, by which the total and the dyads are both divided. The
family's exact limits are then taken at those effective counts (Korn and Graubard 1998).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit, gammaincinv, log_expit, stdtrit

from .._families.base import Entries, Family, Urn
from .._fiber.fiber import Fiber
from .._network.dyads import Dyads
from .._network.totals import with_no_edge
from .._regression.glm import Factors
from .._regression.intervals import Z_95, jackknife
from .._runtime.types import Array
from .._statistics.expected import Channel, Expected

_TAIL = 0.025
_WIDEST_LOG_ODDS = 700.0  # that a float can hold


# Carry each block pair's mean to where all covariates are 0, which is what θ stands for.
#
# The step is taken on the link's scale: the logarithm of a rate, or of odds.


class Shifts(NamedTuple):
    """Each array is k × k."""

    steps: Array
    variances: Array  # infinite where the step rests on a coefficient that is

    def applied(self, urn: Urn, means: Array) -> Array:
        """An empty or a full block pair stays so."""
        links = link(urn, means)
        return inverse_link(urn, links + np.where(np.isfinite(links), self.steps, 0))


def link(urn: Urn, means: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(means) - (np.log(urn.trials - means) if urn.trials else 0)


def inverse_link(urn: Urn, links: Array) -> Array:
    with np.errstate(over="ignore"):  # the result's notes tell of it
        return urn.trials * expit(links) if urn.trials else np.exp(links)


def shifts_to_origin(fiber: Fiber) -> Shifts:
    listing, fit = fiber.listing, fiber.regressions[0]
    assert listing is not None
    pairs, dyads, is_logistic = listing.pairs, listing.dyads, bool(fiber.urn.trials)
    by_pair = Factors(pairs[None].astype(np.uint32), len(fiber.n_dyads))
    covariates, log_sizes = dyads.covariates + dyads.centres[:, None], np.log(listing.sizes)
    offsets = fit.coefficients @ covariates

    def link_of_mean(linear: Array) -> Array:
        if not is_logistic:
            return by_pair.log_sums(log_sizes + linear) - by_pair.log_sums(log_sizes)
        successes, failures = (log_sizes + log_expit(each) for each in (linear, -linear))
        return by_pair.log_sums(successes) - by_pair.log_sums(failures)

    # An empty or full pair has limits but no level. Any level far from the middle gives its step.
    far, is_fixed = 50 + 2 * abs(offsets).max(), np.isinf(fit.linear)
    has_level = (np.bincount(pairs, ~is_fixed) > 0)[pairs]
    stand_in = np.where(has_level, 9 * far, far) * np.sign(fit.linear) + offsets
    linear = np.where(is_fixed, stand_in, fit.linear)
    steps = link_of_mean(linear - offsets) - link_of_mean(linear)

    # The step is about −β · x, with x averaged over the dyads by their variances.
    logs = log_sizes + (log_expit(linear) + log_expit(-linear) if is_logistic else linear)
    shares = np.exp(logs - by_pair.log_sums(logs)[pairs])
    centres = np.array([np.bincount(pairs, shares * x) for x in covariates])
    covariances = fit.covariance, jackknife(fit).covariance
    variances = np.max([((each @ centres) * centres).sum(axis=0) for each in covariances], axis=0)
    for i in np.flatnonzero(fit.is_separated):
        is_away = abs(centres[i]) > 1e-6 * np.ptp(covariates[i])
        variances[is_away] = np.inf
        is_unbounded = is_away & (np.bincount(pairs, fit.variances) > 0)
        steps[is_unbounded] = np.copysign(np.inf, -fit.coefficients[i] * centres[i, is_unbounded])
    return Shifts(fiber.by_block(steps), fiber.by_block(variances))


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


# Widen the limits of block pairs' means for doubt about the blocks.
#
# The best partition puts each doubtful node where it fits best, so its means are too far apart.
# Means at partitions from the posterior are not. Limits are centred on their average, and their
# variance is added, as in multiple imputation (Rubin 1987).


class DrawnMeans(NamedTuple):
    """Values, and the partitions at which their means are taken."""

    dyads: Dyads
    entries: Entries
    n_labels: int
    labels: Array  # of the partition that is reported
    partitions: Sequence[Array]  # from the posterior

    def changes(self) -> Array:
        """Return each partition's means less the reported one's: partitions × labels × k × k."""
        k, reported = int(self.labels.max()) + 1, self._means(self.labels)
        changes = np.zeros((max(len(self.partitions), 1), *reported.shape))
        for change, drawn in zip(changes, self.partitions, strict=False):
            # A block stands for the drawn one that has most of its nodes.
            drawn = drawn.astype(np.int64)
            size = int(drawn.max()) + 1
            overlap = np.bincount(self.labels * size + drawn, minlength=k * size)
            blocks = overlap.reshape(k, size).argmax(axis=1)
            change[:] = self._means(drawn)[:, blocks[:, None], blocks] - reported
        return np.where(np.isnan(changes), 0, changes)  # a draw may have no dyad in a block pair

    def _means(self, blocks: Array) -> Array:
        exposure = self.dyads.exposure_between(blocks)
        numbers, labels, amounts = self.entries
        totals = [
            self.dyads.sum_between(blocks, self.dyads.ends(numbers[at]), amounts[at])
            for at in labels == np.arange(self.n_labels)[:, None]
        ]
        return np.array(totals) / np.where(exposure > 0, exposure, np.nan)


def widened(lower: Array, estimates: Array, upper: Array, changes: Array) -> tuple[Array, Array]:
    """The limits at the reported partition stay within the new ones."""
    if not changes.any():
        return lower, upper
    unit = abs(changes).max()  # so that no square overflows
    centres = estimates + changes.mean(axis=0)
    margins = Z_95 * unit * (changes / unit).std(axis=0)
    return (
        np.minimum(lower, centres - np.hypot(estimates - lower, margins)),
        np.maximum(upper, centres + np.hypot(upper - estimates, margins)),
    )
