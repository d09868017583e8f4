"""The public functions' arguments: their types, and the two classes that only hold settings."""

import random
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, Union, get_args

import networkx as nx
import numpy as np

from .._families.base import Family
from .._fiber.walk import Walk
from .._runtime.checks import one_of
from .._runtime.storage import Stored
from .._runtime.types import Array, BlockCount, Blocks, Node
from .from_graph_tool import is_property_map

if TYPE_CHECKING:
    from graph_tool import EdgePropertyMap, Graph, VertexPropertyMap
    from graph_tool.inference import BlockState, NestedBlockState
    from igraph import Graph as IGraph
    from igraph import VertexClustering
    from pandas import DataFrame, Series
    from scipy.sparse import sparray, spmatrix

How = Literal["auto", "same", "difference", "distance", "sum", "sender", "receiver"]
_MOST_EFFORT = 1000
Hierarchy: TypeAlias = "NestedBlockState"


class HasBlocks(Protocol):
    """A result, which stands for its partition."""

    @property
    def membership(self) -> Mapping[Any, Any]: ...


PartitionLike: TypeAlias = Union[
    HasBlocks,
    str,
    Mapping[Any, Hashable],
    Iterable[Hashable],
    Iterable[Iterable[Node]],
    "Series",
    "VertexPropertyMap",
    "VertexClustering",
]
Weight: TypeAlias = Union[str, int, "EdgePropertyMap", None]
Pairs: TypeAlias = Iterable[Iterable[Node]]
FamilyName: TypeAlias = Literal[
    "poisson", "bernoulli", "binomial", "geometric", "labeled", "censored", "exchangeable", "hurdle"
]
FamilyLike: TypeAlias = FamilyName | Family
Families: TypeAlias = FamilyLike | Mapping[Any, FamilyLike | None] | Sequence[FamilyLike | None]
Weights: TypeAlias = Weight | Mapping[Any, Weight] | Sequence[Weight]
Missing: TypeAlias = Pairs | Mapping[Any, Pairs]
StatisticName: TypeAlias = Literal[
    "chi2",
    "chi2_bc",
    "spectral",
    "dispersion",
    "triangles",
    "reciprocity",
    "edges_chi2",
    "edges_spectral",
    "weights_chi2",
    "weights_spectral",
]
PanelName: TypeAlias = Literal[
    "values", "degrees", "strengths", "shared_partners", "distances", "reciprocity"
]
Method: TypeAlias = Literal["auto", "refit", "bayes", "plugin"]
SamplerLike: TypeAlias = Literal["auto", "direct", "walk"] | Walk
Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | random.Random
    | None
)
Theta: TypeAlias = Array | Sequence[Any] | Mapping[Any, Any]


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


@dataclass(frozen=True)
class Search(Stored):
    """The built-in search for latent blocks, with more or less work. Pass it as `inference`.

    Parameters
    ----------
    effort : float, default 1.0
        A multiple of the usual number of starts, and of draws from the posterior. On a large
        network each start is longer too. Raise it if you are warned that a search has not settled.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> vsbm.fit_sbm(nx.barbell_graph(5, 0), 2, inference=vsbm.Search(effort=4), seed=0).blocks
    [{0, 1, 2, 3, 4}, {5, 6, 7, 8, 9}]
    """

    effort: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.effort, bool) or not isinstance(self.effort, Real):
            raise TypeError(f"effort must be a number, such as 4, not {self.effort!r}.")
        if not 0 < self.effort <= _MOST_EFFORT:
            raise ValueError(
                f"effort must be positive and at most {_MOST_EFFORT}, such as 4, not {self.effort}."
            )


def is_builtin(inference: Any) -> bool:
    return isinstance(inference, Search) or (isinstance(inference, str) and inference == "builtin")


class Table(Protocol):
    """A table of polars, pyarrow, xarray or the like."""

    def to_pandas(self) -> Any: ...


GraphLike: TypeAlias = Union[
    nx.Graph,
    Array,
    "sparray",
    "spmatrix",
    "DataFrame",
    "IGraph",
    "Graph",
    "BlockState",
    Hierarchy,
    Table,
]
GraphsLike: TypeAlias = GraphLike | Mapping[Any, GraphLike] | Sequence[GraphLike]

PairValuesLike: TypeAlias = Union[
    str,
    Mapping[Any, Any],
    nx.Graph,
    Array,
    "sparray",
    "spmatrix",
    "DataFrame",
    "Series",
    "VertexPropertyMap",
    "EdgePropertyMap",
    Table,
    Covariate,
]
Covariates: TypeAlias = Mapping[str, PairValuesLike] | Sequence[str | Covariate] | Covariate
OneStatistic: TypeAlias = StatisticName | Covariate | Callable[[nx.Graph, Blocks], float]
Statistics: TypeAlias = OneStatistic | Iterable[OneStatistic]
InferenceLike: TypeAlias = (
    Literal["builtin", "graph-tool"]
    | Search
    | Iterable[PartitionLike]
    | Callable[[Any, BlockCount, np.random.Generator], Any]
)
