"""The arguments that say which model is meant, and how its values are read."""

from collections.abc import Hashable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import networkx as nx

from .._network.network import Network
from .._runtime.checks import flag
from .._runtime.notices import counted, some
from .arguments import Covariate
from .edge_list import class_names
from .lookup import listed_pairs
from .offsets import named_covariates

_LEFT_OUT = {"family": None, "weight": "weight", "missing": None, "exposure": None}


@dataclass(frozen=True)
class Spec:
    """It can be used again, so it holds no iterator but one of endless partitions."""

    family: Any = None  # None leaves it open
    weight: Any = "weight"
    missing: Any = None
    exposure: Any = None
    covariates: Any = None  # once made, a mapping from name to `Covariate`
    inference: Any = "builtin"
    check_input: bool = True

    def __post_init__(self) -> None:
        flag("check_input", self.check_input)
        object.__setattr__(self, "missing", without_iterators(self.missing))
        object.__setattr__(self, "covariates", named_covariates(self.covariates))

    def for_each(self, keys: Sequence[Hashable], networks: Sequence[Network] = ()) -> list["Spec"]:
        """Return the arguments as each of several networks sees them.

        Once they are read, each can be spared the missing pairs of nodes that only others have.
        """
        names = "family", "weight", "missing", "exposure"
        columns = {name: by_network(name, getattr(self, name), keys) for name in names}
        columns["covariates"] = covariates_by_network(self.covariates, keys)
        if networks and self.shares_missing(keys):
            columns["missing"] = [without_absent(self.missing, networks, each) for each in networks]
        return [
            replace(self, **{name: column[i] for name, column in columns.items()})
            for i in range(len(keys))
        ]

    def shares_missing(self, keys: Sequence[Hashable]) -> bool:
        return self.missing is not None and not is_by_network("missing", self.missing, keys)


def keyed_networks(G: Any) -> dict[Hashable, Any] | None:
    """Return the networks of a mapping or a list by their keys, or None if `G` is no such thing."""
    if isinstance(G, Mapping):
        items = dict(G)
    elif isinstance(G, list | tuple | ValuesView):
        items = dict(enumerate(G))
    else:
        return None
    return items if any(map(_is_network, items.values())) else None


def _is_network(item: Any) -> bool:
    is_foreign = "Graph" in class_names(item, "igraph") or bool(class_names(item, "graph_tool"))
    return is_foreign or isinstance(item, nx.Graph) or len(getattr(item, "shape", ())) == 2


def refuse_a_stack(G: Any, argument: str) -> None:
    shape: Any = getattr(G, "shape", ())
    if len(shape) == 3:
        first, last = f"list({argument})", f"list(np.moveaxis({argument}, 2, 0))"
        if shape[1] == shape[2] != shape[0]:
            ways = first
        elif shape[0] == shape[1] != shape[2]:
            ways = last
        else:
            ways = f"{first}  # if the first axis counts them\n    {last}  # if the last does"
        raise ValueError(
            f"{argument} has three axes. If it holds several networks, pass them as a list:\n"
            f"    {ways}"
        )


def refuse_several(G: Any) -> None:
    """Raise an error if `G` should be one network, but is several."""
    refuse_a_stack(G, "G")
    if networks := keyed_networks(G):
        raise TypeError(
            f"G holds several networks ({len(networks)}), but one is needed here. Pass each by "
            f"itself, as G[{next(iter(networks))!r}]."
        )


def by_network(name: str, value: Any, keys: Sequence[Hashable]) -> list[Any]:
    """Return an argument for each network. One value serves them all."""
    if not is_by_network(name, value, keys):
        return [value] * len(keys)
    if not isinstance(value, Mapping):
        if len(value) != len(keys):
            raise ValueError(
                f"{name} lists {len(value)}, for {counted(len(keys), 'network')}. Give one for "
                "each, or one for all."
            )
        return list(value)
    if unknown := [key for key in value if key not in set(keys)]:
        raise ValueError(
            f"{name} has the key {unknown[0]!r}, but the networks are {some(keys, 20)}. Use their "
            "keys."
        )
    if name in _LEFT_OUT:
        return [value.get(key, _LEFT_OUT[name]) for key in keys]
    if lacking := [key for key in keys if key not in value]:
        raise ValueError(f"{name} has no values for the network {lacking[0]!r}. Give each its own.")
    return [value[key] for key in keys]


def is_by_network(name: str, value: Any, keys: Sequence[Hashable]) -> bool:
    if name in ("family", "weight"):
        return isinstance(value, Mapping | list | tuple)
    if isinstance(value, list | tuple):
        return name != "missing" and keyed_networks(value) is not None
    if not isinstance(value, Mapping):
        return False
    # Values can also be a mapping by node or by pair, and so can a view of the missing pairs.
    are_numbers = all(isinstance(each, Real) for each in value.values())
    if are_numbers and set(value) == set(keys):
        raise ValueError(
            f"{name} has one number for each network. Each has rates of its own, so that would "
            "only change their units. Leave it out."
        )
    has_a_key = any(key in value for key in keys) and len(value) <= len(keys)
    return keyed_networks(value) is not None or (has_a_key and not are_numbers)


def covariates_by_network(
    covariates: Mapping[str, Covariate], keys: Sequence[Hashable]
) -> list[dict[str, Covariate]]:
    if set(covariates) == set(keys):
        raise ValueError(
            "covariates has the networks' keys, but its keys name covariates. To give each network "
            f"its own values of one, nest them: covariates={{'x': {{{keys[0]!r}: ..., ...}}}}."
        )
    values = {
        name: by_network(f"The covariate {name!r}", each.values, keys)
        for name, each in covariates.items()
    }
    return [
        {name: replace(each, values=values[name][i]) for name, each in covariates.items()}
        for i in range(len(keys))
    ]


def without_absent(pairs: Any, networks: Sequence[Network], network: Network) -> Any:
    """Leave out the pairs of nodes that only other networks have. The reader checks the rest."""
    absent = {node for each in networks for node in each.nodes} - network.index.keys()
    return [pair for pair in listed_pairs(pairs, "missing") if absent.isdisjoint(pair)]


def without_iterators(pairs: Any) -> Any:
    """Make lists of any iterators of pairs, since they are read more than once."""
    if isinstance(pairs, dict):
        return {key: without_iterators(each) for key, each in pairs.items()}
    return list(pairs) if isinstance(pairs, Iterator) else pairs
