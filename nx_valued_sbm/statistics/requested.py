"""Turn the `statistic` argument into statistics."""

from collections.abc import Callable, Iterable
from typing import Any, Final

from ..runtime.checks import one_of
from ..runtime.types import Array
from .base import Statistic
from .chi2 import ChiSquare, PublishedChiSquare
from .custom import Custom
from .dispersion import Dispersion
from .expected import Expected
from .spectral import Spectral

DEFAULT_STATISTICS: Final = ("chi2", "spectral")
_BUILT_IN: dict[str, Callable[[Expected], Statistic]] = {
    "chi2": ChiSquare,
    "chi2_bc": PublishedChiSquare,
    "spectral": Spectral,
    "dispersion": Dispersion,
}
# Each name, with the user's function or None for a built-in statistic.
Requested = dict[str, Callable[..., Any] | None]


def read_statistics(statistic: Any) -> Requested:
    several = isinstance(statistic, Iterable) and not isinstance(statistic, str)
    items = sorted(statistic, key=str) if isinstance(statistic, set) else statistic
    requested: Requested = {}
    for item in items if several else [statistic]:
        if callable(item):
            stem = name = getattr(item, "__name__", type(item).__name__).strip("<>")
            while name in requested or name in _BUILT_IN:
                name = f"{stem}_{len(requested) + 1}" if name == stem else name + "_"
            requested[name] = item
        elif one_of("statistic", item, _BUILT_IN, "a function (graph, blocks)") in requested:
            raise ValueError(f"statistic lists {item!r} twice. List it once.")
        else:
            requested[item] = None
    if not requested:
        raise ValueError(f"statistic is empty. Name at least one, such as {DEFAULT_STATISTICS}.")
    return requested


def make_statistics(requested: Requested, expected: Expected, labels: Array) -> list[Statistic]:
    """Prepare the statistics. A user's function sees the blocks in the order of `labels`."""
    return [
        Custom(name, function, expected.fiber, labels) if function else _BUILT_IN[name](expected)
        for name, function in requested.items()
    ]
