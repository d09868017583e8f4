"""Real weights of any law."""

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from itertools import compress
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy.special import expit, logit

from .._runtime.budget import MAX_MAGNITUDE
from .._runtime.checks import flag, one_of
from .._runtime.types import Array
from .base import (
    OPTIONS,
    TOO_STRONG,
    EdgeValues,
    Entries,
    Family,
    Listed,
    Part,
    Urn,
    checked_theta,
    middle_ranks,
    numbers,
)
from .trials import Bernoulli


@dataclass(frozen=True)
class _Real(Family):
    """Real values are scored in two parts: which dyads have an edge, and each edge's weight."""

    is_real: ClassVar[bool] = True

    @property
    def scored_parts(self) -> tuple[Part, ...]:
        edges = Bernoulli(
            self.degree_corrected, reciprocity=self.reciprocity, persistence=self.persistence
        )
        return Part("edges", edges, has_exposure=False), Part("weights", None)

    def split(self, entries: Entries) -> tuple[Entries, ...]:
        return entries._replace(amounts=np.ones(len(entries.dyads))), entries

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)

    def variance(self, mean: Array, observed: Array) -> Array:
        return observed

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        return 0.0  # the fiber is uniform


@dataclass(frozen=True)
class Hurdle(_Real):
    """Edges follow a Bernoulli blockmodel, and their weights are i.i.d. within each block pair.

    The weights can have any law, and only their ranks are tested, so units and logarithms change
    nothing. In a graph an edge of weight 0 is an edge. In a matrix, 0 is no edge.

    With `exposure` or `covariates`, weights must be positive. What is ranked is then a weight's
    logarithm, less that of the exposure and the covariates' part. Covariates act on the edges too.

    Each statistic is computed for both parts, as ``edges_chi2``, ``weights_chi2`` and so on.
    ``parameters["median_weight"]`` has each block pair's median.

    Parameters
    ----------
    degree_corrected : bool, default False
        Let each node have its own propensity to form edges, as `Bernoulli` does.
    report : {"edge", "mean"}, default "edge"
        What ``theta``, its limits and ``predict`` are: the probability of an edge, or the mean
        value of a pair. With ``"mean"``, ``parameters["edge_probability"]`` has the former, and a
        weight of 0 is no edge, as it is among counts.
    strength_corrected : bool, default False
        Let each node have an effect on the weights of its edges. ``parameters["strength"]`` has
        it, in standard deviations of a weight's normal score. Those effects are estimated, which
        makes the test of the weights approximate.
    reciprocity, persistence : bool, default False
        As for `Bernoulli`. The two weights of a mutual pair may depend on each other too, and so
        may the weights of a tie that persists.

    References
    ----------
    Aicher, C., Jacobs, A. Z. and Clauset, A. (2015). Learning latent block structure in weighted
    networks. *Journal of Complex Networks* 3, 221–248.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> result = vsbm.gof_test(nx.karate_club_graph(), blocks="club", family="hurdle", seed=0)
    >>> list(result.components)
    ['edges_chi2', 'edges_spectral', 'weights_chi2', 'weights_spectral']
    """

    degree_corrected: bool = False
    report: Literal["edge", "mean"] = "edge"
    _: KW_ONLY
    strength_corrected: bool = False
    reciprocity: bool = False
    persistence: bool = False
    name: ClassVar[str] = "hurdle"
    is_ranked: ClassVar[bool] = True
    takes_exposure: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True
    # Entries hold ranks between 0 and 1. These are the distinct ones, and the weight of each.
    _table: ClassVar[tuple[Array, Array] | None] = None

    def __post_init__(self) -> None:
        for name in ("degree_corrected", *OPTIONS):
            flag(name, getattr(self, name))
        one_of("report", self.report, ("edge", "mean"))

    def __repr__(self) -> str:
        return self._shown()

    @property
    def keeps_zeros(self) -> bool:
        return self.report == "edge"

    @property
    def reports_mean_weight(self) -> bool:
        return self.report == "mean"

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        dyads, position = np.unique(edges.dyads, return_inverse=True)
        weights = np.bincount(position, numbers(edges, self.title), len(dyads))
        if not self.keeps_zeros:
            dyads, weights = dyads[weights != 0], weights[weights != 0]
        if edges.exposure is not None or edges.has_covariates:
            if (weights <= 0).any():
                edges.refuse(
                    dyads[weights.argmin()],
                    weights.min(),
                    "exposure and covariates act on the weights' logarithms, so weights must be "
                    "positive. Remove the edges that mean no edge, or give np.exp of the weights.",
                )
            # Their order depends on the coefficients, so entries hold the weights themselves.
            return replace(self), Entries.of_numbers(dyads, weights)
        distinct, which, counts = np.unique(weights, return_inverse=True, return_counts=True)
        ranks = middle_ranks(counts)
        bound = copy.copy(self)
        object.__setattr__(bound, "_table", (ranks, distinct))
        return bound, Entries.of_numbers(dyads, ranks[which])

    def weights(self, amounts: Array) -> Array:
        if self._table is None:
            return amounts
        return self._table[1][np.searchsorted(self._table[0], amounts)]

    def decode(self, amounts: dict[int, float]) -> float:
        return float(self.weights(np.array(amounts[0])))

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.scored_parts

    @property
    def theta_title(self) -> str:
        return "mean value" if self.reports_mean_weight else "probability of an edge"

    @property
    def held_fixed(self) -> str:
        by_pair = "edges and weights in each block pair"
        of_nodes = list(
            compress(["degrees", "strengths"], [self.degree_corrected, self.strength_corrected])
        )
        return (
            f"{by_pair}, and {' and '.join(of_nodes)}" if of_nodes else by_pair
        ) + self._also_fixed()

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        if self.reports_mean_weight and not isinstance(theta, Mapping):
            raise ValueError(
                "Mean values do not say how many pairs have an edge. Give both parts: "
                "theta={'edges': probabilities, 'weights': medians}, as in a fit's parameters."
            )
        parts = theta if isinstance(theta, Mapping) else {"edges": theta}
        if not {"edges"} <= parts.keys() <= {"edges", "weights"}:
            raise ValueError(
                f"theta for the {self.title} family must map 'edges' to probabilities, and may "
                f"map 'weights' to medians, but its keys are {list(parts)}."
            )
        edges = checked_theta(parts["edges"], self.title, 0.0, 1.0)
        medians = parts.get("weights", np.ones(edges.shape))
        medians = checked_theta(medians, self.title, 1 / MAX_MAGNITUDE, MAX_MAGNITUDE)
        if medians.shape != edges.shape:
            raise ValueError(f"theta['weights'] must be {edges.shape}, as theta['edges'] is.")
        return replace(self), np.stack([edges, medians], axis=-1)

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        dyads = Bernoulli().sample(rng, theta[0], n_dyads).dyads
        return Entries.of_numbers(dyads, theta[1] * rng.lognormal(size=len(dyads)))

    def sample_each(self, rng: np.random.Generator, theta: Array, dyads: Listed) -> Entries:
        chances, medians = theta.T
        is_edge = rng.random(len(theta)) < expit(logit(chances) + dyads.offsets(but="weights_"))
        weights = rng.lognormal(np.log(medians * dyads.exposure) + dyads.offsets(but="edges_"))
        if not (np.isfinite(weights) & (weights > 0))[is_edge].all():
            raise ValueError(f"Some weights are too large or too small to hold. {TOO_STRONG}")
        return dyads.holding(np.where(is_edge, weights, 0))


@dataclass(frozen=True)
class Exchangeable(_Real):
    """Any real values. The model is only that they are i.i.d. within each block pair."""

    name: ClassVar[str] = "exchangeable"

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries = Entries.of_numbers(edges.dyads, numbers(edges, self.title)).summed()
        if len(entries.amounts):
            largest = abs(entries.amounts).argmax()
            if not 1 / MAX_MAGNITUDE <= abs(entries.amounts[largest]) <= MAX_MAGNITUDE:
                edges.refuse(
                    entries.dyads[largest],
                    entries.amounts[largest],
                    f"the largest weight must lie between {1 / MAX_MAGNITUDE:g} and "
                    f"{MAX_MAGNITUDE:g} in size. Rescale the weights; the test does not change.",
                    "hurdle",
                )
        return self, entries

    def chi2_divisor(self, mean: Array, variance: Array) -> Array:
        return variance

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        return self, checked_theta(theta, self.title, -MAX_MAGNITUDE, MAX_MAGNITUDE)

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        return Entries.of_numbers(np.arange(n_dyads), rng.normal(theta, 1.0, n_dyads))

    def decode(self, amounts: dict[int, float]) -> float:
        return amounts[0]
