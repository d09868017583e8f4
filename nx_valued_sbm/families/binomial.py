"""Counts out of a fixed number of trials."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from ..runtime.checks import whole_number
from .base import EdgeValues, Entries, Refused, Urn
from .encoding import check_within_trials, whole_counts
from .multinomial import Multinomial


@dataclass(frozen=True)
class Binomial(Multinomial):
    """Successes out of `trials`, with a probability θ of success for each block pair.

    Parameters
    ----------
    trials : int, optional
        The number of chances that every dyad had. Leave it out, or write ``family="binomial"``,
        to give each dyad its own as `exposure`.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()  # each weight counts shared settings, out of eight
    >>> vsbm.gof_test(G, blocks="club", family=vsbm.Binomial(8), seed=0).pvalue < 0.01
    True
    """

    trials: int | None = None
    name: ClassVar[str] = "binomial"
    takes_exposure: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.trials is not None:
            whole_number("trials", self.trials)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries = whole_counts(edges, self.title, self.trials or math.inf, Binomial)
        if edges.exposure is not None:
            check_within_trials(edges, entries.dyads, entries.amounts, "poisson")
        return self, entries

    def with_offsets(self, has_exposure: bool, has_covariates: bool) -> Self:
        if (self.trials is None) != has_exposure:
            raise Refused(
                "The binomial family needs its trials from one place: family=vsbm.Binomial(5) for "
                "the same on every dyad, or family='binomial' with each dyad's own as exposure."
            )
        return self

    @property
    def title(self) -> str:
        return self.name if self.trials is None else f"binomial (trials={self.trials})"

    @property
    def urn(self) -> Urn:
        return Urn(trials=int(self.trials or 1), own_trials=self.trials is None)
