"""Turn the `family` argument into a family, or read one from the values."""

import re
from typing import Any

import numpy as np

from ..runtime.checks import one_of
from .base import EdgeValues, Family
from .bernoulli import Bernoulli
from .censored import Censored
from .exchangeable import Exchangeable
from .labeled import Labeled
from .negative_binomial import Geometric
from .poisson import Poisson

_BY_NAME: dict[str, Family] = {
    family.name: family
    for family in (Poisson(), Bernoulli(), Geometric(), Labeled(), Censored(), Exchangeable())
}
# Such as "1,5", "1 200", "12%" or "$3": numbers in a notation that could mean several things.
_NUMBER_LIKE = re.compile(r"[-+−$€£]*\d[\d\s.,']*[%$€£]?")


def named_family(family: Any) -> Family:
    if isinstance(family, Family):
        return family
    instances = "an instance such as vsbm.Binomial(trials=5) or vsbm.NegativeBinomial(shape=2)"
    return _BY_NAME[one_of("family", family, _BY_NAME, instances)]


def family_for(edges: EdgeValues, degree_corrected: bool = False) -> Family:
    """Return the family that the values suggest."""
    if edges.values.dtype == object:
        _refuse_damaged_numbers(edges)
        return Labeled()
    values = edges.values
    if (values < 0).any() or (values != np.floor(values)).any():
        return Exchangeable()
    held = edges.dyads[values > 0]
    if values.max(initial=0) <= 1 and np.diff(np.sort(held)).all():
        return Bernoulli(degree_corrected)
    return Poisson(degree_corrected)


def _refuse_damaged_numbers(edges: EdgeValues) -> None:
    remedy = (
        "Correct it, or set it to NaN if it was not observed. "
        "If the values really are labels, pass family='labeled'."
    )
    has_numbers = any(isinstance(value, float) for value in edges.values)
    for dyad, value in zip(edges.dyads, edges.values, strict=True):
        if isinstance(value, float):
            continue
        if has_numbers:
            edges.refuse(dyad, value, f"other edges hold numbers. {remedy}")
        if not isinstance(value, str) and not hasattr(value, "items"):
            edges.refuse(dyad, value, f"that is neither a number nor text. {remedy}")
        if isinstance(value, str) and (not value or _NUMBER_LIKE.fullmatch(value)):
            edges.refuse(dyad, value, f"that is neither a plain number nor a label. {remedy}")
