"""Edges that are present or absent."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..runtime.checks import flag
from .base import EdgeValues, Entries, Urn
from .encoding import whole_counts
from .multinomial import Multinomial


@dataclass(frozen=True)
class Bernoulli(Multinomial):
    """Values 0 and 1, with a probability θ of an edge for each block pair.

    Parameters
    ----------
    degree_corrected : bool, default False
        Let each node have its own propensity to form edges (the β-SBM). The test then also
        holds every node's degree fixed (its out- and in-degree, if the network is directed).

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()
    >>> vsbm.gof_test(G, blocks="club", weight=None, family=vsbm.Bernoulli(), seed=0).theta.round(2)
    array([[0.26, 0.04],
           [0.04, 0.24]])
    """

    degree_corrected: bool = False
    name: ClassVar[str] = "bernoulli"
    takes_covariates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        flag("degree_corrected", self.degree_corrected)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        return self, whole_counts(edges, self.title, most=1)

    @property
    def title(self) -> str:
        return super().title.replace("bernoulli", "Bernoulli")

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)
