"""Draw networks from a fitted model: at its blocks, and with its maximum-likelihood means."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._families.base import Entries, Listed
from .._network.dependence import are_returned, reversed_arcs
from .._network.network import Member, Network, Networks
from .._prediction.predictor import fitted_rates
from .._prediction.table import every_dyad
from .._regression.glm import Factors
from .._regression.strengths import strengths_at
from .._runtime.types import Array
from .._statistics.layouts import expected_at
from .._statistics.twins import dependences, given_twins


class _Means:
    """Those of a network's first part, for one unit of exposure."""

    def __init__(self, network: Network, labels: Array) -> None:
        whole = network if network.listed else network.scored_parts[0]
        self.network, self._rates = network, fitted_rates(expected_at(whole, labels), labels)

    def __call__(self, numbers: Array) -> Array:
        listed, covariates = self.network.listed, np.zeros((0, len(numbers)))
        if listed:
            covariates = listed.covariates[:, listed.places(numbers)]
        return self._rates(*self.network.dyads.ends(numbers), covariates)


class _Drawn(NamedTuple):
    member: Member
    means: _Means
    entries: Entries


def draw_networks(networks: Networks, labels: Array, rng: np.random.Generator) -> list[Entries]:
    drawn: list[_Drawn] = []
    for member in networks.members:
        network, own = member.network, member.labels(labels)
        means, family = _Means(network, own), network.family
        if family.is_real or family.has_dependence:
            edges = _edges(member, own, means, drawn[-1] if drawn else None, rng)
            amounts = _weights(network, own, edges, rng) if family.is_real else np.ones(len(edges))
            entries = Entries.of_numbers(edges, amounts)
        else:
            parts = [
                _values(network, numbers, means(numbers), rng) for numbers in _observed(network)
            ]
            entries = Entries(*map(np.concatenate, zip(*parts, strict=True)))
        drawn.append(_Drawn(member, means, entries.summed()))
    return [each.entries for each in drawn]


def _observed(network: Network) -> Iterator[Array]:
    """Yield the numbers of the observed dyads, a few at a time."""
    if network.listed:
        yield network.listed.observed
        return
    for numbers in every_dyad(network.dyads):
        yield numbers[~np.isin(numbers, network.dyads.missing)]


def _values(network: Network, numbers: Array, means: Array, rng: np.random.Generator) -> Entries:
    family, listed = network.family, network.listed
    theta = means[:, : family.n_labels] / max(family.urn.trials, 1)
    exposure = listed.exposure if listed else np.ones(len(numbers))
    dyads = Listed(numbers, exposure, (), np.zeros((0, len(numbers))), np.zeros(0))
    with np.errstate(divide="ignore"):  # a mean of 0 has no finite logarithm
        return family.sample_each(rng, theta[:, 0] if family.n_labels == 1 else theta, dyads)


def _edges(
    member: Member, labels: Array, means: _Means, before: _Drawn | None, rng: np.random.Generator
) -> Array:
    """Each dyad is drawn given its twins that have been drawn already."""
    network, dyads = member.network, member.network.dyads
    ratios = {
        name: each.odds_ratio
        for name, each in dependences(network, labels).items()
        if not np.isnan(each.odds_ratio)
    }

    def chances(numbers: Array) -> Array:
        own = means(numbers)[:, 0]
        if before and "persistence" in ratios:
            return _given_the_last_wave(member, numbers, own, before, ratios["persistence"])
        return own

    edges = []
    for numbers in _observed(network):
        has_twin = np.zeros(len(numbers), bool)
        if "reciprocity" in ratios:  # a pair is drawn when its first arc is met
            tails, heads = dyads.ends(numbers)
            has_twin = dyads.are_observed(heads, tails)
            numbers, has_twin = (each[(tails < heads) | ~has_twin] for each in (numbers, has_twin))
        is_edge = rng.random(len(numbers)) < (first := chances(numbers))
        edges.append(numbers[is_edge])
        if has_twin.any():
            twins, given = reversed_arcs(dyads, numbers[has_twin]), is_edge[has_twin]
            second = given_twins(chances(twins), first[has_twin], given, ratios["reciprocity"])
            edges.append(twins[rng.random(len(twins)) < second])
    return np.sort(np.concatenate(edges))


def _given_the_last_wave(
    member: Member, numbers: Array, chances: Array, before: _Drawn, odds_ratio: float
) -> Array:
    places, dyads = before.member.places, before.member.network.dyads
    ends = member.places[np.array(member.network.dyads.ends(numbers))]
    shared = np.flatnonzero(np.isin(ends, places).all(axis=0))
    tails, heads = np.searchsorted(places, ends[:, shared])
    was_seen = dyads.are_observed(tails, heads)
    shared, twins = shared[was_seen], dyads.number(tails, heads)[was_seen]
    was_tied, chances = np.isin(twins, before.entries.dyads), chances.copy()
    chances[shared] = given_twins(chances[shared], before.means(twins)[:, 0], was_tied, odds_ratio)
    return chances


def _weights(network: Network, labels: Array, edges: Array, rng: np.random.Generator) -> Array:
    """They have no law, so each edge takes that of an observed edge of its block pair."""
    if not len(edges):
        return np.zeros(0)
    (weights,) = network.scored_parts[1:]
    donors = _donors(network, labels, edges, rng)
    values = weights.adjusted[donors]
    if network.family.strength_corrected:
        found = strengths_at(weights, labels)
        (out, into), (tails, heads) = found.drawn[[0, -1]], network.dyads.ends(edges)
        theirs = out[network.ends[0][donors]] + into[network.ends[1][donors]]
        latent = found.latent[donors] - theirs + out[tails] + into[heads]
        ranks = np.searchsorted(np.sort(found.latent)[:-1], latent)
        values = np.sort(weights.adjusted)[ranks]
    return np.exp(values + weights.offsets(edges)) if network.listed else values


def _donors(network: Network, labels: Array, edges: Array, rng: np.random.Generator) -> Array:
    """A mutual tie takes both weights of an observed one, if its block pair has any."""
    dyads, seen = network.dyads, network.entries.dyads

    def classes(numbers: Array) -> Array:
        pairs = Factors.of(labels, *dyads.ends(numbers), dyads.directed, False).levels[0]
        is_mutual = are_returned(dyads, numbers) if network.family.reciprocity else 0
        return 2 * pairs.astype(np.int64) + is_mutual

    wanted, offered = classes(edges), classes(seen)
    wanted = np.where(np.isin(wanted, offered), wanted, wanted ^ 1)
    order = np.argsort(offered, kind="stable")
    first, stop = (np.searchsorted(offered[order], wanted, side) for side in ("left", "right"))
    donors = order[rng.integers(first, stop)]
    if network.family.reciprocity:
        tails, heads = dyads.ends(edges)
        firsts = np.flatnonzero((wanted % 2 == 1) & are_returned(dyads, edges) & (tails < heads))
        seconds = np.searchsorted(edges, reversed_arcs(dyads, edges[firsts]))
        donors[seconds] = np.searchsorted(seen, reversed_arcs(dyads, seen[donors[firsts]]))
    return donors
