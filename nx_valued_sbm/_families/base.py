"""What each stage needs to know of a dyad's distribution."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from .._runtime.budget import MAX_TOTAL
from .._runtime.storage import Stored
from .._runtime.types import Array

_FEWEST_DIVISIBLE, _FEWEST_EVEN = 11, 17
OPTIONS = "strength_corrected", "reciprocity", "persistence"  # each allows for one noise


TOO_STRONG = "Each covariate has the coefficient 1, so centre it and multiply it by a smaller one."


class Entries(NamedTuple):
    """A sparse table: `amounts[i]` of label `labels[i]` sit on dyad `dyads[i]`.

    Families of numbers have the one label 0. What no entry lists is zero, or "no edge".
    """

    dyads: Array
    labels: Array
    amounts: Array

    @classmethod
    def of_numbers(cls, dyads: Array, amounts: Array) -> Self:
        labels = np.zeros(len(dyads), np.int64)
        return cls(np.asarray(dyads, np.int64), labels, np.asarray(amounts, np.float64))

    def summed(self) -> Self:
        """Add up repeated entries and drop zeros. The result is sorted by label, then dyad."""
        keys = self.labels.astype(np.int64) * (int(self.dyads.max(initial=0)) + 1) + self.dyads
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        amounts = np.add.reduceat(self.amounts[order], first) if len(first) else np.zeros(0)
        kept = order[first[amounts != 0]]
        return type(self)(self.dyads[kept], self.labels[kept], amounts[amounts != 0])


class Refused(ValueError):
    """Values that a family cannot take. Of the families `instead`, those that can will be named."""

    def __init__(self, message: str, *instead: "str | Family") -> None:
        super().__init__(message)
        self.instead = instead


@dataclass(frozen=True)
class EdgeValues:
    """The values on the user's edges, as a family is given them to check and encode."""

    values: Array  # floats, or objects where some are not numbers
    dyads: Array  # each edge's dyad, which parallel edges share
    unobserved: Array  # the missing dyads
    n_dyads: int  # all dyads of the model, the missing among them
    describe: Callable[[int], str]  # a dyad in the user's words
    exposure: Array | None = None  # of each edge's dyad, if the model has any
    has_covariates: bool = False

    def refuse(self, dyad: int, value: Any, problem: str, *instead: "str | Family") -> NoReturn:
        shown = f"{value:.15g}" if isinstance(value, float) else repr(value)
        raise Refused(f"Edge {self.describe(dyad)} has the value {shown}, but {problem}", *instead)


class Urn(NamedTuple):
    """How a block pair's total falls on its dyads. The defaults describe Poisson counts."""

    trials: int = 0  # if positive, each dyad has so many slots, and values are permuted among them
    shape: float = math.inf  # if finite, a Pólya urn that starts with this weight on each dyad
    log_base_measure: Array | None = None  # if given, h on 0, 1, 2, …; only the walk can draw
    own_trials: bool = False  # whether a dyad's exposure multiplies its `trials`

    @property
    def has_one_slot(self) -> bool:
        """Whether a dyad holds at most one thing."""
        return self.trials == 1 and not self.own_trials

    @property
    def is_poisson(self) -> bool:
        return not self.trials and math.isinf(self.shape) and self.log_base_measure is None

    @property
    def bounds(self) -> tuple[int, float]:
        """The least and the most that a dyad can hold."""
        if self.log_base_measure is None:
            return 0, self.trials or math.inf
        support = np.flatnonzero(np.isfinite(self.log_base_measure))
        return int(support[0]), int(support[-1])


class Profile(NamedTuple):
    """A one-parameter exponential family, tabulated at increasing means."""

    means: Array
    natural: Array  # the natural parameter η
    likelihood: Array  # η × mean − log ψ(η)
    variances: Array


class Part(NamedTuple):
    """One factor of a model. All parts of a model share one partition."""

    name: str  # which begins the names of its statistics and coefficients
    # Its law on every dyad. With None it is any law, and its dyads are the first part's edges.
    family: "Family | None"
    has_exposure: bool = True


class Listed(NamedTuple):
    """Dyads that are to be drawn with offsets. Every covariate has the coefficient 1."""

    numbers: Array
    exposure: Array
    names: tuple[str, ...]
    covariates: Array  # less their centres
    centres: Array

    def offsets(self, but: str | tuple[()] = ()) -> Array:
        chosen = np.array([not name.startswith(but) for name in self.names], bool)
        return self.covariates[chosen].sum(axis=0) + self.centres[chosen].sum()

    def holding(self, values: Array) -> Entries:
        return Entries.of_numbers(self.numbers[values > 0], values[values > 0])


