"""One network as the search sees it: the parts whose scores add up to a partition's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._network.network import Member, Network, is_too_sparse_to_list
from ..._regression.glm import finite_effects, fit_values
from ..._runtime.types import Array
from ..._runtime.workers import cached_property
from .parts import Values
from .scores import MULTINOMIAL, NORMAL, POISSON, UNSCORED, Scoring, scoring_for
from .weights import as_labels, classes_of, normal_scores

# Past these log-odds, log(1 + w) is log w to the last digit. The rest is the same for all blocks.
_SURE = 40.0
# Degrees stay this far from none and from all, where odds would have no finite estimate.
_MARGIN = 0.01


class Term(NamedTuple):
    """The data of one part."""

    values: Values
    scoring: Scoring
    n_layers: int
    degrees: Array | None = None  # directions × nodes, if its propensities are fitted


class Baseline(NamedTuple):
    """The fit of listed dyads with one block on each side, at the network's own coefficients.

    The search takes it as each dyad's offset. It has the level of the data, whatever the range of
    the covariates, so all that is left for θ and the propensities to fit is near 1.
    """

    log_rates: Array  # sides × sides
    log_propensities: Array  # directions × nodes
    linear: Array  # of each listed dyad
    means: Array


class NetworkTerms:
    """Its `terms` are scored by block totals. They number the nodes of all the networks.

    0/1 values with degrees or covariates cannot be. For them it has a Poisson term, which stands in
    where mergers are proposed, and `logistic_terms`, which decide.
    """

    def __init__(self, member: Member, sides: Array) -> None:
        _, network, self.places = member
        self.network, self.n, self.sides = network, len(sides), sides
        self.has_node = self._among_all(np.ones(network.n, bool))
        model, *nested = network.scored_parts
        classes = classes_of(*nested) if nested else None
        self.has_classes = classes is not None
        if classes is not None and not (model.family.degree_corrected or model.listed):
            model, nested = as_labels(model, classes), []  # which belief propagation can follow
        self.edges_model = model
        family, urn = model.family, model.family.urn
        self.has_edges = not any(each.are_everywhere for each in nested)  # that say anything
        self.fits_degrees = self.has_edges and bool(family.degree_corrected)
        has_effects = self.fits_degrees or (self.has_edges and bool(model.covariate_names))
        self.is_logistic = has_effects and bool(urn.trials)
        self.scoring = Scoring(POISSON) if has_effects else scoring_for(family)

        self.baseline = None
        if model.listed and self.scoring.form == POISSON:
            baseline = baseline_of(model)
            propensities = self._among_all(baseline.log_propensities)
            self.baseline = baseline._replace(log_propensities=propensities)
            model = replace(model, dyads=model.listed.with_exposure(self.baseline.means))
        scores = normal_scores(*nested) if nested else np.zeros((0, len(model.entries.dyads)))
        self.adjacency: Adjacency = adjacency_of(model, scores).among(self.places, self.n)
        self.n_labels, self.is_listed = family.n_labels, model.listed is not None
        self.has_weights = len(self.adjacency.normal_scores) > 0
        if not self.has_edges:
            self.scoring = Scoring(UNSCORED)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        starts, neighbours, labels, amounts, _, scores, exposures = self.adjacency
        is_observed, terms = labels < self.n_labels, []
        if self.has_edges or not self.has_weights:
            listed = (exposures, 0.0) if self.is_listed else (is_observed - 1.0, 1.0)
            held = labels * is_observed, (amounts * is_observed)[:, None]
            degrees = self.degrees if self.fits_degrees else None
            values = Values(starts, neighbours, *held, *listed)
            terms.append(Term(values, self.scoring, self.n_labels + 1, degrees))
        if self.has_weights and self.has_classes:  # as labels of the edges, the last implied
            classes = np.unique(scores[0, self._is_edge]).searchsorted(scores[0]) * self._is_edge
            is_held = self._is_edge & (classes < classes.max())
            held = (classes * is_held).astype(labels.dtype), 1.0 * is_held[:, None]
            values = Values(starts, neighbours, *held, 1.0 * self._is_edge, 0.0)
            terms.append(Term(values, Scoring(MULTINOMIAL, 1.0), int(classes.max()) + 1))
        elif self.has_weights:  # its dyads are the edges
            held = 0 * labels, np.ascontiguousarray(scores.T)
            values = Values(starts, neighbours, *held, 1.0 * self._is_edge, 0.0)
            terms.append(Term(values, Scoring(NORMAL), 3))
        return tuple(terms)

    @cached_property
    def logistic_terms(self) -> tuple[Term, ...]:
        """The first keeps the totals for `logistic.py`. Its exposures are trials."""
        values, listed = self.terms[0].values, self.edges_model.listed
        if listed:
            trials = self.edges_model.family.urn.trials * listed.exposure
            values = values._replace(exposures=trials[self._places])
        return Term(values, Scoring(UNSCORED), 2), *self.terms[1:]

    @cached_property
    def offsets(self) -> Array:
        """The odds of each listed entry at the baseline."""
        if self.baseline is None:
            return np.zeros(0)
        return np.exp(np.minimum(self.baseline.linear, _SURE))[self._places]

    @property
    def is_saturated(self) -> bool:
        """Whether some odds are past `_SURE`, so that a chain's θ holds only at its offsets."""
        return self.is_logistic and self.baseline is not None and self.baseline.linear.max() > _SURE

    @cached_property
    def degrees(self) -> Array:
        """Directions × nodes."""
        return self._by_node(self.adjacency.amounts * self._is_edge)

    @cached_property
    def inner_degrees(self) -> Array:
        """The degrees of 0/1 values, at which every node's odds are finite."""
        return self.within_reach(self.degrees) if self.fits_degrees else 0 * self.degrees

    def within_reach(self, degrees: Array) -> Array:
        most = self.exposures
        return np.where(most > 0, np.clip(degrees, _MARGIN, most - _MARGIN), 0)

    @cached_property
    def exposures(self) -> Array:
        """Each node's observed dyads, weighed by any exposure: directions × nodes."""
        if listed := self.edges_model.listed:
            return self._by_node(listed.exposure[self._places])
        sides = self.network.node_sides
        others = np.bincount(sides)[::-1][sides] - (self.network.sides is None)
        return self._among_all(others) + self._by_node(self.terms[0].values.exposures)

    @cached_property
    def baseline_exposures(self) -> Array:
        """The same, with each listed dyad weighed by its mean at the baseline."""
        return self._by_node(self.adjacency.exposures) if self.is_listed else self.exposures

    def propensities_near(self, degrees: Array) -> Array:
        """Return those that give about these degrees at θ = 1, or 0 for a node never observed."""
        sizes = self.baseline_exposures
        shares = np.divide(degrees, sizes, out=np.zeros(sizes.shape), where=sizes > 0)
        return shares if self.is_listed else shares * sizes.max() / np.sqrt(degrees[0].sum() + 1)

    @property
    def edge_ends(self) -> Array:
        """Each edge from both of its ends: 2 × twice the edges."""
        ends = self._owners % self.n, self.adjacency.neighbours
        return np.array([each[self._is_edge] for each in ends], np.uint32)

    @cached_property
    def suits_beliefs(self) -> bool:
        """Whether belief propagation, which takes hubs' values as Poisson, is near the truth."""
        if not (self.fits_degrees or self.is_logistic):
            return True
        return not self.is_listed and is_too_sparse_to_list(self.network)

    @cached_property
    def _owners(self) -> Array:
        """The direction and the node of each entry, as one number."""
        lengths = np.diff(self.adjacency.starts).ravel()
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def _is_edge(self) -> Array:
        return (self.adjacency.labels < self.n_labels) & (self.adjacency.amounts > 0)

    @cached_property
    def _places(self) -> Array:
        """The place of each entry's dyad among the listed ones."""
        listed, neighbours = self.edges_model.listed, self.adjacency.neighbours
        assert listed is not None
        is_in, owners = np.divmod(self._owners, self.n)
        ends = np.where(is_in, neighbours, owners), np.where(is_in, owners, neighbours)
        own = np.cumsum(self.has_node) - 1
        return listed.places(listed.number(own[ends[0]], own[ends[1]]))

    def _among_all(self, by_node: Array) -> Array:
        """Give 0 to the nodes that this network lacks."""
        padded = np.zeros((*by_node.shape[:-1], self.n), by_node.dtype)
        padded[..., self.places] = by_node
        return padded

    def _by_node(self, amounts: Array) -> Array:
        size = len(self.adjacency.starts) * self.n
        return np.bincount(self._owners, amounts, size).astype(np.float64).reshape(-1, self.n)


