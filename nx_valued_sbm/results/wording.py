"""The facts that a summary states beside its table, each with its sentence."""

from dataclasses import dataclass

from ..diagnosis.spread import Spread
from ..families.base import Family
from ..runtime.notices import counted
from ..runtime.storage import Stored

CAVEATS = {
    "one graph": "The fiber holds one graph, so the test had nothing to compare with.",
    "all ties": "Every draw scored the same as the data, so the test had nothing to compare with.",
    "coarse": "The block totals nearly fix the graph: the test had almost nothing to compare with.",
}


@dataclass(frozen=True)
class Census(Stored):
    directed: bool
    nodes: tuple[int, ...]  # on each side
    dyads: int
    missing: int
    edges: int
    total: float | None  # of counts
    missing_as_edges: bool

    def __str__(self) -> str:
        kind, nodes = "directed" if self.directed else "undirected", counted(self.nodes[0], "node")
        if len(self.nodes) == 2:
            kind, nodes = (
                "directed and " * self.directed + "bipartite",
                "{:,} + {:,} nodes".format(*self.nodes),
            )
        missing = f" and {self.missing:,} missing" * bool(self.missing)
        total = "" if self.total is None else f", and their values sum to {self.total:,.0f}"
        held = "an edge" + " or the label 'unobserved'" * self.missing_as_edges
        return (
            f"The network is {kind}, with {nodes}, {counted(self.dyads, 'dyad')}{missing}. "
            f"{self.edges:,} dyads have {held}{total}."
        )


@dataclass(frozen=True)
class Origin(Stored):
    method: str
    source: str
    draws: int  # from the posterior
    distinct: int

    def __str__(self) -> str:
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


def advice(spread: Spread, family: Family) -> list[str]:
    hints = []
    if spread.of_values:
        hints.append(
            f"The counts are too spread out for the {family.title} family: their variance is "
            f"{spread.of_values:.3g} times what it allows. "
            f"Try {family.if_overdispersed.format(shape=spread.shape)}."
        )
    if spread.of_degrees:
        hints.append(
            f"Degrees vary inside the blocks: their variance is {spread.of_degrees:.3g} times what "
            f"the model allows. Try family={family.degree_corrected_form}."
        )
    return hints


def rejected_only_on_average(pvalue_at_best: float) -> str:
    return (
        f"The best partition alone is not rejected (p = {pvalue_at_best:.2g}). The rejection comes "
        "from other partitions that the posterior allows, so it depends on the prior. Report both."
    )