@dataclass(frozen=True)
class Family(Stored, ABC):
    """The distribution of a dyad's value. The defaults suit counts with a mean θ."""

    name: ClassVar[str]
    # Whether a dyad's trials are shared among labels, with "no edge" taking those left over.
    has_labels: ClassVar[bool] = False
    # Whether missing dyads become a label, where other families leave them out.
    models_missing: ClassVar[bool] = False
    # Whether text such as "3" is a value of its own, where other families read the number.
    keeps_text: ClassVar[bool] = False
    # Whether a value is real and moves whole, where a count's units move one by one.
    is_real: ClassVar[bool] = False
    # Whether only the order of the values matters.
    is_ranked: ClassVar[bool] = False
    takes_exposure: ClassVar[bool] = False
    takes_covariates: ClassVar[bool] = False
    if TYPE_CHECKING:

        @property
        def degree_corrected(self) -> bool: ...

        @property
        def estimated(self) -> bool: ...

        @property
        def reciprocity(self) -> bool: ...

        @property
        def persistence(self) -> bool: ...

        @property
        def strength_corrected(self) -> bool: ...

    else:  # fields of the families that offer them
        degree_corrected = reciprocity = persistence = strength_corrected = False
        estimated = False  # whether a parameter that the fiber does not fix is fitted to the data

    @abstractmethod
    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        """Check the values. Return them as entries, and the family with what it learnt."""

    @property
    @abstractmethod
    def urn(self) -> Urn: ...

    @abstractmethod
    def variance(self, mean: Array, observed: Array) -> Array:
        """Return a dyad's variance, given its block pair's mean and observed variance."""

    @abstractmethod
    def log_base(self, entries: Entries, n_dyads: int) -> float:
        """Return the sum of log h over `n_dyads` dyads that hold `entries`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        """Draw independent values for one block pair."""

    def sample_each(self, rng: np.random.Generator, theta: Array, dyads: Listed) -> Entries:
        """Draw a value for each dyad that has offsets, from its own row of `theta`."""
        parts = [Entries.of_numbers(np.zeros(0), np.zeros(0))]
        for value in np.unique(theta):  # a family that takes offsets has its own way
            numbers = dyads.numbers[theta == value]
            drawn = self.sample(rng, value, len(numbers))
            parts.append(drawn._replace(dyads=numbers[drawn.dyads]))
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))

    def log_prob(self, values: Array, means: Array, sizes: Array) -> float:
        """Return the log-likelihood of labels × dyads. `sizes` are trials, or else exposures."""
        raise NotImplementedError

    def cdf(self, values: Array, means: Array, exposure: Array) -> Array:
        """Return each dyad's chance of at most its value, given its mean for one unit."""
        raise NotImplementedError

    def split(self, entries: Entries) -> tuple[Entries, ...]:
        """Return the entries of each of `scored_parts`."""
        return (entries,)

    def with_degrees(self) -> "Family | None":
        """Return the same with degree correction, if it has any."""
        has_option = any(each.name == "degree_corrected" for each in fields(self))
        return replace(self, **dict[str, Any](degree_corrected=True)) if has_option else None

    def with_offsets(self, has_exposure: bool, has_covariates: bool) -> Self:
        """Return the family as it is in a model with or without these, or refuse them."""
        if self.has_dependence and (has_exposure or has_covariates):
            option = "reciprocity" if self.reciprocity else "persistence"
            raise Refused(
                f"{option}=True takes neither exposure nor covariates. Leave it out, or leave them "
                "out and test a covariate with statistic=vsbm.Covariate(...). Pairs that were not "
                "observed go in missing."
            )
        if has_covariates and not self.takes_covariates:
            raise Refused(
                f"The {self.title} family does not take covariates. The Poisson, Bernoulli, "
                "binomial and hurdle families do, and statistic=vsbm.Covariate(...) tests one "
                "under any family.",
                "poisson",
                "hurdle",
            )
        if has_exposure and not self.takes_exposure:
            raise Refused(
                f"The {self.title} family does not take exposure. The Poisson, negative binomial "
                "and hurdle families do, and the binomial and labeled ones as trials. Pairs that "
                "were not observed go in missing.",
                "binomial",
                "poisson",
                "hurdle",
            )
        return self

    @property
    def title(self) -> str:
        """The family's name before the word "family"."""
        flags = self.persistence, self.reciprocity, self.degree_corrected, self.strength_corrected
        words = "persistent", "reciprocal", "degree-corrected", "strength-corrected"
        title = " ".join([*compress(words, flags), self.name])
        return title.replace("degree-corrected strength", "degree- and strength")

    @property
    def has_dependence(self) -> bool:
        """Whether a dyad depends on another: its reverse, or the same pair in an earlier wave."""
        return self.reciprocity or self.persistence

    def _shown(self) -> str:
        """Return the call that makes it, without the later options that are off."""
        names = ["degree_corrected", *(name for name in OPTIONS if getattr(self, name))]
        settings = [f"{name}={getattr(self, name)}" for name in names]
        if self.reports_mean_weight:
            settings.append("report='mean'")
        return f"{type(self).__name__}({', '.join(settings)})"

    @property
    def adjective(self) -> str:
        """Its name before the word "model"."""
        return self.title

    @property
    def spelling(self) -> str:
        """What a user would type for this family."""
        needs_arguments = any(getattr(self, f.name) != f.default for f in fields(self) if f.repr)
        return f"vsbm.{self!r}" if needs_arguments else repr(self.name)

    @property
    def parts(self) -> tuple[Part, ...]:
        """The parts that are drawn, tested and reported each by itself."""
        return (Part("", self),)

    @property
    def scored_parts(self) -> tuple[Part, ...]:
        """Those whose scores add up to a partition's."""
        return self.parts

    @property
    def keeps_zeros(self) -> bool:
        """Whether an edge of weight 0 is an edge."""
        return False

    @property
    def reports_mean_weight(self) -> bool:
        """Whether θ is the chance of an edge times the mean of a second part, its weight."""
        return False

    @property
    def takes_numbers(self) -> bool:
        """Whether its values are numbers, which other families could take as well."""
        return not (self.keeps_text or self.models_missing)

    @property
    def shapes_values(self) -> bool:
        """Whether the family says how values spread, beyond what the fiber fixes."""
        return not self.urn.has_one_slot

    @property
    def reading(self) -> tuple[str, ...]:
        """What the summary should say of how the values were read."""
        return ()

    def fitted(
        self, entries: Entries, totals: Array, n_dyads: Array, exposure: Array | None = None
    ) -> Self:
        """Return the family with its `estimated` parameter fitted to some block pairs.

        With an `exposure` for each entry, `n_dyads` is each pair's total exposure.
        """
        return self

    @property
    def held_fixed(self) -> str:
        """What the graphs of a fiber share, in a sentence."""
        totals = "block totals and degrees" if self.degree_corrected else "block totals"
        return totals + self._also_fixed()

    def _also_fixed(self) -> str:
        words = ", with mutual ties counted apart", ", given the pairs that were tied before"
        return "".join(compress(words, (self.reciprocity, self.persistence)))

    @property
    def has_counts(self) -> bool:
        """Whether the values are counts whose sum means something."""
        return not self.is_real and self.n_labels == 1 and not self.urn.has_one_slot

    @property
    def n_labels(self) -> int:
        """The number of labels that entries hold. "No edge" is implied, and comes after them."""
        return 1

    @property
    def label_order(self) -> Sequence[int]:
        """The labels as the paper would list them, "no edge" among them."""
        return range(self.n_labels + self.has_labels)

    @property
    def profile(self) -> Profile | None:
        """The likelihood as a table, where the urn implies no closed form."""
        return None

    def chi2_divisor(self, mean: Array, variance: Array) -> Array:
        """Return what each dyad adds to the denominator of `chi2`."""
        return mean

    @property
    def theta_title(self) -> str:
        return "probability" if self.has_labels else "mean value"

    def theta(self, means: Array) -> Array:
        """Turn means by block pair and label (the last axis) into the reported parameter."""
        return means[..., 0]

    def further_parameters(self, means: Array, n_dyads: Array) -> dict[str, Any]:
        """Return the estimates that are reported beside θ."""
        return {}

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        """Check a user's θ for simulation. Its first two axes are blocks."""
        return self, checked_theta(theta, self.title, 0.0, MAX_TOTAL)

    def weights(self, amounts: Array) -> Array:
        """Turn the entries' amounts into the user's numbers."""
        return amounts

    def decode(self, amounts: dict[int, float]) -> Hashable | dict[Hashable, int]:
        """Turn a dyad's amounts by label into an edge's value."""
        return int(amounts[0])


