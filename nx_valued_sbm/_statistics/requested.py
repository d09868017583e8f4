"""Turn the `statistic` argument into statistics."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

import numpy as np

from .._fiber.fiber import Fiber, Graphs
from .._input.arguments import Covariate
from .._input.doubts import reading
from .._input.offsets import read_covariate
from .._input.problem import only_read
from .._input.to_networkx import to_networkx
from .._network.network import Network
from .._runtime.checks import one_of
from .._runtime.types import Array
from .._runtime.workers import stop_if_cancelled
from .base import Statistic
from .chi2 import ChiSquare, Dispersion, PublishedChiSquare, WeightsChiSquare
from .covariate import Mantel
from .dependence import Reciprocity, Triangles
from .expected import Expected
from .spectral import Spectral, WeightsSpectral

DEFAULT_STATISTICS: Final = ("chi2", "spectral")
OF_DEPENDENCE: Final = ("triangles", "reciprocity")
TWO_SIDED: Final = ("covariate", *OF_DEPENDENCE)
PARTS: Final = ("edges", "weights")
_BUILT_IN: dict[str, Callable[[Expected], Statistic]] = {
    "chi2": ChiSquare,
    "chi2_bc": PublishedChiSquare,
    "spectral": Spectral,
    "dispersion": Dispersion,
    "triangles": Triangles,
    "reciprocity": Reciprocity,
}
_ON_WEIGHTS: dict[str, Callable[[Expected], Statistic]] = {
    "chi2": WeightsChiSquare,
    "spectral": WeightsSpectral,
}


class Request(NamedTuple):
    kind: str  # a built-in statistic's name, "covariate" or "custom"
    source: Any = None  # what the user gave
    part: str = ""  # its name, if the family has several
    is_nested: bool = False  # whether that part's dyads are the edges
    label: int = 0  # whose entries a covariate reads
    given: tuple[str, Covariate] | None = (
        None  # a covariate's name, and its form before it was read
    )


Requested = dict[str, Request]
_BY_NAME = {kind: Request(kind) for kind in _BUILT_IN} | {
    f"{part}_{kind}": Request(kind, None, part) for part in PARTS for kind in _ON_WEIGHTS
}


def read_statistics(statistic: Any) -> Requested:
    several = isinstance(statistic, Iterable) and not isinstance(statistic, str)
    items = sorted(statistic, key=str) if isinstance(statistic, set) else statistic
    requested: Requested = {}
    others = "vsbm.Covariate(...), or a function (graph, blocks)"
    for item in items if several else [statistic]:
        if isinstance(item, Covariate):
            requested[_unused(item._key, requested)] = Request("covariate", item)
        elif callable(item):
            name = getattr(item, "__name__", type(item).__name__).strip("<>")
            requested[_unused(name, requested)] = Request("custom", item)
        elif one_of("statistic", item, _BY_NAME, others) in requested:
            raise ValueError(f"statistic lists {item!r} twice. List it once.")
        else:
            requested[item] = _BY_NAME[item]
    if not requested:
        raise ValueError(f"statistic is empty. Name at least one, such as {DEFAULT_STATISTICS}.")
    return requested


def _unused(stem: str, requested: Requested) -> str:
    name = stem
    while name in requested or name in _BY_NAME:
        name = f"{stem}_{len(requested) + 1}" if name == stem else name + "_"
    return name


def for_network(requested: Requested, network: Network) -> Requested:
    """Read the covariates, and repeat each statistic for each part or label that needs one."""
    expanded = [each for item in requested.items() for each in _expanded(*item, network)]
    result: Requested = {}
    for name, request in sorted(expanded, key=lambda item: (*PARTS, "").index(item[1].part)):
        if result.setdefault(name, request) != request:
            result[_unused(name, result)] = request
    return result


def _expanded(name: str, request: Request, network: Network) -> list[tuple[str, Request]]:
    family, kind = network.family, request.kind
    if kind == "covariate":
        with reading(network.check_input):
            source = read_covariate(network, request.source, name)
        request = request._replace(source=source, given=(name, only_read(request.source, network)))
        if family.n_labels > 1:
            texts = dict(zip(family.label_order, getattr(family, "labels", ()), strict=True))
            return [
                (f"{name}: {texts[i]}", request._replace(label=i)) for i in range(family.n_labels)
            ]
    if kind == "reciprocity" and not network.directed:
        raise ValueError("statistic lists 'reciprocity', but G is undirected. Leave it out.")
    if kind == "triangles" and network.sides is not None:
        raise ValueError("statistic lists 'triangles', but a bipartite G has none. Leave it out.")
    parts = [part for part in family.parts if request.part in ("", part.name)]
    if not parts:
        raise ValueError(
            f"statistic lists {name!r}, but the {family.title} family has no separate "
            f"{request.part}. Use statistic={kind!r}."
        )
    if kind in ("custom", *OF_DEPENDENCE):  # these see the whole graph
        return [(name, request)]
    return [
        (
            name if part.name == request.part else f"{part.name}_{name}",
            request._replace(part=part.name, is_nested=part.family is None),
        )
        for part in parts
        if part.family or kind in (*_ON_WEIGHTS, "covariate")
    ]


def kinds(requested: Requested) -> list[str]:
    return [request.kind for request in requested.values()]


def joined_weights(requested: Requested) -> list[str]:
    """Name the statistics of the weights, if they are joined with any that see drawn edges."""
    names = [name for name, request in requested.items() if request.is_nested]
    return names if len(names) < len(requested) else []


def make_statistics(requested: Requested, expected: Expected, labels: Array) -> list[Statistic]:
    """Prepare the statistics. A user's function sees the blocks in the order of `labels`."""
    return [_made(name, request, expected, labels) for name, request in requested.items()]


def _made(name: str, request: Request, expected: Expected, labels: Array) -> Statistic:
    if request.kind == "custom":
        return Custom(name, request.source, expected.fiber, labels)
    if request.kind == "covariate":
        return Mantel(expected, request.source, request.is_nested, request.label)
    return (_ON_WEIGHTS if request.is_nested else _BUILT_IN)[request.kind](expected)


class Custom(Statistic):
    """Calls a function on networkx graphs, which are built alike for the data and the draws."""

    tolerance = 1e-12
    unit = 0.0

    def __init__(
        self, name: str, function: Callable[..., Any], fiber: Fiber, labels: Array
    ) -> None:
        self._name, self._function, self._fiber, self._labels = name, function, fiber, labels

    def __call__(self, graphs: Graphs) -> Array:
        return np.array([self._score(graphs, row) for row in range(len(graphs.tails))])

    def _score(self, graphs: Graphs, row: int) -> float:
        stop_if_cancelled()
        network = self._fiber.whole
        graph = to_networkx(network, self._fiber.entries(graphs, row))
        value = self._function(graph, network.node_sets(self._labels))
        try:
            score = math.nan if isinstance(value, str) else float(value)
        except (TypeError, ValueError):
            score = math.nan
        if not math.isfinite(score):
            raise ValueError(
                f"The statistic {self._name!r} returned {value!r}. It must return one finite "
                "number for every graph of the fiber."
            )
        return score
