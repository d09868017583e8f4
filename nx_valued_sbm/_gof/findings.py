"""What a summary says of a misfit: its kind, its size, and what to try next."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._families.base import Family
from .._runtime.storage import Stored

Limits = tuple[float, float]
TOO_WIDE = 0.75  # an upper limit that says nothing, since few real networks are further off
_FAR = 2.0  # an effect from which it is told as a multiple, and not as a percentage
_SUBJECTS = {"": "Values are", "edges": "Edges are", "weights": "Weights are"}
_WHERE = {
    "same": "between nodes with the same label",
    "difference": "between nodes that differ more in it",
    "distance": "between nodes that lie further apart",
    "pair": "where it is larger",
    "sum": "between nodes that have more of it",
    "sender": "from nodes that have more of it",
    "receiver": "to nodes that have more of it",
}


@dataclass(frozen=True)
class Role(Stored):
    """What kind of statistic a component is."""

    kind: str
    part: str = ""
    form: str = ""  # of a covariate


def _subject(role: Role, family: Family) -> tuple[str, bool]:
    """Return what a statistic's effect is of, and whether it is in standard deviations."""
    if role.part == "weights" or (not role.part and family.is_real):
        return "weights", True
    by_odds = role.part == "edges" or family.has_labels
    return "odds" if by_odds and role.kind != "spectral" else "rates", False


def _amount(effect: float, is_real: bool, more_digits: int = 0) -> str:
    if is_real:
        return f"{effect:.{2 + more_digits}g} SD"
    if effect >= _FAR:
        return f"{_rounded(effect, more_digits)} times"
    return f"{_rounded(100 * effect, more_digits)}%"


def _rounded(number: float, more_digits: int = 0) -> str:
    return f"{float(f'{number:.{2 + more_digits}g}'):,.{6 + more_digits}g}"


def told_apart(limits: Sequence[float], show: Callable[[float, int], str]) -> list[str]:
    """Show limits with as many further digits as it takes for them to differ."""
    for more_digits in range(5):
        shown = [show(limit, more_digits) for limit in limits]
        if len(set(shown)) == len(set(limits)):
            break
    return shown


def objection(
    name: str, role: Role, effect: float | None, interval: Limits | None, family: Family
) -> str:
    """Say what a statistic saw, and how large it is."""
    subject, is_real = _subject(role, family)
    size = f"about {_amount(effect, is_real)}" if effect else ""
    if effect and effect >= _FAR and not is_real:
        size += " the block's own" if role.kind.startswith("chi2") else " their size"
    source = f"seen by {name}"
    if interval is not None and math.isfinite(interval[1]):
        shown = told_apart(interval, lambda limit, more: _amount(limit, is_real, more))
        low, high = (each.removesuffix(" SD") for each in shown)
        source = f"{low.removesuffix(' times')} to {high}; {source}"
    if role.kind in ("chi2", "chi2_bc"):
        finding = f"nodes' {subject} differ from their block's" + (f" by {size}" if size else "")
    elif role.kind == "spectral":
        finding = "the blocks miss a pattern" + (
            f" that shifts {subject} by {size}" if size else ""
        )
    elif role.kind == "dispersion" and effect:
        # The effect is the excess, so the whole is one more.
        finding = f"values have {_rounded(1 + effect)} times the variance that the family allows"
        if interval is not None and math.isfinite(interval[1]):
            shown = told_apart(interval, lambda limit, more: _rounded(1 + limit, more))
            source = f"{' to '.join(shown)}; seen by {name}"
    elif role.kind == "dispersion":
        finding = "values vary too much"
    elif role.kind == "custom":
        finding = "your statistic is larger than in the drawn graphs"
    else:
        finding = "pairs are not independent"
    return f"{finding[0].upper()}{finding[1:]} ({source})."


def bound(role: Role, upper: float, family: Family) -> str | None:
    """Say what a statistic that did not object rules out, if that is anything."""
    subject, is_real = _subject(role, family)
    if upper >= TOO_WIDE:
        return None
    size = _amount(upper, is_real)
    return {
        "chi2": f"nodes' {subject} differ by less than {size}",
        "chi2_bc": f"nodes' {subject} differ by less than {size}",
        "spectral": f"no missed pattern shifts {subject} by over {size}",
        "dispersion": f"values vary less than {size} too much",
    }.get(role.kind)


def direction(name: str, role: Role, zscore: float, effect: float | None, objects: bool) -> str:
    """Say which way a covariate points."""
    if not zscore:
        return f"{name}: the blocks already fix it, so there was nothing to test."
    words = ("more", "fewer") if role.part == "edges" else ("higher", "lower")
    size = f" (r = {effect:+.2g})" if effect else ""
    return (
        f"{name}: {_SUBJECTS[role.part].lower()} {words[zscore < 0]} than expected "
        f"{_WHERE[role.form]}{size}{'' if objects else ', but within chance'}."
    )


def low_custom(name: str, zscore: float) -> str:
    return (
        f"Your statistic {name} is far below the drawn graphs' (z = {zscore:+.1f}). The test is "
        "one-sided, and only a large value counts against the model. For the other side, negate it."
    )


def failed_checks(zscores: Mapping[str, float]) -> str:
    named = ", ".join(f"{name} (z = {zscore:+.0f})" for name, zscore in zscores.items())
    return f"Beside the test, the model fails the check of {named}."


def verdict_on_parts(
    shown: Mapping[str, str], objects: Mapping[str, bool], rejected: bool, fails_check: bool
) -> str:
    """`shown` has the p-value of each part that left anything to test."""
    alone = "; ".join(f"{part}, {shown.get(part, 'nothing to test')}" for part in objects)
    facts = {"edges": "who is connected", "weights": "how strongly"}
    if "edges" not in shown:
        facts["weights"] = "how strongly nodes are connected"
    failed, kept = ([facts[p] for p in shown if objects[p] == side] for side in (True, False))
    if not failed:
        verdict = "The statistics see no misfit in the edges or in the weights"
    elif not rejected:
        verdict = (
            "One part alone would be rejected, but the joint test allows for having tried both"
        )
    elif len(failed) == 2:
        verdict = "The blocks explain neither who is connected nor how strongly"
    elif not kept or fails_check:
        verdict = f"The blocks do not explain {failed[0]}"
    elif objects["weights"]:
        verdict = "The blocks explain who is connected, but not how strongly"
    else:
        verdict = "The blocks explain how strong the edges are, but not who is connected"
    return f"{verdict} ({alone})."


def next_step(reason: str, suggestions: list[dict[str, Any]]) -> str:
    if not suggestions:
        return reason
    shown = [
        f"{name}={_spelled(value, name)}"
        for name, value in suggestions[0].items()
        if not (name == "weight" and isinstance(value, str) and value == "weight")
    ]
    return f"{reason} Try suggestions[0]:\ngof_test(G, {', '.join(shown)})"


def _spelled(value: Any, name: str) -> str:
    if isinstance(value, Family):
        return value.spelling
    if name == "covariates":
        return f"suggestions[0][{name!r}]"
    return repr(value) if value is None or isinstance(value, str | int | tuple) else name
