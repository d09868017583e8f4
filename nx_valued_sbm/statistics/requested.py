"""Turn the `statistic` argument into statistics."""

from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

from ..network.compact import Network
from ..runtime.checks import one_of
from ..runtime.types import Array
from .base import Statistic
from .chi2 import ChiSquare, PublishedChiSquare, WeightsChiSquare
from .custom import Custom
from .dispersion import Dispersion
from .expected import Expected
from .spectral import Spectral, WeightsSpectral

DEFAULT_STATISTICS: Final = ("chi2", "spectral")
PARTS: Final = ("edges", "weights")
_BUILT_IN: dict[str, Callable[[Expected], Statistic]] = {
    "chi2": ChiSquare,
    "chi2_bc": PublishedChiSquare,
    "spectral": Spectral,
    "dispersion": Dispersion,
}
_ON_WEIGHTS: dict[str, Callable[[Expected], Statistic]] = {
    "chi2": WeightsChiSquare,
    "spectral": WeightsSpectral,
}


class Request(NamedTuple):
    kind: str  # a built-in statistic's name, or "custom"
    source: Any = None  # what the user gave
    part: str = ""  # of a two-part family


Requested = dict[str, Request]
_BY_NAME = {kind: Request(kind) for kind in _BUILT_IN} | {
    f"{part}_{kind}": Request(kind, None, part) for part in PARTS for kind in _ON_WEIGHTS
}


def read_statistics(statistic: Any) -> Requested:
    several = isinstance(statistic, Iterable) and not isinstance(statistic, str)
    items = sorted(statistic, key=str) if isinstance(statistic, set) else statistic
    requested: Requested = {}
    for item in items if several else [statistic]:
        if callable(item):
            stem = name = getattr(item, "__name__", type(item).__name__).strip("<>")
            while name in requested or name in _BUILT_IN:
                name = f"{stem}_{len(requested) + 1}" if name == stem else name + "_"
            requested[name] = Request("custom", item)
        elif one_of("statistic", item, _BY_NAME, "a function (graph, blocks)") in requested:
            raise ValueError(f"statistic lists {item!r} twice. List it once.")
        else:
            requested[item] = _BY_NAME[item]
    if not requested:
        raise ValueError(f"statistic is empty. Name at least one, such as {DEFAULT_STATISTICS}.")
    return requested


def for_network(requested: Requested, network: Network) -> Requested:
    """Under a two-part family, turn each statistic into one for each part that it can score."""
    if network.family.edge_family is None:
        for name, request in requested.items():
            if request.part:
                raise ValueError(
                    f"statistic lists {name!r}, but the {network.family.title} family has no "
                    f"separate {request.part}. Use statistic={request.kind!r}."
                )
        return requested
    result: Requested = {}
    for part in PARTS:
        for name, request in requested.items():
            if request.part == part:
                result[name] = request
            elif not request.part and request.kind in (
                _BUILT_IN if part == "edges" else _ON_WEIGHTS
            ):
                result[f"{part}_{name}"] = request._replace(part=part)
    for name, request in requested.items():
        if request.kind == "custom":
            result[name + "_" * (name in result)] = request
    return result


def kinds(requested: Requested) -> list[str]:
    return [request.kind for request in requested.values()]


def make_statistics(requested: Requested, expected: Expected, labels: Array) -> list[Statistic]:
    """Prepare the statistics. A user's function sees the blocks in the order of `labels`."""
    return [
        Custom(name, source, expected.fiber, labels)
        if kind == "custom"
        else (_ON_WEIGHTS if part == "weights" else _BUILT_IN)[kind](expected)
        for name, (kind, source, part) in requested.items()
    ]
