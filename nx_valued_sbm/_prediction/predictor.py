"""A fitted model's value for any pair of nodes: its mean over partitions from the posterior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from .._inference.base import Inferred, rates_of
from .._inference.scoring.model import Model
from .._network.dependence import as_independent
from .._network.dyads import Dyads
from .._network.network import Network, Partition
from .._network.totals import BlockTotals, block_totals, with_no_edge
from .._regression.glm import Factors
from .._runtime.storage import Stored
from .._runtime.types import Array
from .._statistics.expected import BlockMeans, Expected, LinearPredictor
from .._statistics.layouts import expected_at
from .._statistics.twins import Dependence

_MOST_FITTED = 16  # of the user's partitions, each of which takes a fit


@dataclass(frozen=True, eq=False)
class MeanPredictor(Stored):
    n: int
    directed: bool
    sides: Array | None
    draws: tuple[BlockMeans, ...]
    covariates: tuple[Callable[[Array, Array], Array], ...]
    centres: Array
    weights: tuple[BlockMeans, ...] = ()  # for each draw, if mean values are reported
    dependences: tuple[Dependence, ...] = ()

    @classmethod
    def of(cls, network: Network, draws: tuple[BlockMeans, ...]) -> "MeanPredictor":
        listed = network.listed
        covariates = (listed.sources, listed.centres) if listed else ((), np.zeros(0))
        return cls(network.n, network.directed, network.sides, draws, *covariates)

    @property
    def dyads(self) -> Dyads:
        return Dyads(self.n, self.directed, self.sides)

    def centred_covariates(self, tails: Array, heads: Array) -> Array:
        values = np.array([source(tails, heads) for source in self.covariates])
        return values.reshape(len(self.centres), len(tails)) - self.centres[:, None]

    def __call__(self, tails: Array, heads: Array) -> Array:
        """Return pairs × labels, for the model's first part."""
        covariates = self.centred_covariates(tails, heads)
        means = _mean(draw(tails, heads, covariates) for draw in self.draws)
        return self.given_twins(tails, heads, means)

    def given_twins(self, tails: Array, heads: Array, means: Array) -> Array:
        """Let the chances of missing dyads depend on their reverse, or on the wave before."""
        for dependence in self.dependences:
            chances = dependence.applied(self.dyads.number(tails, heads), means[:, 0])
            means = np.column_stack([chances, 1 - chances])
        return means

    def reported(self, tails: Array, heads: Array) -> Array:
        """The same, but with each chance of an edge times any mean weight."""
        if not self.weights:
            return self(tails, heads)
        pairs = tails, heads, self.centred_covariates(tails, heads)
        both = zip(self.draws, self.weights, strict=True)
        return _mean(
            self.given_twins(tails, heads, edges(*pairs))[:, :1] * weights(*pairs)[:, None]
            for edges, weights in both
        )


def _mean(by_draw: Iterable[Array]) -> Array:
    """A draw with no estimate for a pair is left out of its mean."""
    sums, counts = np.zeros((2, 1, 1))
    for means in by_draw:
        is_known = ~np.isnan(means)
        sums, counts = sums + np.where(is_known, means, 0), counts + is_known
    return sums / np.where(counts, counts, np.nan)


def predictor_of(
    expected: Expected,
    partition: Partition,
    is_known: bool,
    dependences: tuple[Dependence, ...],
    strengths: Array | None,
) -> MeanPredictor:
    network, draws = expected.fiber.whole, _draws(expected, partition)
    if not is_known:
        draws = tuple(map(_with_no_gap, draws))
    predictor = replace(MeanPredictor.of(network, draws), dependences=dependences)
    if not network.family.reports_mean_weight:
        return predictor
    factors = None if strengths is None else _factors(network, partition.labels, strengths)
    return replace(predictor, weights=tuple(mean_weights(network, each, factors) for each in draws))


def _draws(expected: Expected, partition: Partition) -> tuple[BlockMeans, ...]:
    """Blocks that were given have their maximum-likelihood values."""
    network, rates = expected.fiber.whole, rates_of(partition)
    partitions = partition.partitions if isinstance(partition, Inferred) else ()
    # The search scores real values by their ranks, so it has no means for them.
    if rates and not network.parts[0].family.is_real:
        return rates
    if len(partitions) < 2:
        return (with_no_empty_node(fitted_rates(expected, partition.labels), expected),)
    chosen = np.linspace(0, len(partitions) - 1, min(len(partitions), _MOST_FITTED)).astype(int)
    return tuple(fitted_at(network, partitions[i]) for i in chosen)


