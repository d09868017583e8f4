"""Edges that carry labels."""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from .._runtime.budget import MAX_LABELS
from .._runtime.checks import whole_number
from .._runtime.notices import counted, some
from .._runtime.ordering import natural_order
from .._runtime.types import Array
from .base import EdgeValues, Entries, Refused, Urn, check_within_trials, checked_theta
from .trials import Multinomial, checked_shares

NO_EDGE = "no edge"
_PRESENT, _UNOBSERVED, _ABSENT = range(3)
_STATES = {
    1.0: _PRESENT,
    "present": _PRESENT,
    0.0: _ABSENT,
    "absent": _ABSENT,
    "unobserved": _UNOBSERVED,
    "censored": _UNOBSERVED,
}


@dataclass(frozen=True)
class Labeled(Multinomial):
    """A label on each edge, or a mapping from label to count.

    A dyad without an edge has the label ``"no edge"`` in all of its trials. In a multiplex network,
    whose pairs have different numbers of parallel edges, a pair's label is its set of layers.

    Parameters
    ----------
    trials : int, optional
        What each edge's counts sum to. By default it is read from the edges. With `exposure`, each
        dyad has its own trials, and those that its edge does not list are ``"no edge"``.

    Attributes
    ----------
    labels : tuple
        On a result's family, the labels in the order of the last axis of ``theta``.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> theta = {"ally": [[0.6, 0.1], [0.1, 0.6]], "foe": [[0.1, 0.5], [0.5, 0.1]]}
    >>> G = vsbm.valued_sbm_graph([15, 15], theta, family=vsbm.Labeled(), seed=0)
    >>> vsbm.gof_test(G, blocks="block", seed=0).family.labels
    ('ally', 'foe', 'no edge')
    """

    trials: int | None = None
    labels: tuple[Hashable, ...] = field(default=(), init=False, compare=False, repr=False)
    name: ClassVar[str] = "labeled"
    takes_exposure: ClassVar[bool] = True
    keeps_text: ClassVar[bool] = True
    _reading: ClassVar[tuple[str, ...]] = ()
    _own_trials: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.trials is not None:
            whole_number("trials", self.trials)

    def with_labels(self, labels: Sequence[Hashable], trials: int) -> Self:
        bound = copy.copy(self)
        object.__setattr__(bound, "labels", tuple(labels))
        object.__setattr__(bound, "trials", None if self._own_trials else trials)
        return bound

    def with_offsets(self, has_exposure: bool, has_covariates: bool) -> Self:
        if has_exposure and self.trials is not None:
            raise Refused("exposure gives each dyad its own trials, so use family='labeled'.")
        bound = copy.copy(super().with_offsets(has_exposure, has_covariates))
        object.__setattr__(bound, "_own_trials", has_exposure)
        return bound

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        dyads, names, amounts = _label_counts(edges)
        reading: tuple[str, ...] = ()
        if not self._own_trials and self._is_multiplex(edges):
            dyads, names, reading = _layer_sets(dyads, names)
            amounts = np.ones(len(dyads))
        found = [name for name in dict.fromkeys(names) if name != NO_EDGE]
        if len(found) > MAX_LABELS:
            raise Refused(
                f"The edges have {len(found):,} different labels ({some(found)}), and the limit "
                f"is {MAX_LABELS}. Merge rare labels, or check that weight names the right "
                "attribute.",
                "exchangeable",
            )
        labels = [found[i] for i in natural_order(found)]
        if self._own_trials:
            check_within_trials(edges, dyads, amounts)
        trials = 1 if self._own_trials else self._checked_trials(edges, dyads, amounts)
        number = {label: i for i, label in enumerate([*labels, NO_EDGE])}
        numbers = np.array([number[name] for name in names], np.int64)
        held = numbers < len(labels)
        entries = Entries(dyads[held], numbers[held], amounts[held]).summed()
        n_slots = trials * (edges.n_dyads - len(edges.unobserved))
        if not labels or self._own_trials or entries.amounts.sum() < n_slots:
            labels.append(NO_EDGE)
        bound = self.with_labels(labels, trials)
        object.__setattr__(bound, "_reading", reading)
        return bound, entries

    def _is_multiplex(self, edges: EdgeValues) -> bool:
        """Where every pair has as many parallel edges, they are its trials, unless told so."""
        counts = np.unique(edges.dyads, return_counts=True)[1]
        if counts.max(initial=0) < 2 or any(isinstance(each, Mapping) for each in edges.values):
            return False
        return self.trials == 1 or (self.trials is None and counts.min() < counts.max())

    @property
    def reading(self) -> tuple[str, ...]:
        return self._reading

    @property
    def spelling(self) -> str:
        return repr(self.name) if self.urn.trials == 1 else super().spelling

    def _checked_trials(self, edges: EdgeValues, dyads: Array, amounts: Array) -> int:
        listed, position = np.unique(dyads, return_inverse=True)
        sums = np.bincount(position, amounts, len(listed))
        sizes, frequency = np.unique(sums[sums > 0], return_counts=True)
        trials = int(self.trials or (sizes[frequency.argmax()] if len(sizes) else 1))
        if (wrong := sums != trials).any():
            index = wrong.argmax()
            raise Refused(
                f"The label counts on edge {edges.describe(listed[index])} sum to "
                f"{sums[index]:.0f}, not to the {trials} trials of every dyad. Make all edges sum "
                f"to {sums.max():.0f}, by giving the trials left over to the label {NO_EDGE!r}.",
                "labeled",
            )
        return trials

    @property
    def title(self) -> str:
        return self.name + (f" (trials={self.trials})" if self.urn.trials > 1 else "")

    @property
    def urn(self) -> Urn:
        return Urn(trials=int(self.trials or 1), own_trials=self._own_trials)

    @property
    def n_labels(self) -> int:
        return max(1, len(self.labels) - (NO_EDGE in self.labels))

    @property
    def label_order(self) -> Sequence[int]:
        return [self.n_labels if name == NO_EDGE else i for i, name in enumerate(self.labels)]

    def theta(self, means: Array) -> Array:
        return means[..., list(self.label_order)] / self.urn.trials

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        if isinstance(theta, Mapping):
            names = [name for name in theta if name != NO_EDGE]
            listed = [checked_theta(theta[name], self.title, 0.0, 1.0) for name in names]
            rest = theta.get(NO_EDGE, np.maximum(1 - np.sum(listed, axis=0), 0))
            shares = checked_shares(np.stack([*listed, rest], axis=-1), self.title)
        else:
            shares = checked_shares(theta, self.title)
            if len(self.labels) == shares.shape[2]:  # the family of a result, with its theta
                return self, shares[..., : self.n_labels]
            names = [f"label {i}" for i in range(shares.shape[2] - 1)]
        return self.with_labels([*names, NO_EDGE], self.urn.trials), shares[..., :-1]

    def decode(self, amounts: dict[int, float]) -> Hashable | dict[Hashable, int]:
        counts = {self.labels[label]: int(amount) for label, amount in amounts.items()}
        if self._own_trials:
            return counts
        if self.urn.trials == 1:
            return next(iter(counts))
        rest = self.urn.trials - sum(counts.values())
        return counts | {NO_EDGE: rest} if rest else counts


