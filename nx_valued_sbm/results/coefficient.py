"""The estimate for one covariate."""

import math
from dataclasses import dataclass

from .exporting import Exportable


@dataclass(frozen=True)
class Coefficient(Exportable):
    """The change in a log-rate, a log-odds or a log-weight for one unit of a covariate."""

    estimate: float  # NaN if the model determines the covariate, and infinite under separation
    se: float  # NaN if there is no finite estimate, or if one node carries the covariate
    interval: tuple[float, float]  # 95%

    def __str__(self) -> str:
        if math.isnan(self.estimate):
            return "none, as the rest of the model determines this covariate"
        if math.isinf(self.estimate):
            return f"{self.estimate:+}"
        if math.isnan(self.se):
            return f"{self.estimate:.3g} (no interval, as one node carries this covariate)"
        low, high = self.interval
        return f"{self.estimate:.3g} (95% interval {low:.3g} to {high:.3g})"
