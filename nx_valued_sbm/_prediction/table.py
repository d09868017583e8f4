"""List the predictions: as a matrix, or pair by pair beside what was observed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._families.base import Entries, Family
from .._families.labeled import NO_EDGE
from .._fiber.fiber import Fiber
from .._input.lookup import Lookup, read_pairs
from .._input.to_networkx import edge_values
from .._input.values import object_array
from .._network.dyads import Dyads, ListedDyads
from .._runtime.budget import MAX_CELLS, check_memory
from .._runtime.storage import Stored
from .._runtime.types import Array, Node
from .predictor import MeanPredictor

_PAIRS_AT_ONCE = 100_000
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Observations(Stored):
    """What a result keeps of the network."""

    entries: tuple[Array, Array, Array]
    missing: Array  # the numbers of the dyads that are not observed,
    listed: Array | None  # or else of those that are
    labels: Array  # of the reported partition
    median_weights: Array | None  # k × k; with offsets, their logarithms at the covariates' centres
    weights_coefficients: Array | None  # if there are offsets
    exposure: Array | None = None  # of each observed dyad, if they have any
    coefficients: Array | None = None  # of the covariates, with a row for each part

    @classmethod
    def of(cls, fiber: Fiber, labels: Array, is_known: bool) -> "Observations":
        network, listed = fiber.whole, fiber.whole.listed
        is_partial = (
            listed is not None and listed.n_observed + len(listed.missing) < listed.n_possible
        )
        missing = network.dyads.missing
        observed = listed.observed if listed and is_partial else None
        slopes = network.coefficients[1] if listed else None
        medians = fiber.median_weights()
        if medians is not None and not is_known and not np.isnan(medians).all():
            medians = np.where(np.isnan(medians), np.nanmedian(medians), medians)  # like the rest
        exposure = np.array(listed.exposure) if listed and listed.has_exposure else None
        return cls(
            (*network.entries,),
            missing,
            observed,
            labels,
            medians,
            slopes,
            exposure,
            network.coefficients,
        )

    def dyads(self, predictor: MeanPredictor, covariates: tuple[str, ...]) -> Dyads:
        """Return the observed ones, with their exposure and the covariates of these names."""
        dyads = predictor.dyads.without(self.missing)
        if self.exposure is None and not covariates:
            return dyads
        listed = ListedDyads(
            dyads, dyads.observed if self.listed is None else self.listed, self.exposure
        )
        listed.names, listed.centres, listed.sources = (
            covariates,
            predictor.centres,
            predictor.covariates,
        )
        listed.covariates = predictor.centred_covariates(listed.tails, listed.heads)
        return listed

    def columns(self, predictor: MeanPredictor, family: Family, top: int | None) -> dict[str, Any]:
        """Return the columns of `Fit.predictions`, with the nodes by position."""
        dyads = predictor.dyads
        n_rows = min(top or dyads.n_possible, dyads.n_possible)
        remedy = "Ask for the likeliest missing links alone: predictions(top=100)."
        if n_rows * family.n_labels > MAX_CELLS:
            raise ValueError(f"A frame of {n_rows:,} pairs would be too large. {remedy}")
        check_memory(n_rows * (150 + 40 * family.n_labels), remedy)
        if top is None:
            numbers = np.concatenate(list(every_dyad(predictor.dyads)))
        else:
            numbers = _likeliest_absent(predictor, self, family, top)
        tails, heads = dyads.ends(numbers)
        if predictor.sides is not None and not predictor.directed:  # the rows are the sources
            is_column = predictor.sides[tails] == 1
            tails, heads = np.where(is_column, heads, tails), np.where(is_column, tails, heads)
        means = predictor(tails, heads)
        columns = {"source": tails, "target": heads, "observed": self.values(numbers, family)}
        columns["predicted"] = _one_number(predictor.reported(tails, heads), family)
        if predictor.weights:
            columns["edge_probability"] = means[:, 0]
        if (by_label := family.theta(means)).ndim == 2:
            names = getattr(family, "labels", ())
            columns |= {f"predicted_{name}": by_label[:, i] for i, name in enumerate(names)}
        if self.median_weights is not None:
            columns["weight"] = self.weights(predictor, tails, heads)
        return columns

    def are_observed(self, numbers: Array) -> Array:
        return (
            ~_are_in(numbers, self.missing)
            if self.listed is None
            else _are_in(numbers, self.listed)
        )

    def have_edges(self, numbers: Array, family: Family) -> Array:
        dyads, labels, _ = self.entries
        is_edge = labels == 0 if family.models_missing else np.ones(len(dyads), bool)
        return _are_in(numbers, np.unique(dyads[is_edge]))

    def values(self, numbers: Array, family: Family) -> Array:
        """Return each dyad's value as the user gave it, or NaN if it was not observed."""
        is_wanted = _are_in(self.entries[0], np.sort(numbers))
        held = dict(edge_values(family, Entries(*(each[is_wanted] for each in self.entries))))
        empty = NO_EDGE if family.keeps_text else 0.0
        values = object_array([held.get(number, empty) for number in numbers.tolist()])
        values[~self.are_observed(numbers)] = np.nan
        return values if family.keeps_text else values.astype(np.float64)

    def weights(self, predictor: MeanPredictor, tails: Array, heads: Array) -> Array:
        assert self.median_weights is not None
        medians = self.median_weights[self.labels[tails], self.labels[heads]]
        if self.weights_coefficients is None:
            return medians
        with np.errstate(over="ignore"):  # a covariate can lie far outside those fitted
            return np.exp(
                medians + self.weights_coefficients @ predictor.centred_covariates(tails, heads)
            )