def _label_counts(edges: EdgeValues) -> tuple[Array, list[Hashable], Array]:
    """Flatten labels, and mappings from label to count, into dyads, labels and counts."""
    dyads, names, amounts = [], [], []
    for dyad, value in zip(edges.dyads.tolist(), edges.values.tolist(), strict=True):
        if isinstance(value, Mapping):
            counts = list(value.items()) or [(NO_EDGE, 0)]
            if not all(isinstance(c, Real) and not c < 0 and c % 1 == 0 for _, c in counts):
                edges.refuse(dyad, value, "label counts must be whole numbers from 0 up.")
        elif isinstance(value, str) and not value:
            edges.refuse(dyad, value, "a label cannot be blank. Use NaN if it was not observed.")
        elif isinstance(value, Hashable):
            counts = [(int(value) if isinstance(value, float) and value % 1 == 0 else value, 1)]
        else:
            edges.refuse(dyad, value, "a label must be hashable, or a mapping to counts.")
        for name, count in counts:
            dyads.append(dyad)
            names.append(name)
            amounts.append(count)
    return np.array(dyads, np.int64), names, np.array(amounts, np.float64)


def _layer_sets(dyads: Array, names: list[Hashable]) -> tuple[Array, list[Hashable], tuple[str]]:
    """Give each dyad one label, such as "lunch + work", and a note that says so."""
    layers = [name for name in dict.fromkeys(names) if name != NO_EDGE]
    layers = [layers[i] for i in natural_order(layers)]
    texts = [str(name) for name in layers]
    if len(set(texts)) < len(texts) or any("+" in text for text in texts):
        texts = [repr(name) for name in layers]  # so that no two sets read alike
    place = {name: i for i, name in enumerate(layers)}
    held: dict[int, set[int]] = {dyad: set() for dyad in dyads.tolist()}
    for dyad, name in zip(dyads.tolist(), names, strict=True):
        held[dyad].update([place[name]] if name in place else [])
    labels: list[Hashable] = [
        " + ".join(texts[i] for i in sorted(each)) or NO_EDGE for each in held.values()
    ]
    repeats = len(names) - sum(max(len(each), 1) for each in held.values())
    note = (
        f"G was read as a multiplex network with {counted(len(layers), 'layer')} ({some(layers)}): "
        "a pair's label is its set of layers."
    )
    if repeats:
        note += f" {counted(repeats, 'edge')} that repeat a pair's layer count once."
    return np.array(list(held), np.int64), labels, (note,)


