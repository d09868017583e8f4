"""Put a partition's estimates into a result."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from .._fiber.choosing import choose_walk
from .._inference.base import Inferred, is_fragmented
from .._input.problem import Problem
from .._network.network import Network, Networks, Partition, Several
from .._report.wording import (
    dependent_pairs,
    fragments,
    persistent_ties,
    poor_family,
)
from .._runtime.budget import TooLarge
from .._runtime.notices import FitWarning, warn
from .._runtime.types import Array
from .._statistics.checks import (
    Finding,
    check_counts,
    check_persistence,
    failed,
)
from .._statistics.layouts import expected_at
from .._statistics.twins import excess
from .fields import fit_fields, shared_fields
from .result import Fit, SharedFit

Result = TypeVar("Result", bound=Fit)
_STRONG = 1.5  # times the share of returned arcs that the model expects


def fit_of(networks: Networks, partition: Partition, problem: Problem) -> Fit:
    if not isinstance(networks, Several):
        return fit_result(networks.each[0], partition, problem)
    is_alone, is_known = len(networks.members) == 1, not isinstance(partition, Inferred)
    partitions = [partition.within(member, i) for i, member in enumerate(networks.members)]
    problems = problem.of_each()
    each = networks.for_each(fit_result, [partition] if is_alone else partitions, problems)
    if is_alone:
        return as_only_network(each[0], networks, partition, problem, is_known)
    fields = shared_fields(networks, partition, problem, is_known, each)
    if fields["k_probabilities"]:  # persistence would make too many
        with suppress(TooLarge):  # counts can be too many to draw
            walks = [choose_walk(network, "auto") for network in networks.each]
            found = check_persistence(networks, partition.labels, walks, problem.rng)
            fields["notes"] += warn_of_persistence(found)
    return SharedFit(**fields)


def as_only_network(
    own: Result, several: Several, partition: Partition, problem: Problem, is_known: bool
) -> Result:
    networks = {several.keys[0]: own}
    return replace(own, networks=networks, model=problem.model(several, partition, is_known))


def warn_of_persistence(persistence: Finding | None) -> tuple[str, ...]:
    if persistence is None or persistence.passed:
        return ()
    warn("persistence", note := persistent_ties(persistence), FitWarning)
    return (note,)


def fit_result(network: Network, partition: Partition, problem: Problem) -> Fit:
    expected = expected_at(network, partition.labels)
    is_known = not isinstance(partition, Inferred)
    fields = fit_fields(expected, partition, problem, is_known)
    is_poisson = network.family.urn.is_poisson
    if wrong_law := failed(check_counts(expected) if is_poisson else {}, of_values=True):
        fields["notes"] += (poor_family(wrong_law, network.family, network.n_dyads),)
        if network.is_open and is_known and not problem.shares_blocks:
            warn("poor family", fields["notes"][-1], FitWarning)
    elif fields["k_probabilities"] and not network.is_open and is_fragmented(partition.labels):
        fields["notes"] += (fragments(fields["k"], network.n),)
        warn("fragments", fields["notes"][-1], FitWarning)
    elif fields["k_probabilities"] and (note := _on_returned_arcs(network, partition.labels)):
        fields["notes"] += (note,)
        warn("returned arcs", f"Blocks may only imitate the returned arcs. {note}", FitWarning)
    return Fit(**fields)


def _on_returned_arcs(network: Network, labels: Array) -> str:
    """A default fit allows for them, unless it has exposure or covariates."""
    family = network.family
    if not network.directed or family.reciprocity or not family.takes_numbers:
        return ""
    if network.listed:  # which has no part in the edges' chances here
        network = replace(network, dyads=network.listed.with_exposure(1.0))
    found = excess(network, labels, "reciprocity")
    if found.zscore < 3 or found.share < _STRONG * found.expected_share:
        return ""
    return dependent_pairs({"reciprocity": Finding(*found[:3], passed=False)})
