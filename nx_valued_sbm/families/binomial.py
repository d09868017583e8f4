"""Counts out of a fixed number of trials."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..runtime.checks import whole_number
from .base import EdgeValues, Entries, Urn, whole_counts
from .multinomial import Multinomial


@dataclass(frozen=True)
class Binomial(Multinomial):
    """Successes out of `trials`, with a probability θ of success for each block pair.

    Parameters
    ----------
    trials : int
        The number of chances that every dyad had.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()  # each weight counts shared settings, out of eight
    >>> vsbm.gof_test(G, blocks="club", family=vsbm.Binomial(8), seed=0).pvalue < 0.01
    True
    """

    trials: int
    name: ClassVar[str] = "binomial"

    def __post_init__(self) -> None:
        whole_number("trials", self.trials)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        return self, whole_counts(edges, self.title, self.trials, Binomial)

    @property
    def title(self) -> str:
        return f"binomial (trials={self.trials})"

    @property
    def urn(self) -> Urn:
        return Urn(trials=int(self.trials))
