"""Turn the `family` argument into a family, or read one from the values."""

import re
from typing import Any

import numpy as np

from .._runtime.budget import MAX_SLOTS
from .._runtime.checks import one_of
from .base import EdgeValues, Entries, Family, Refused, common_divisor
from .counts import Geometric, Poisson
from .labeled import Censored, Labeled
from .real import Exchangeable, Hurdle
from .trials import Bernoulli, Binomial

_BY_NAME: dict[str, Family] = {
    family.name: family
    for family in (
        Poisson(),
        Bernoulli(),
        Binomial(),
        Geometric(),
        Labeled(),
        Censored(),
        Exchangeable(),
        Hurdle(),
    )
}
# Such as "1,5", "1 200", "12%" or "$3": numbers in a notation that could mean several things.
_NUMBER_LIKE = re.compile(r"[-+−$€£]*\d[\d\s.,']*[%$€£]?")


def named_family(family: Any) -> Family:
    if isinstance(family, Family):
        return family
    instances = "an instance such as vsbm.Binomial(trials=5) or vsbm.NegativeBinomial()"
    return _BY_NAME[one_of("family", family, _BY_NAME, instances)]


def encode(
    family: Family | None, edges: EdgeValues, degree_corrected: bool = False
) -> tuple[Family, Entries]:
    """Encode the values. An error names only such other families as would take them."""
    try:
        return _encode(family or _family_for(edges, degree_corrected), edges)
    except Refused as refusal:
        others = [each for each in map(named_family, refusal.instead) if _takes(each, edges)]
        named = " or ".join(f"family={each.spelling}" for each in others)
        remedy = f" To take the values as they are, use {named}." if named else ""
        raise ValueError(f"{refusal}{remedy}") from None


def _encode(family: Family, edges: EdgeValues) -> tuple[Family, Entries]:
    family = family.with_offsets(edges.exposure is not None, edges.has_covariates)
    family, entries = family.encode(edges)
    if family.urn.trials * edges.n_dyads > MAX_SLOTS:
        raise Refused(
            f"trials x dyads is past the limit of {MAX_SLOTS:.0e}. With so many trials, each "
            "label's counts are Poisson for all purposes.",
            "poisson",
        )
    return family, entries


def _takes(family: Family, edges: EdgeValues) -> bool:
    try:
        _encode(family, edges)
    except ValueError:
        return False
    return True


def _family_for(edges: EdgeValues, degree_corrected: bool) -> Family:
    """Return the family that the values suggest."""
    if edges.values.dtype == object:
        _refuse_damaged_numbers(edges)
        return Labeled()
    values = edges.values
    if (values < 0).any() or (values != np.floor(values)).any():
        has_offsets = edges.exposure is not None or edges.has_covariates
        if not has_offsets:
            return Exchangeable()
        # Pairs with no tie get their covariates from edges of value 0, which must be no edges.
        return Hurdle(degree_corrected, "edge" if values.all() else "mean")
    held = edges.dyads[values > 0]
    if edges.exposure is None and values.max(initial=0) <= 1 and np.diff(np.sort(held)).all():
        return Bernoulli(degree_corrected)
    # Seconds in steps of 20 are no counts of events.
    totals = np.bincount(np.unique(edges.dyads, return_inverse=True)[1], values)
    if common_divisor(totals) > 1:
        return Hurdle(degree_corrected, "mean")
    return Poisson(degree_corrected)


def _refuse_damaged_numbers(edges: EdgeValues) -> None:
    remedy = "Correct it, or set it to NaN if it was not observed."
    has_numbers = any(isinstance(value, float) for value in edges.values)
    for dyad, value in zip(edges.dyads, edges.values, strict=True):
        if isinstance(value, float):
            continue
        if has_numbers:
            edges.refuse(dyad, value, f"other edges hold numbers. {remedy}", "labeled")
        if not isinstance(value, str) and not hasattr(value, "items"):
            edges.refuse(dyad, value, f"that is neither a number nor text. {remedy}", "labeled")
        if isinstance(value, str) and (not value or _NUMBER_LIKE.fullmatch(value)):
            edges.refuse(
                dyad, value, f"that is neither a plain number nor a label. {remedy}", "labeled"
            )
