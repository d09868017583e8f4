"""95% limits for each block pair's mean, which hold under bursts and hubs.

The variance of a pair's total is clustered by node, as in `regression/intervals.py`. Its ratio to
the model's variance is a design effect, by which the total and the dyads are both divided. The
family's exact limits are then taken at those effective counts (Korn and Graubard 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, expit, gammaincinv, logit, stdtrit

from ..expected.base import Channel, Expected
from ..families.base import Entries, Urn
from ..network.totals import with_no_edge
from ..regression.intervals import Z_95, clustered_covariance
from ..runtime.types import Array

_TAIL = 0.025


class PairSums(NamedTuple):
    """All that the limits need. Each array is labels × k × k, or broadcasts to that."""

    urn: Urn
    totals: Array
    exposure: Array  # NaN where no dyad was observed
    variances: Array  # of the totals, from the residuals
    model_variances: Array
    shifts: (
        Array | None
    )  # on the link's scale, from the block pair's mean to where covariates are 0
    shift_variances: Array | None

    def limits(self) -> tuple[Array, Array]:
        """Return them for the mean of one unit of exposure."""
        totals, exposure, urn = self.totals, self.exposure, self.urn
        if not urn.divisible:
            freedom = np.where(exposure > 1, exposure - 1, np.nan)
            margins = stdtrit(np.nan_to_num(freedom, nan=1), 1 - _TAIL) * np.sqrt(
                self.variances * exposure / freedom
            )
            margins = np.where(exposure == 1, np.inf, margins)
            return (totals - margins) / exposure, (totals + margins) / exposure
        variances, exact = np.maximum(self.variances, self.model_variances), self.model_variances
        if urn.log_base_measure is not None:  # it has no exact limits, so Poisson's are widened
            exact = totals
        effect = np.maximum(variances / np.where(exact > 0, exact, np.inf), 1)
        lower, upper = _exact_limits(urn, totals / effect, exposure / effect)
        if self.shifts is not None and self.shift_variances is not None:
            return _shifted(urn, lower, totals / exposure, upper, self.shifts, self.shift_variances)
        return np.clip(lower, *urn.bounds), np.clip(upper, *urn.bounds)


def pair_sums(expected: Expected, labels: Array, theta_totals: Array) -> PairSums:
    """`theta_totals` are the totals that θ stands for, which differ if there are covariates."""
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
        variances.append(_clustered(expected, labels, channel, centre))
    model = exposure * family.variance(means, 0 * means)
    shifts = _shifts(expected, totals[0], theta_totals[0]) if fiber.regressions else (None, None)
    return PairSums(fiber.urn, totals, exposure, np.array(variances), model, *shifts)


def _clustered(expected: Expected, labels: Array, channel: Channel, centre: Array) -> Array:
    fiber, k = expected.fiber, expected.fiber.k
    _, low, high = channel.of(fiber.observed)
    tails, heads = (ends[0, low:high].astype(np.int64) for ends in fiber.observed[:2])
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
    some = np.maximum(totals, 1e-9)
    if urn.trials:  # Clopper and Pearson's
        rest = np.maximum(urn.trials * exposure - totals, 1e-9)
        lower, upper = betaincinv(some, rest + 1, _TAIL), betaincinv(totals + 1, rest, 1 - _TAIL)
        return urn.trials * lower * (totals > 0), urn.trials * upper
    if np.isfinite(urn.shape):
        shapes = urn.shape * exposure
        lower, rest = (
            betaincinv(some, shapes, _TAIL) * (totals > 0),
            betaincinv(shapes, totals + 1, _TAIL),
        )
        return urn.shape * lower / np.maximum(1 - lower, 1e-300), urn.shape * (
            1 - rest
        ) / np.maximum(rest, 1e-200)
    return gammaincinv(some, _TAIL) * (totals > 0) / exposure, gammaincinv(
        totals + 1, 1 - _TAIL
    ) / exposure


def _link(urn: Urn, means: Array) -> Array:
    if urn.trials:
        return logit(np.clip(means / urn.trials, 1e-300, 1 - 1e-16))
    return np.log(np.maximum(means, 1e-300))


def _shifts(expected: Expected, totals: Array, theta_totals: Array) -> tuple[Array, Array]:
    """Return the step from each pair's mean to its θ on the link's scale, and its variance."""
    fiber, fit, listing = expected.fiber, expected.fiber.regressions[0], expected.fiber.listing
    assert listing is not None
    is_free = np.bincount(listing.pairs, fit.variances) > 0
    weights = np.where(is_free[listing.pairs], fit.variances, listing.sizes)
    centres = np.array([np.bincount(listing.pairs, weights * x) for x in listing.dyads.covariates])
    centres = centres / np.bincount(listing.pairs, weights)
    covariances = fit.covariance, clustered_covariance(fit)
    variances = np.max([((each @ centres) * centres).sum(axis=0) for each in covariances], axis=0)
    exposure = np.maximum(fiber.block_totals.exposure, 1e-300)
    shifts = _link(fiber.urn, theta_totals / exposure) - _link(fiber.urn, totals / exposure)
    shifts = np.where(fiber.by_block(is_free), shifts, fiber.by_block(-fit.coefficients @ centres))
    return shifts, fiber.by_block(variances)


def _shifted(
    urn: Urn, lower: Array, means: Array, upper: Array, shifts: Array, variances: Array
) -> tuple[Array, Array]:
    """Add the two errors in quadrature, or whole where the estimate is at an end of its range."""
    low, middle, high = (_link(urn, each[0]) for each in (lower, means, upper))
    margins, is_inside = Z_95 * np.sqrt(variances), (means[0] > 0) & (means[0] < urn.bounds[1])
    low = shifts + np.where(is_inside, middle - np.hypot(middle - low, margins), low - margins)
    high = shifts + np.where(is_inside, middle + np.hypot(high - middle, margins), high + margins)
    if not urn.trials:
        return np.exp(np.minimum(low, 700))[None] * (means > 0), np.exp(np.minimum(high, 700))[None]
    low, high = expit(low) * (means[0] > 0), np.where(means[0] == urn.trials, 1, expit(high))
    return urn.trials * np.array([low, 1 - high]), urn.trials * np.array([high, 1 - low])
