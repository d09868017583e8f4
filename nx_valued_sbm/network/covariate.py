"""A covariate, as the user gives it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from ..runtime.checks import one_of
from ..runtime.storage import Stored
from .from_graph_tool import is_property_map

How = Literal["auto", "same", "difference", "distance", "sum", "sender", "receiver"]


@dataclass(frozen=True, eq=False)
class Covariate(Stored):
    """A value for each pair of nodes, such as a distance, or one made from a node attribute.

    In `covariates`, it enters the model with a coefficient. As a `statistic`, it asks whether it
    explains what the model leaves: a two-sided Mantel or QAP test that respects the blocks, and the
    degrees too under a degree-corrected family. The sign of its ``zscore`` is the direction.

    Parameters
    ----------
    values : str, mapping, Series, matrix, DataFrame or networkx.Graph
        Values by node: a node attribute's name, or a mapping or Series. Or a value for each pair:
        a mapping or Series by pair, an edge attribute's name, a matrix in the order of the nodes of
        `G`, a frame that names them, or a graph with a ``weight`` on every pair. Dates and
        durations count in days.
    name : str, optional
        Its key in ``components`` or ``coefficients``. By default the attribute's name, or
        ``"covariate"``.
    how : {"auto", "same", "difference", "distance", "sum", "sender", "receiver"}, default "auto"
        How two nodes' values make their pair's: 1 if they are the same and 0 if not; their absolute
        difference; the Euclidean distance between their coordinates; their sum; or the value of
        the arc's sender or receiver. In an undirected bipartite network, those are the row and the
        column. ``"auto"`` is ``"same"`` for labels and categoricals, ``"difference"`` for numbers
        and dates, even as text, and ``"distance"`` for coordinates. A few repeated whole numbers
        could be labels or amounts, so they need a `how`. With ``"distance"``, a frame or an array
        has a row of coordinates for each node.

    Notes
    -----
    Where the nodes vary more than the model allows, as under hubs or bursts, the statistic's null
    distribution is widened by a design effect that is clustered by node. With latent blocks, a
    covariate that merely helps to tell which node is in which block is significant too.

    It is Σ x g over the dyads, with x the covariate and g the value. `Hurdle` has one
    for the edges and one for the weights' ranks, and a labeled network one for each label.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> edges = {"family": vsbm.Bernoulli(degree_corrected=True), "weight": None}
    >>> G = nx.karate_club_graph()
    >>> result = vsbm.gof_test(G, 1, statistic=vsbm.Covariate("club"), seed=0, **edges)
    >>> result.pvalue < 0.01, result.components["club"].zscore > 0
    (True, True)

    The summary says how each covariate was formed.

    >>> places = vsbm.Covariate(nx.circular_layout(G), "place", how="distance")
    >>> vsbm.fit_sbm(G, 1, covariates=[places], seed=0, **edges).notes[0]
    "The covariate 'place' is the Euclidean distance between the two nodes' coordinates."
    """

    values: Any
    name: str | None = None
    how: How = "auto"

    def __post_init__(self) -> None:
        is_sized = isinstance(self.values, Mapping | Iterable) and hasattr(self.values, "__len__")
        if not (is_sized or hasattr(self.values, "shape") or is_property_map(self.values)):
            raise TypeError(
                "values must be an attribute's name, a mapping by node or by pair, a matrix, a "
                f"frame or a weighted graph, not a {type(self.values).__name__}."
            )
        if self.name is not None and not isinstance(self.name, str):
            raise TypeError(f"name must be text, not {self.name!r}.")
        one_of("how", self.how, get_args(How))

    @property
    def _key(self) -> str:
        own = self.values.name if hasattr(self.values, "to_frame") else self.values
        return self.name or (own if isinstance(own, str) else "covariate")