@dataclass(frozen=True)
class Censored(Multinomial):
    """The labeled model with three labels, in which going unobserved is itself an outcome."""

    name: ClassVar[str] = "censored"
    labels: ClassVar[tuple[str, ...]] = ("present", "absent", "unobserved")
    models_missing: ClassVar[bool] = True

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        states: dict[int, int] = {}
        for dyad, value in zip(edges.dyads.tolist(), edges.values.tolist(), strict=True):
            if not isinstance(value, float | str) or value not in _STATES:
                edges.refuse(
                    dyad,
                    value,
                    "the censored family takes 1 or 'present', 0 or 'absent', and NaN or "
                    "'unobserved'.",
                    "poisson",
                    "labeled",
                )
            if dyad in states:
                problem = "it is one of several parallel edges. Keep one."
                edges.refuse(dyad, value, problem, "poisson", "labeled")
            states[dyad] = _STATES[value]
        states.update(dict.fromkeys(edges.unobserved.tolist(), _UNOBSERVED))
        dyads, labels = np.array(list(states.items()), np.int64).reshape(-1, 2).T
        return self, Entries(dyads, labels, (labels != _ABSENT).astype(np.float64)).summed()

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)

    @property
    def n_labels(self) -> int:
        return 2

    @property
    def label_order(self) -> Sequence[int]:
        return [_PRESENT, _ABSENT, _UNOBSERVED]

    def theta(self, means: Array) -> Array:
        return means[..., list(self.label_order)]

    def further_parameters(self, means: Array, n_dyads: Array) -> dict[str, Any]:
        seen = means[..., _PRESENT] + means[..., _ABSENT]
        q = np.divide(means[..., _PRESENT], seen, out=np.full_like(seen, np.nan), where=seen > 0)
        return {"alpha": float(np.nansum(seen * n_dyads) / n_dyads.sum()), "q": q}

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        shares = checked_shares(theta, self.title)
        if shares.shape[2] != len(self.labels):
            raise ValueError(f"The last axis of theta must hold the shares of {self.labels}.")
        return self, shares[..., [0, 2]]

    def decode(self, amounts: dict[int, float]) -> float:
        return 1 if _PRESENT in amounts else math.nan
