"""The facts that a summary states beside its table, each with its sentence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._families.base import Family
from .._network.network import Network, Networks, located
from .._runtime.notices import counted, some
from .._runtime.storage import Stored
from .._runtime.types import BlockCount
from .._statistics.checks import Finding

NOTHING_TO_COMPARE = (
    "That rules out nothing: every drawn graph scored the same, so the test had nothing to compare "
    "with."
)
NOTHING_RULED_OUT = (
    "That rules out nothing: the test had almost nothing to compare with, and could have missed "
    "even a gross misfit."
)
FAILED_CHECK = "So that is no sign of a fit, as noted below."
DEPENDENT = "That cannot be trusted: the values look like correlations."
ONLY_SEEN_NODES = (
    "Every node has an edge, though the model would leave some with none. So the nodes were taken "
    "to be those that were seen, and each has an edge in every drawn graph too."
)
COVARIATE_OF_BLOCKS = (
    "The blocks are estimates, so the covariate may only be telling which node is in which block."
)
NO_GRAPHS_DRAWN = (
    "A graph from this model has many times the edges of the network, so only the nodes' "
    "totals were drawn, and outliers were not sought. Use family='hurdle' to keep the edges few."
)
_LEAVE_IT_OPEN = "Given no family and no blocks, fit_sbm(G) chooses one that suits the values."
Families = Family | Mapping[Any, Family]  # of one network, or of several


@dataclass(frozen=True)
class Census(Stored):
    directed: bool
    nodes: tuple[int, ...]  # on each side
    dyads: int
    missing: int
    edges: int
    total: float | None  # of counts
    missing_as_edges: bool
    has_exposure: bool = False
    covariates: tuple[str, ...] = ()
    is_matrix: bool | None = None  # whether G was one, if that is known

    def __str__(self) -> str:
        kind, nodes = "directed" if self.directed else "undirected", counted(self.nodes[0], "node")
        if len(self.nodes) == 2:
            kind, nodes = (
                "directed and bipartite" if self.directed else "bipartite",
                "{:,} + {:,} nodes".format(*self.nodes),
            )
        missing = f" and {self.missing:,} missing" if self.missing else ""
        total = "" if self.total is None else f", and their values sum to {self.total:,.0f}"
        held = "an edge or the label 'unobserved'" if self.missing_as_edges else "an edge"
        return (
            f"The network is {kind}, with {nodes}, {counted(self.dyads, 'dyad')}{missing}. "
            f"{counted(self.edges, 'dyad')} {'has' if self.edges == 1 else 'have'} {held}{total}."
            f"{self._offsets()}"
        )

    def _offsets(self) -> str:
        parts = ["exposure"] if self.has_exposure else []
        if self.covariates:
            noun = "covariate" if len(self.covariates) == 1 else "covariates"
            parts.append(f"the {noun} {', '.join(self.covariates)}")
        return f" The model allows for {' and '.join(parts)}." if parts else ""


@dataclass(frozen=True)
class SharedCensus(Stored):
    """The sizes of several networks."""

    each: tuple[Census, ...]
    n_nodes: int
    n_in_all: int
    n_shared: int  # by two networks or more

    def __str__(self) -> str:
        networks = f"The {len(self.each)} networks have"
        if self.n_in_all == self.n_nodes:
            nodes = f"{networks} the same {counted(self.n_nodes, 'node')}."
        else:
            by_two = (
                f", and {self.n_shared:,} in two or more" if self.n_shared > self.n_in_all else ""
            )
            nodes = f"{networks} {self.n_nodes:,} nodes: {self.n_in_all:,} are in all{by_two}."
        dyads, edges = (sum(getattr(own, name) for own in self.each) for name in ("dyads", "edges"))
        return f"{nodes} Of their {dyads:,} observed dyads, {edges:,} have an edge."


@dataclass(frozen=True)
class Origin(Stored):
    method: str
    source: str
    draws: int  # from the posterior
    distinct: int
    approximate: bool = False  # whether something that the fiber does not fix came from the data
    estimated: str = "shape was"

    def __str__(self) -> str:
        if not self.approximate:
            return self._of_blocks()
        caution = f"The {self.estimated} estimated from the data, so the test is approximate."
        if self.source:
            return f"{self._of_blocks()} {caution}"
        return f"The blocks were given. {caution}" if self.method == "known" else caution

    def _of_blocks(self) -> str:
        if self.method == "known":
            return (
                "The blocks were given. The test is exact if they were not chosen from these data."
            )
        if not self.source:
            return "There is only one such partition, so the test is exact."
        return (
            f"The blocks came from the data, through {self.source}"
            + {
                "plugin": ", and were held fixed (plug-in).",
                "refit": ". They were found again in each drawn graph, so the p-value allows for "
                "the search (refit).",
                "bayes": f". The p-value is the mean over {counted(self.draws, 'posterior draw')} "
                f"of them, {self.distinct:,} distinct (partial Bayes). Other figures are for the "
                "best partition.",
            }[self.method]
        )


def _each(family: Families) -> list[Family]:
    return list(family.values()) if isinstance(family, Mapping) else [family]


def adjective_of(family: Families, at_any_k: bool = False) -> str:
    """A shape that is estimated depends on k."""
    words = [
        "negative binomial" if at_any_k and each.estimated else each.adjective
        for each in _each(family)
    ]
    words = [word for word in words if f"persistent {word}" not in words]  # as a first wave's is
    return " and ".join(dict.fromkeys(words))


def held_fixed(family: Families) -> str:
    first, *others = dict.fromkeys(each.held_fixed for each in _each(family))
    return "totals that each network's family holds fixed" if others else first


def model_name(family: Families, k: BlockCount) -> str:
    blocks = counted(k, "block") if isinstance(k, int) else "{} x {} blocks".format(*k)
    sharing = f" for {counted(len(family), 'network')}" if isinstance(family, Mapping) else ""
    return f"{adjective_of(family)} blockmodel with {blocks}{sharing}"


def far_off(findings: Mapping[str, Finding], family: Family, n_dyads: int) -> str:
    remedy = ""
    if family.takes_numbers:
        remedy = " Follow the suggestions, or use family='hurdle', which assumes no law."
    return f"{_wrong_law(findings, family, n_dyads)} The test is weak there.{remedy}"


def poor_family(findings: Mapping[str, Finding], family: Family, n_dyads: int) -> str:
    return (
        f"{_wrong_law(findings, family, n_dyads)} Unless there are too few blocks, they only "
        f"imitate that, and may predict poorly. {_LEAVE_IT_OPEN}"
    )


def out_of_time(last: BlockCount) -> str:
    return f"max_time ran out after k = {last}, so no larger k was tested. To go on, raise it."


def fragments(k: BlockCount, n_nodes: int) -> str:
    return (
        f"The posterior has k = {k} for only {n_nodes} nodes. Blocks so small usually imitate "
        f"values that vary more than the family allows. {_LEAVE_IT_OPEN}"
    )


def _wrong_law(findings: Mapping[str, Finding], family: Family, n_dyads: int) -> str:
    facts = []
    if variance := findings.get("variance"):
        ratio = variance.observed / max(variance.expected, 1e-9)
        facts.append(f"their variance is {ratio:.3g} times the model's")
    if zeros := findings.get("zeros"):
        edges, mean = n_dyads - zeros.observed, n_dyads - zeros.expected
        facts.append(f"{edges:,.0f} dyads have an edge, where a draw has about {mean:,.0f}")
    return f"The values do not follow the {family.title} family: {', and '.join(facts)}."


def dependent_pairs(findings: Mapping[str, Finding]) -> str:
    """Describe the failed check of dependence. Returned arcs change the triangles too."""
    if found := findings.get("reciprocity"):
        fact = f"{found.observed:.0%} of arcs are returned, where the model expects "
        fact += f"{found.expected:.0%}"
        cause = "mutual ties, or ties recorded from both ends" if found.zscore > 0 else "a ranking"
        return (
            f"Pairs are not independent: {fact}. The usual cause is {cause}. "
            "Without exposure or covariates, Bernoulli and Hurdle allow for that: give the family "
            "reciprocity=True."
        )
    found = findings["triangles"]
    fact = (
        f"Pairs are not independent: there are {found.observed:,.0f} triangles, where the model "
        f"expects {found.expected:,.0f}."
    )
    if found.zscore < 0:
        return f"{fact} The usual cause is two kinds of node, as in gof_test(G, (2, 2)), or a tree."
    return (
        f"{fact} The usual causes are friends of friends; nearness, which "
        "covariates={'distance': D} allows for; and a projection of people by events or the like. "
        "Test such a table itself, as in gof_test(table, (2, 2))."
    )


def persistent_ties(found: Finding) -> str:
    effect = (
        "Ties persist, or the networks share hubs or blocks that the model lacks. Their evidence "
        "then counts more than once, so a search can find too many blocks. Without exposure or "
        "covariates, Bernoulli and Hurdle allow for that: give the family persistence=True."
        if found.zscore > 0
        else "A tie in one keeps a pair from a tie in another. Test them as one labeled network."
    )
    return (
        f"The networks are not independent given the blocks: the same pair is tied in two of them "
        f"{found.observed:,.0f} times, where the model expects {found.expected:,.0f}. {effect}"
    )


def unlinked_blocks(names: Sequence[Any]) -> str:
    return (
        f"In the block {some(names, 10)}, some networks share no node with the others. Nothing "
        "says that those parts belong together, whatever the probabilities: others could as well."
    )


def empty_blocks(names: Sequence[Any]) -> str:
    return f"No node is in the block {some(names, 10)}, whose rates are NaN."


def ask_each_network(keys: Sequence[Any], is_known: bool) -> str:
    blocks = "Leave blocks out to seek others" if is_known else "More blocks may fit"
    return (
        f"{blocks}. Each network has its own test at these blocks, with suggestions, as in "
        f"networks[{keys[0]!r}]. Whether they differ is a question for compare_networks."
    )


def comparison_call(model: Mapping[str, Any] | None) -> str:
    shown = ["G"]
    for name in ("weight", "missing", "exposure", "covariates"):
        value = (model or {}).get(name, "weight")
        if not (isinstance(value, str) and value == "weight"):
            shown.append(
                f"{name}={value!r}" if value is None or isinstance(value, str) else f"{name}={name}"
            )
    return f"To find the best of the wrong models, run:\ncompare_models({', '.join(shown)})"


def outliers_out_of_reach(n_draws: int, alpha: float) -> str:
    return (
        f"Outliers were not sought: with {counted(n_draws, 'draw')}, no node could reach level "
        f"{alpha:g}. Raise n_resamples."
    )


def tested_counts(pvalues: Mapping[BlockCount, float], alpha: float) -> str:
    tried = "; ".join(f"k = {k}, p = {pvalue:.2g}" for k, pvalue in pvalues.items())
    if max(pvalues.values()) > alpha:
        return (
            f"k was not given, so plausible ones were tested until one was kept: {tried}. Another "
            "could have a larger p."
        )
    return f"k was not given. Each plausible one was rejected, and the largest p is shown: {tried}."


def rejected_only_on_average(pvalue_at_best: float) -> str:
    return (
        f"The best partition alone is not rejected (p = {pvalue_at_best:.2g}). The rejection comes "
        "from other partitions that the posterior allows, so it depends on the prior. Report both."
    )


def unsettled_search(lead: float) -> str:
    return (
        f"The search has not settled: only one of its starts found these blocks, and the next best "
        f"was {lead:,.0f} lower in log-likelihood. Better blocks may exist, and may fit. Pass "
        "inference=vsbm.Search(effort=4) before you rely on the rejection."
    )


def census(network: Network) -> Census:
    entries, family = network.entries, network.family
    return Census(
        network.directed,
        tuple(np.bincount(network.node_sides).tolist()),
        network.n_dyads,
        network.dyads.n_missing,
        len(np.unique(entries.dyads)) if family.n_labels > 1 else len(entries.dyads),
        float(entries.amounts.sum()) if family.has_counts else None,
        family.models_missing,
        network.listed is not None and network.listed.has_exposure,
        network.covariate_names,
        network.attributes is None,
    )


def census_of(networks: Networks) -> Census | SharedCensus:
    if len(networks.members) == 1:
        return census(*networks.each)
    counts = np.bincount(np.concatenate([member.places for member in networks.members]))
    n_in_all, n_shared = (int((counts >= least).sum()) for least in (len(networks.members), 2))
    return SharedCensus(tuple(map(census, networks.each)), networks.n, n_in_all, n_shared)


def families_of(networks: Networks) -> Families:
    if len(networks.members) == 1:
        return networks.each[0].family
    return {key: network.family for key, network, _ in networks.members}


def reading_notes(networks: Networks, with_reasons: bool = True) -> tuple[str, ...]:
    notes = {
        key: tuple(note for note in each.notes if with_reasons or note != each.reason)
        for key, each, _ in networks.members
    }
    return notes[None] if isinstance(networks, Network) else networks.notes + located(notes)