def baseline_of(network: Network) -> Baseline:
    listed, sides = network.listed, network.node_sides
    assert listed is not None
    fit, k = fit_values(network, sides, hold_coefficients=True), sides.max() + 1
    effects = finite_effects(fit, offsets := network.coefficients[0] @ listed.covariates)
    linear = effects[fit.factors.levels].sum(axis=0) + offsets
    log_rates = effects[: k * k].reshape(k, k)
    if not network.directed:
        log_rates = np.triu(log_rates) + np.triu(log_rates, 1).T
    log_propensities = effects[k * k :].reshape(2, -1)[: 1 + network.directed]
    trials = network.family.urn.trials
    means = listed.exposure * (trials * expit(linear) if trials else np.exp(linear))
    # Sums of exposures are kept by adding and subtracting, which cannot follow any that are less.
    means = means + 1e-12 * means.mean()
    return Baseline(log_rates, log_propensities, _coarse(linear), np.exp(_coarse(np.log(means))))


def _coarse(logs: Array) -> Array:
    """Drop the digits that depend on units. They would break ties, and so change seeded draws."""
    return logs.round(6)


class Adjacency(NamedTuple):
    """Each node's list of entries and missing dyads. Each is listed from both of its ends."""

    starts: Array  # directions × (nodes + 1)
    neighbours: Array
    labels: Array  # of each entry; a missing dyad has one past the last
    amounts: Array
    twins: Array  # where each entry stands again, as its neighbour's
    normal_scores: Array  # 2 × entries; or no rows
    exposures: Array  # of each entry, if every observed dyad is listed; or empty

    def among(self, places: Array, n: int) -> "Adjacency":
        """Number the nodes by their places among n. The others have no entries."""
        if len(places) == n:
            return self
        starts = self.starts.take(np.searchsorted(places, np.arange(n + 1)), axis=1)
        return self._replace(starts=starts, neighbours=places.astype(np.uint32)[self.neighbours])


