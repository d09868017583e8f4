"""The arguments that say which model is meant, and how its values are read."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..runtime.checks import flag
from .collection import (
    by_network,
    covariates_by_network,
    is_by_network,
    without_absent,
    without_iterators,
)
from .compact import Network
from .offsets import named_covariates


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
