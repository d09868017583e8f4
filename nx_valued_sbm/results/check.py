"""One check of what the statistics cannot see."""

from dataclasses import dataclass

from .exporting import Exportable


@dataclass(frozen=True)
class Check(Exportable):
    """A number of the data, beside its mean over drawn graphs."""

    observed: float
    expected: float
    zscore: float
    passed: bool
