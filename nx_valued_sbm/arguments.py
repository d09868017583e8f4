"""The types of the public functions' arguments."""

import random
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, Union

import networkx as nx
import numpy as np

from .families.base import Family
from .fiber.walk import Walk
from .inference.sources import Search
from .network.covariate import Covariate
from .runtime.types import Array, BlockCount, Blocks, Node

if TYPE_CHECKING:
    from graph_tool import EdgePropertyMap, Graph, VertexPropertyMap
    from graph_tool.inference import BlockState, NestedBlockState
    from igraph import Graph as IGraph
    from igraph import VertexClustering
    from pandas import DataFrame, Series
    from scipy.sparse import sparray, spmatrix


class Table(Protocol):
    """A table of polars, pyarrow, xarray or the like."""

    def to_pandas(self) -> Any: ...


Hierarchy: TypeAlias = "NestedBlockState"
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
PartitionLike: TypeAlias = Union[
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
OneStatistic: TypeAlias = StatisticName | Covariate | Callable[[nx.Graph, Blocks], float]
Statistics: TypeAlias = OneStatistic | Iterable[OneStatistic]
PanelName: TypeAlias = Literal[
    "values", "degrees", "strengths", "shared_partners", "distances", "reciprocity"
]
Method: TypeAlias = Literal["auto", "refit", "bayes", "plugin"]
InferenceLike: TypeAlias = (
    Literal["builtin", "graph-tool"]
    | Search
    | Iterable[PartitionLike]
    | Callable[[Any, BlockCount, np.random.Generator], Any]
)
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