def checked_theta(theta: Any, title: str, least: float, most: float, ndim: int = 2) -> Array:
    try:
        array = np.array(theta, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"theta must be an array of numbers: {error}") from error
    if array.ndim != ndim:
        axes = "blocks x blocks" if ndim == 2 else "blocks x blocks x labels"
        raise ValueError(f"theta for the {title} family must be {axes}, not {array.shape}.")
    if (wrong := (array < least) | (array > most)).any():
        index = np.argwhere(wrong)[0]
        raise ValueError(
            f"theta{index.tolist()} is {array[tuple(index)]}, but for the {title} family it "
            f"must lie between {least:g} and {most:g}."
        )
    return array


def whole_counts(
    edges: EdgeValues,
    title: str,
    most: float = math.inf,
    wider: Callable[[int], Family] | None = None,
) -> Entries:
    """Encode whole numbers from 0 to `most`, with parallel edges added up.

    `wider` makes a like family that would take a larger number.
    """
    values = numbers(edges, title)
    if (wrong := (values < 0) | (values != np.floor(values))).any():
        index = wrong.argmax()
        edges.refuse(
            edges.dyads[index],
            values[index],
            f"the {title} family takes whole numbers from 0 up.",
            "exchangeable",
            "hurdle",
        )
    entries = Entries.of_numbers(edges.dyads, values).summed()
    if (wrong := entries.amounts > most).any():
        index = wrong.argmax()
        edges.refuse(
            entries.dyads[index],
            entries.amounts[index],
            f"the {title} family takes at most {most:.0f} on a dyad, parallel edges included.",
            "poisson",
            wider(int(entries.amounts.max())) if wider else "hurdle",
        )
    if entries.amounts.sum() > MAX_TOTAL:
        largest = entries.amounts.argmax()
        edges.refuse(
            entries.dyads[largest],
            entries.amounts[largest],
            f"counts may sum to at most {MAX_TOTAL:.0e}.",
            "exchangeable",
            "hurdle",
        )
    return entries