def adjacency_of(network: Network, normal_scores: Array) -> Adjacency:
    """List the entries, and then the missing dyads, or else the listed ones that are empty."""
    (numbers, labels, amounts), listed, n = network.entries, network.listed, network.n
    if listed is None:
        others, exposures = network.dyads.missing, np.zeros(0)
        layer, amount = network.family.n_labels, 1.0
    else:
        places = listed.places(numbers)
        n_entries = np.bincount(places, minlength=listed.n_observed)
        others, layer, amount = listed.observed[n_entries == 0], 0, 0.0
        # The entries of one dyad share its exposure.
        exposures = np.append(
            listed.exposure[places] / n_entries[places], listed.exposure[n_entries == 0]
        )
    tails, heads = (
        ends.astype(np.uint32) for ends in network.dyads.ends(np.append(numbers, others))
    )
    owners = np.concatenate([tails, heads + np.uint32(n if network.directed else 0)])
    order = np.argsort(owners.astype(np.min_scalar_type(2 * n)), kind="stable").astype(np.uint32)
    positions = np.empty(len(order), np.uint32)
    positions[order] = np.arange(len(order), dtype=np.uint32)
    counts = np.append(0, np.cumsum(np.bincount(owners, minlength=2 * n)))
    rows = np.arange(n + 1) + n * np.arange(1 + network.directed)[:, None]

    def from_both_ends(values: Array, rest: float) -> Array:
        rests = np.full((*values.shape[:-1], len(others)), rest, values.dtype)
        return np.concatenate([values, rests], axis=-1).take(order, axis=-1, mode="wrap")

    return Adjacency(
        counts[rows],
        np.concatenate([heads, tails])[order],
        from_both_ends(labels.astype(np.uint8), layer),
        from_both_ends(amounts, amount),
        np.roll(positions, len(tails))[order],
        from_both_ends(normal_scores, 0.0),
        exposures.take(order, mode="wrap") if listed else exposures,
    )


def by_dyad(adjacency: Adjacency) -> tuple[Adjacency, Array, Array]:
    """Join the entries of each dyad. Return their labels and amounts too, with a row for each.

    Belief propagation needs it: two messages along one dyad would echo each other.
    """
    starts, neighbours, labels, amounts, twins, scores, exposures = adjacency
    unchanged = adjacency, labels[:, None], amounts[:, None]
    if not labels.any():
        return unchanged
    n, lengths = starts.shape[1] - 1, np.diff(starts).ravel()
    owners = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
    _, first, dyads, n_entries = np.unique(
        owners * n + neighbours, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) == len(dyads):
        return unchanged
    order = np.lexsort((labels, dyads))
    is_filled = np.arange(n_entries.max()) < n_entries[:, None]
    all_labels, all_amounts = np.zeros(is_filled.shape, labels.dtype), np.zeros(is_filled.shape)
    all_labels[is_filled], all_amounts[is_filled] = labels[order], amounts[order]
    rows = np.arange(n + 1) + n * np.arange(len(starts))[:, None]
    joined = Adjacency(
        np.searchsorted(owners[first], rows),
        neighbours[first],
        labels[first],
        amounts[first],
        dyads[twins[first]].astype(twins.dtype),
        scores.take(first, axis=1),
        np.bincount(dyads, exposures) if len(exposures) else exposures,
    )
    return joined, all_labels, all_amounts
