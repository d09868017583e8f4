"""What a summary says of a misfit: its kind, its size, and what to try next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..diagnosis.advice import Cause
from ..families.base import Family
from ..runtime.storage import Stored

_CAUSES = {
    "hubs": "Degrees have {ratio:.3g} times the variance that blocks alone allow.",
    "bursts": "Counts are bursty: {ratio:.3g} times the variance that blocks and degrees allow.",
    "values": "The values do not follow this family's law.",
    "hubs and bursts": "There are hubs, and the counts are bursty too.",
    "hubs and values": "There are hubs, and the values do not follow this family's law.",
    "no counts": "No value exceeds 1.",
    "blocks": "The blocks hide further groups.",
    "misplaced": "Some nodes fit better in other blocks.",
    "other blocks": "Other blocks may fit better.",
    "dependent": "No model here covers correlations, so disregard the verdict above.",
    "more blocks": "No one split pays for its parameters, but more blocks may still fit.",
    "covariate": "This family takes no covariates.",
    "add covariate": "A covariate explains some of what the model leaves.",
    "hubs among labels": "No model here covers labels with hubs.",
    "uncovered": "No model here seems to cover these data: no other family addresses this misfit, "
    "and more blocks gain little, or would be too many. select_k would try each number.",
}
_SUBJECTS = {"": "Values are", "edges": "Edges are", "weights": "Weights are"}
_WHERE = {
    "same": "between nodes with the same label",
    "difference": "between nodes that differ more in it",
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


def objection(name: str, role: Role, effect: float | None, family: Family) -> str:
    """Say what a statistic saw, and how large it is."""
    is_real = role.part == "weights" or (not role.part and not family.urn.divisible)
    size = (
        f"{effect:.2g} SD" if effect and is_real else f"{float(f'{100 * (effect or 0):.2g}'):,.4g}%"
    )
    if role.kind in ("chi2", "chi2_bc"):
        by_odds = role.part == "edges" or family.has_labels
        nodes = "nodes' " + ("weights" if is_real else "odds" if by_odds else "rates")
        finding = f"{nodes} differ from their block's" + (f" by about {size}" if effect else "")
    elif role.kind == "spectral":
        finding = "the blocks miss a pattern"
        if effect:
            finding += f" that shifts {'weights' if is_real else 'rates'} by about {size}"
    elif role.kind == "dispersion":
        finding = (
            f"values vary {size} more than the family allows" if effect else "values vary too much"
        )
    else:
        finding = "your statistic is larger than in the drawn graphs"
    return f"{finding[0].upper()}{finding[1:]} (seen by {name})."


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


def verdict_on_parts(shown: Mapping[str, str], objects: Mapping[str, bool], rejected: bool) -> str:
    """`shown` has the p-value of each part that left anything to test."""
    alone = "; ".join(f"{part}, {shown.get(part, 'nothing to test')}" for part in objects)
    facts = {"edges": "who is connected", "weights": "how strongly"}
    if "edges" not in shown:
        facts["weights"] = "how strongly nodes are connected"
    failed, kept = ([facts[p] for p in shown if objects[p] == side] for side in (True, False))
    if not failed:
        verdict = "Neither the edges nor the weights show a misfit"
    elif not rejected:
        verdict = (
            "One part alone would be rejected, but the joint test allows for having tried both"
        )
    elif len(failed) == 2:
        verdict = "The blocks explain neither who is connected nor how strongly"
    elif not kept:
        verdict = f"The blocks do not explain {failed[0]}"
    elif objects["weights"]:
        verdict = "The blocks explain who is connected, but not how strongly"
    else:
        verdict = "The blocks explain how strong the edges are, but not who is connected"
    return f"{verdict} ({alone})."


def next_step(cause: Cause, suggestions: list[dict[str, Any]]) -> str:
    reason = _CAUSES[cause.name].format(ratio=cause.ratio)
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
