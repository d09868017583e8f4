"""What values are being read for, and the messages that every form of them shares."""

from dataclasses import dataclass

from .compact import Network
from .lookup import Lookup


@dataclass(frozen=True)
class Purpose:
    """The exposure of a network, or one of its covariates."""

    network: Network
    lookup: Lookup
    subject: str  # as messages name it
    is_exposure: bool

    @property
    def infinite(self) -> str:
        return (
            f"an infinite value in {self.subject}. If that is the logarithm of 0, use np.log1p. "
            "Otherwise correct it, or"
        )

    def note(self, meaning: str) -> str:
        return f"{'The exposure' if self.is_exposure else 'T' + self.subject[1:]} is {meaning}."

    def check_names(self, names: list[object], axis: str) -> None:
        seen = set()
        for name in names:
            if name in seen:
                raise ValueError(
                    f"The {axis} of {self.subject} repeats {name!r}. Name each node once."
                )
            seen.add(name)