def check_within_trials(edges: EdgeValues, dyads: Array, amounts: Array, *instead: str) -> None:
    """Refuse amounts that sum to more on a dyad than its exposure."""
    assert edges.exposure is not None
    distinct, first = np.unique(edges.dyads, return_index=True)
    sums = np.bincount(np.searchsorted(distinct, dyads), amounts, len(distinct))
    if (wrong := sums > edges.exposure[first]).any():
        index = wrong.argmax()
        edges.refuse(
            distinct[index],
            sums[index],
            "its exposure, which is its number of trials, is only "
            f"{edges.exposure[first[index]]:g}. Correct one or the other.",
            *instead,
        )


def numbers(edges: EdgeValues, title: str) -> Array:
    """Return the values, which must all be finite numbers."""
    if edges.values.dtype == object:
        for dyad, value in zip(edges.dyads, edges.values, strict=True):
            if not isinstance(value, float):
                problem = f"the {title} family takes numbers. Correct it if it is a slip."
                edges.refuse(dyad, value, problem, "labeled")
    values = edges.values.astype(np.float64, copy=False)
    if (wrong := np.isinf(values)).any():
        index = wrong.argmax()
        problem = "values must be finite. Correct it, or set it to NaN if it was not observed."
        edges.refuse(edges.dyads[index], values[index], problem)
    return values


def middle_ranks(counts: Array, n_below: int = 0) -> Array:
    """Return the middle rank, from 0 to 1, of each run of ties. `n_below` values precede them."""
    return (n_below + np.cumsum(counts) - counts / 2) / max(n_below + counts.sum(), 1)


def common_divisor(counts: Array) -> int:
    """Return the step of whole numbers, or 1 if so few could share one by chance."""
    counts = counts[counts != 0]
    if len(counts) < _FEWEST_DIVISIBLE or abs(counts).max() > 2**53:
        return 1
    divisor = int(np.gcd.reduce(counts.astype(np.int64)))
    return divisor if divisor > 2 or len(counts) >= _FEWEST_EVEN else 1