def _one_number(means: Array, family: Family) -> Array:
    """Return what θ is, or for labels the chance that a trial has an edge."""
    if (theta := family.theta(means)).ndim == 1:
        return theta
    return means[:, 0] if family.models_missing else means[:, :-1].sum(axis=1) / family.urn.trials


def _likeliest_absent(
    predictor: MeanPredictor, seen: Observations, family: Family, top: int
) -> Array:
    kept, scores = np.zeros(0, np.int64), np.zeros(0)
    for numbers in every_dyad(predictor.dyads):
        new = _one_number(predictor(*predictor.dyads.ends(numbers)), family)
        is_better = new > (scores[-1] if len(scores) == top else -np.inf)
        if is_better.any():
            is_better[is_better] = ~seen.have_edges(numbers[is_better], family)
            kept, scores = np.append(kept, numbers[is_better]), np.append(scores, new[is_better])
            order = np.argsort(-scores, kind="stable")[:top]
            kept, scores = kept[order], scores[order]
    return kept


def every_dyad(dyads: Dyads) -> Iterator[Array]:
    """Yield the dyads' numbers in order, a few rows at a time."""
    n, sides, directed = dyads.n, dyads.sides, dyads.directed
    nodes = np.arange(n, dtype=np.int64)
    partners = [nodes] * 2 if sides is None else [nodes[sides == 1], nodes[sides == 0]]
    rows, size = [], 0
    for node in range(n):
        heads = partners[0 if sides is None else sides[node]]
        heads = heads[heads != node] if directed else heads[np.searchsorted(heads, node + 1) :]
        rows.append(node * n + heads)
        size += len(heads)
        if size >= _PAIRS_AT_ONCE or node == n - 1:
            yield np.concatenate(rows)
            rows, size = [], 0


def _are_in(numbers: Array, ordered: Array) -> Array:
    if not len(ordered):
        return np.zeros(len(numbers), bool)
    return ordered.take(np.searchsorted(ordered, numbers), mode="clip") == numbers


def wanted_pairs(
    pairs: Any, dyads: Dyads, lookup: Lookup, names_by_index: Sequence[Node] | None
) -> tuple[Array, Array]:
    remedy, nodes = "Add it to G and fit again, or drop the pair.", lookup.nodes
    tails, heads = read_pairs(pairs, "pairs", lookup, names_by_index, remedy)
    if not (is_dyad := dyads.are_possible(tails, heads)).all():
        u, v = tails[is_dyad.argmin()], heads[is_dyad.argmin()]
        problem = "joins a node to itself" if u == v else "lies within one side"
        raise ValueError(
            f"The pair {(nodes[u], nodes[v])!r} {problem}, so the model has no value for it. Drop "
            "it."
        )
    return tails, heads


def predict_matrix(predictor: Callable[[Array, Array], Array], dyads: Dyads) -> Array:
    """Return nodes × nodes × labels."""
    n, n_labels = dyads.n, predictor(*np.zeros((2, 0), np.int64)).shape[1]
    n_cells = n * n * n_labels
    remedy = "Name the pairs that you want: predict(pairs=[(u, v), ...])."
    if n_cells > MAX_CELLS:
        raise ValueError(
            f"A matrix for {n:,} nodes would take {8 * n_cells / 1e9:.2g} GB. {remedy}"
        )
    check_memory(8 * n_cells, remedy)
    matrix = np.full((n * n, n_labels), np.nan)
    for start in range(0, n * n, _CELLS_AT_ONCE):
        cells = np.arange(start, min(start + _CELLS_AT_ONCE, n * n), dtype=np.int64)
        cells = cells[dyads.are_possible(*np.divmod(cells, n))]
        matrix[cells] = predictor(*np.divmod(cells, n))
    return matrix.reshape(n, n, n_labels)