def _with_no_gap(draw: BlockMeans) -> BlockMeans:
    """Latent blocks that have no observed dyad are taken to be like the rest."""
    is_gap, is_finite = np.isnan(draw.table), np.isfinite(draw.table)
    if not is_gap.any():
        return draw
    sums = np.where(is_finite, draw.table, 0).sum(axis=(0, 1))
    typical = sums / np.maximum(is_finite.sum(axis=(0, 1)), 1)
    return replace(draw, table=np.where(is_gap, typical, draw.table))


def fitted_at(network: Network, labels: Array) -> BlockMeans:
    labels = labels.astype(np.int64)
    if not (network.family.degree_corrected or network.covariate_names):
        return _plain(network.parts[0], labels, block_totals(network.parts[0], labels))
    expected = expected_at(network, labels)
    return with_no_empty_node(fitted_rates(expected, labels), expected)


def fitted_rates(expected: Expected, labels: Array) -> BlockMeans:
    """Each block's propensities have the mean 1. Odds are unbounded, so theirs is a median."""
    fiber = expected.fiber
    network, sums, trials = fiber.network, fiber.block_totals, fiber.urn.trials
    if not (network.family.degree_corrected or fiber.regressions):
        return _plain(network, labels, sums)
    logs, table = expected.log_factors()
    if network.family.degree_corrected:
        degrees, n_dyads = _degrees(expected), _observed_dyads(expected)
        is_finite = (degrees > 0) & ((degrees < n_dyads) | (not trials))
        typical = np.zeros((len(logs), fiber.k))
        for block, members in enumerate(np.split(labels.argsort(), sums.sizes.cumsum()[:-1])):
            for direction, own in enumerate(logs[:, members]):
                if len(own := own[is_finite[direction, members]]):
                    log_mean = logsumexp(own) - np.log(
                        np.count_nonzero(n_dyads[direction, members])
                    )
                    typical[direction, block] = np.median(own) if trials else log_mean
        logs = np.where(n_dyads > 0, logs - typical[:, labels], 0.0)
        table = table + np.add.outer(typical[0], typical[-1])
    table = np.where(sums.n_dyads, table, np.nan)
    return LinearPredictor(labels, table, logs, fiber.whole.coefficients[0], trials)


def with_no_empty_node(rates: BlockMeans, expected: Expected) -> BlockMeans:
    """Give a node that was observed to have no edge the propensity for up to half of one.

    A node that would usually have u edges gets u / (2u + 1), as under a gamma prior.
    """
    if not (isinstance(rates, LinearPredictor) and expected.fiber.family.degree_corrected):
        return rates
    usual = _usual_degrees(expected)
    is_empty = (_degrees(expected) == 0) & (usual > 0)
    if not is_empty.any():
        return rates
    logs, wanted = rates.log_propensities.copy(), usual / (2 * usual + 1)
    logs[is_empty] = -np.inf
    for _ in range(2):  # the second time, such nodes also have edges with each other
        per_unit = _log_degrees_per_unit(replace(rates, log_propensities=logs), expected)
        at = is_empty & np.isfinite(per_unit)
        logs[at] = np.log(wanted[at]) - per_unit[at]
    return replace(rates, log_propensities=logs)


def _log_degrees_per_unit(rates: LinearPredictor, expected: Expected) -> Array:
    """Return log Σ rates or odds over each node's observed dyads, were its propensity 1."""
    network, labels, logs = expected.fiber.network, rates.labels, rates.log_propensities
    table = np.where(np.isnan(rates.table), -np.inf, rates.table)
    sums = np.full(logs.shape, -np.inf)
    if listed := network.listed:
        tails, heads = listed.tails, listed.heads
        linear = table[labels[tails], labels[heads]] + np.log(listed.exposure)
        linear += rates.coefficients @ listed.covariates
        np.logaddexp.at(sums[0], tails, linear + logs[-1, heads])
        np.logaddexp.at(sums[-1], heads, linear + logs[0, tails])
        return sums
    for direction, by_pair in enumerate([table, table.T][: len(logs)]):
        masses = np.full(len(table), -np.inf)
        np.logaddexp.at(masses, labels, logs[-1 - direction])
        sums[direction] = np.logaddexp.reduce(by_pair + masses, axis=1)[labels]
    # Those sums are over all dyads, of which a node's missing ones are taken to be typical.
    sides = network.node_sides
    n_dyads = np.bincount(sides)[::-1][sides] - (network.sides is None)
    with np.errstate(divide="ignore"):
        return sums + np.log(_observed_dyads(expected) / n_dyads)


def _observed_dyads(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.dyads_by_cell.sum(axis=0))


