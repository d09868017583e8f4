"""A partition's estimates."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from .._families.base import Urn
from .._inference.likelihood import quality
from .._network.totals import with_no_edge
from .._prediction.predictor import fitted_rates, mean_weights
from .._regression.intervals import Z_95, jackknife
from .._runtime.types import Array
from .._statistics.chi2 import pearson_parts
from .._statistics.expected import Expected, inverse
from .heatmap import make_heatmap
from .limits import (
    DrawnMeans,
    Shifts,
    clustered,
    inverse_link,
    pair_sums,
    shifts_to_origin,
    widened,
)


def estimates(expected: Expected, labels: Array, partitions: Sequence[Array]) -> dict[str, Any]:
    """`partitions` come from the posterior, if the blocks are in doubt."""
    fiber = expected.fiber
    network, totals = fiber.network, fiber.block_totals
    n_dyads, k = totals.n_dyads, network.block_count(labels)
    means = with_no_edge(network, totals) / np.where(n_dyads, totals.exposure, math.nan)
    shifts = shifts_to_origin(fiber) if fiber.regressions else None
    means = np.moveaxis(shifts.applied(fiber.urn, means[:1]) if shifts else means, 0, -1)
    shown = np.s_[: k[0], k[0] :] if isinstance(k, tuple) and not network.directed else np.s_[:, :]
    family, theta = network.family, network.family.theta(means)
    parameters = family.further_parameters(means[shown], (n_dyads * totals.pairs)[shown])
    values = None
    if fiber.whole.family.reports_mean_weight:
        values = mean_values(expected, labels, theta, shifts)
        theta, parameters["edge_probability"] = values.theta, theta[shown]
    if (medians := fiber.median_weights()) is not None:
        if fiber.listing:
            at_origin = medians - fiber.whole.coefficients[1] @ fiber.listing.dyads.centres
            medians = inverse_link(Urn(), at_origin)
        parameters["median_weight"] = medians[shown]
    parts = np.array([part.residuals() for part in pearson_parts(expected)])
    largest = np.take_along_axis(parts, abs(parts).argmax(axis=0)[None], 0)[0]
    sums = pair_sums(expected, labels, shifts)

    drawn = DrawnMeans(network.dyads, network.entries, family.n_labels, labels, partitions)
    lower, upper = (family.theta(np.moveaxis(each, 0, -1)) for each in sums.limits(drawn.changes()))
    if values is not None:
        whole = fiber.whole
        weights = whole.entries._replace(amounts=whole.family.weights(whole.entries.amounts))
        drawn = DrawnMeans(whole.dyads, weights, 1, labels, partitions)
        lower, upper = values.limits((lower, upper), drawn.changes()[:, 0])
    return {
        "theta": theta[shown],
        "theta_interval": (lower[shown], upper[shown]),
        "parameters": parameters,
        "residuals": np.copysign(np.hypot.reduce(parts, axis=0), largest),
        **quality(fiber.whole, labels, expected)._asdict(),
        "_heatmap": make_heatmap(fiber.whole, labels),
    }


# A hurdle model's mean value for each block pair, with 95% limits.
#
# The variance of a pair's total is clustered by node. Positive weights then get Poisson's limits,
# at the count that has the same relative error, since those are skewed as the total is.


class MeanValues(NamedTuple):
    """Each array is k × k."""

    theta: Array
    chances: Array  # of an edge
    of_an_edge: Array  # the size of its weight, which a pair with no edge takes from the rest
    totals: Array
    variances: Array  # of the totals
    n_dyads: Array
    log_variances: Array  # that the coefficients add
    is_signed: bool
    to_origin: Array  # `theta` over the plain mean

    def limits(self, of_chances: tuple[Array, Array], changes: Array) -> tuple[Array, Array]:
        """`changes` are those of the plain means at other partitions."""
        lower, upper = self._at_these_blocks(of_chances)
        lower, upper = widened(lower, self.theta, upper, changes * self.to_origin)
        return lower if self.is_signed else np.maximum(lower, 0), upper

    def _at_these_blocks(self, of_chances: tuple[Array, Array]) -> tuple[Array, Array]:
        """They are never narrower than the doubt about the edges alone makes them."""
        theta, (least, most) = self.theta, of_chances
        has_errors = (self.variances > 0) & (self.totals != 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.is_signed:
                quantiles = stdtrit(np.maximum(self.n_dyads - 1, 1), 0.975)
                margins = quantiles * np.sqrt(self.variances) / self.n_dyads
                margins = np.maximum(margins, (most - self.chances) * self.of_an_edge)
                return theta - margins, theta + margins
            counts = np.where(has_errors, self.totals**2 / self.variances, 1)
            lower, upper = gammaincinv(counts, 0.025), gammaincinv(counts + 1, 0.975)
            lower, upper = (
                np.exp(np.hypot(np.log(each / counts) * has_errors, Z_95 * self.log_variances**0.5))
                for each in (lower, upper)
            )
            return (
                np.minimum(theta / lower, least * self.of_an_edge),
                np.fmax(theta * upper, most * self.of_an_edge),
            )


def mean_values(
    expected: Expected, labels: Array, chances: Array, shifts: Shifts | None
) -> MeanValues:
    """`chances` are those of an edge in each block pair, where any covariates are 0."""
    fiber = expected.fiber
    network, listed, pairs = fiber.whole, fiber.whole.listed, fiber.block_totals.pairs
    weights = network.family.weights(network.entries.amounts)
    unit = abs(weights).max(initial=0) or 1.0  # so that no square overflows
    totals = network.dyads.sum_between(labels, network.ends, weights)
    n_dyads = np.where(fiber.block_totals.n_dyads, fiber.block_totals.n_dyads, np.nan)
    exposure = listed.exposure if listed else 1.0
    log_variances = np.zeros(totals.shape)
    if shifts is None:
        theta = totals / np.where(np.isnan(n_dyads), np.nan, network.dyads.exposure_between(labels))
        centre = expected.by_pair(theta[pairs]) * exposure
        sizes = network.dyads.sum_between(labels, network.ends, abs(weights))
        sizes = sizes / np.maximum(network.dyads.exposure_between(labels), 1e-300)
        overall = sizes[chances > 0].sum() / (chances[chances > 0].sum() or 1)
        of_an_edge = np.divide(sizes, chances, out=np.full(sizes.shape, overall), where=chances > 0)
    else:
        assert listed is not None
        means = mean_weights(network, fitted_rates(expected, labels))
        by_dyad = means(listed.tails, listed.heads, listed.covariates)
        centre = expected.channels[0].mean * by_dyad * exposure
        with np.errstate(over="ignore", invalid="ignore"):  # the result's notes tell of it
            of_an_edge = means.table * np.exp(-means.coefficients @ listed.centres)
            theta = np.where(chances == 0, 0, chances * of_an_edge)
            log_variances = (1 - chances) ** 2 * shifts.variances + _of_weights(expected, labels)
    variances = clustered(expected, labels, expected.channels[0], centre / unit, weights / unit)
    is_signed = bool((weights < 0).any())
    if is_signed:  # their limits are in the user's units
        variances, unit = variances * unit**2, 1.0
    to_origin = np.ones(theta.shape)
    if shifts is not None:
        plain = totals * inverse(network.dyads.exposure_between(labels))
        to_origin = np.where(np.isfinite(theta), theta, 0) * inverse(plain)
    return MeanValues(
        theta,
        chances,
        of_an_edge,
        totals / unit,
        variances,
        n_dyads,
        log_variances,
        is_signed,
        to_origin,
    )


def _of_weights(expected: Expected, labels: Array) -> Array:
    """Return the variance of β · x for the weights, at each block pair's mean x."""
    network, fit = expected.fiber.whole, expected.fiber.regressions[1]
    listed = network.listed
    assert listed is not None
    values = listed.covariates[:, listed.places(network.entries.dyads)] + listed.centres[:, None]
    n_edges = np.maximum(listed.sum_between(labels, network.ends), 1)
    centres = np.array([listed.sum_between(labels, network.ends, x) / n_edges for x in values])
    covariances = fit.covariance, jackknife(fit).covariance
    return np.max([np.einsum("irs,ij,jrs->rs", centres, c, centres) for c in covariances], axis=0)
