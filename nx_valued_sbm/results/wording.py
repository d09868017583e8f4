"""The facts that a summary states beside its table, each with its sentence."""

from dataclasses import dataclass

from ..diagnosis.spread import Departure
from ..families.base import Family
from ..runtime.notices import counted
from ..runtime.storage import Stored
from ..runtime.types import BlockCount

CAVEATS = {
    "one graph": "Only one graph has these totals, so the test had nothing to compare with.",
    "all ties": "Every draw scored the same as the data, so the test had nothing to compare with.",
    "far off": "That is no sign of a fit: the values do not follow this family, as noted below.",
    "coarse": "The block totals nearly fix the graph: the test had almost nothing to compare with.",
}
DEPENDENT = "That cannot be trusted: the values look like correlations."
COVARIATE_UNDER_MISFIT = (
    "The network has hubs or values that the family does not allow, which can make any covariate "
    "significant. Test it again under a family that fits, such as the first suggestion."
)
COVARIATE_OF_BLOCKS = (
    "The blocks are estimates, so the covariate may only be telling which node is in which block."
)
NO_GRAPHS_DRAWN = (
    "A graph from this model has many times the edges of the network, so only the nodes' "
    "totals were drawn, and outliers were not sought. Use family='hurdle' to keep the edges few."
)
ZEROS_AS_EDGES = (
    "The hurdle family counts edges of weight 0 as edges. If they mean no edge, remove them first."
)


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
            f"{self.edges:,} dyads have {held}{total}.{self._offsets()}"
        )

    def _offsets(self) -> str:
        parts = ["exposure"] if self.has_exposure else []
        if self.covariates:
            noun = "covariate" if len(self.covariates) == 1 else "covariates"
            parts.append(f"the {noun} {', '.join(self.covariates)}")
        return f" The model allows for {' and '.join(parts)}." if parts else ""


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


def model_name(family: Family, k: BlockCount) -> str:
    blocks = counted(k, "block") if isinstance(k, int) else "{} x {} blocks".format(*k)
    return f"{family.title} blockmodel with {blocks}"


def far_off(found: Departure, family: Family) -> str:
    facts = []
    if found.spread is not None:
        facts.append(f"their variance is {found.spread:.3g} times the model's")
    if found.edges is not None:
        facts.append("{:,} dyads have an edge, where a draw has about {:,.0f}".format(*found.edges))
    remedy = ""
    if family.takes_numbers:
        remedy = " Follow the suggestions, or use family='hurdle', which assumes no law."
    return (
        f"The values do not follow the {family.title} family: {', and '.join(facts)}. "
        f"The test is weak there.{remedy}"
    )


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