def smoothed_rates(expected: Expected, labels: Array) -> BlockMeans:
    """Give each block pair half an edge more. With degrees, take the posterior means."""
    if expected.fiber.family.degree_corrected:
        model = Model(as_independent(expected.fiber.whole))
        chain = model.chain(labels, True, np.random.default_rng(0))  # it draws nothing
        chain.fitted_propensities()
        return chain.rates()[0]
    fiber, fitted = expected.fiber, fitted_rates(expected, labels)
    sums, trials = fiber.block_totals, fiber.urn.trials
    totals = np.moveaxis(with_no_edge(fiber.network, sums), 0, -1)
    # A block pair with no observed dyad is taken to be like the rest.
    exposure = np.where(sums.n_dyads, sums.exposure, sums.exposure.sum())[..., None]
    totals = np.where(sums.n_dyads[..., None], totals, totals.sum(axis=(0, 1)))
    smoothed = totals + 0.5
    if not isinstance(fitted, LinearPredictor):
        shares = trials * smoothed / smoothed.sum(axis=2, keepdims=True)
        return BlockMeans(labels, shares if trials else smoothed / exposure)

    # The fitted rates move as the block pairs' own do. Where there is none, those stand in.
    is_fitted = (totals.min(axis=2) > 0) & np.isfinite(fitted.table)
    ours, raw = (
        np.log(each[..., 0] / (each[..., 1] if trials else exposure[..., 0]))
        for each in (smoothed, np.where(is_fitted[..., None], totals, smoothed))
    )
    return replace(fitted, table=np.where(is_fitted, fitted.table + ours - raw, ours))


def _plain(network: Network, labels: Array, sums: BlockTotals) -> BlockMeans:
    means = with_no_edge(network, sums) / np.where(sums.n_dyads, sums.exposure, np.nan)
    return BlockMeans(labels, np.moveaxis(means, 0, -1))


def _degrees(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.fiber.degree)


def _usual_degrees(expected: Expected) -> Array:
    """Return the degrees that the blocks alone give."""
    fiber, sums = expected.fiber, expected.fiber.block_totals
    means = expected.by_pair(sums.means[0][sums.pairs])
    if fiber.listing:
        means = means * fiber.listing.dyads.exposure
    return fiber.by_node(expected.by_cell(means).sum(axis=0))


@dataclass(frozen=True, eq=False)
class MeanWeights(BlockMeans):
    """Its `table` is k × k: for one unit of exposure, at the covariates' centres."""

    coefficients: Array
    factors: Array | None = None  # directions × nodes, if they have strengths

    def __call__(self, tails: Array, heads: Array, covariates: Array) -> Array:
        means = super().__call__(tails, heads, covariates)
        if self.factors is not None:
            means = means * self.factors[0, tails] * self.factors[-1, heads]
        with np.errstate(over="ignore"):  # a covariate can lie far outside those fitted
            return means * np.exp(self.coefficients @ covariates)


def _factors(network: Network, labels: Array, strengths: Array) -> Array | None:
    """Turn strengths into factors on the weights, by their slope on the logarithms of those."""
    weights, (tails, heads) = network.family.weights(network.entries.amounts), network.ends
    if not len(weights) or weights.min() <= 0:
        return None
    pairs, ones = Factors.of(labels, tails, heads, network.directed, False), np.ones(len(weights))
    sums = pairs.within_pairs(ones, strengths[0, tails] + strengths[-1, heads])
    (part,) = network.parts[1:]
    logs = part.adjusted if network.listed else np.log(weights)
    return np.exp(strengths * (sums @ logs) / (sums @ sums)) if sums.any() else None


def mean_weights(network: Network, edges: BlockMeans, factors: Array | None = None) -> MeanWeights:
    """`edges` gives the chance of an edge. Together they give each block pair its total.

    A block pair with no edge has the mean of all.
    """
    labels, slopes = edges.labels.astype(np.int64), network.coefficients[1]
    weights = network.family.weights(network.entries.amounts)
    totals = network.dyads.sum_between(labels, network.ends, weights)
    out, into = np.ones((2, network.n)) if factors is None else factors[[0, -1]]
    tails, heads = network.ends
    sizes = n_edges = network.dyads.sum_between(labels, network.ends, out[tails] * into[heads])
    if listed := network.listed:
        chances = np.nan_to_num(edges(listed.tails, listed.heads, listed.covariates)[:, 0])
        units = chances * listed.exposure * np.exp(slopes @ listed.covariates)
        units *= out[listed.tails] * into[listed.heads]
        sizes = listed.sum_between(labels, (listed.tails, listed.heads), units)
    overall = totals.sum() / sizes.sum() if len(weights) else 0.0
    table = np.divide(totals, sizes, out=np.full(totals.shape, overall), where=n_edges * sizes > 0)
    return MeanWeights(edges.labels, table, slopes, factors)
