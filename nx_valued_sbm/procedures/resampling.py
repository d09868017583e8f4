"""Which statistics a test takes, and how it draws its graphs."""

from dataclasses import dataclass, replace

from ..effort import DrawEffort
from ..fiber.walk import Walk
from ..statistics.requested import Requested, joined_weights
from ..statistics.survey import draws_for_outliers
from .sequential import fewest_draws, looks

_FIRST_LOOK = 99  # a result has at least so many draws, for its plots and its diagnosis


@dataclass(frozen=True)
class Resampling:
    """How each fiber is tested."""

    statistics: Requested
    walk: Walk | None
    n_resamples: int | None
    effort: DrawEffort  # the counts that the user did not give
    alpha: float  # the level of the verdict
    is_joint: bool = True  # False where the draws only standardise each statistic by itself
    by_network: tuple[
        tuple[Requested, Walk | None], ...
    ] = ()  # whose statistics, joined, are the above

    @property
    def each(self) -> list["Resampling"]:
        """The same for each network by itself."""
        effort = self.effort._replace(size=self.effort.size // max(len(self.by_network), 1))
        return [
            replace(self, statistics=statistics, walk=walk, effort=effort, by_network=())
            for statistics, walk in self.by_network
        ] or [self]

    def stages(self, n_fibers: int) -> list[int]:
        """Return the numbers of draws from each fiber after which the test may stop."""
        if self.n_resamples is not None:
            return [self.n_resamples]
        share = (self.effort.graphs + 1) // n_fibers // 100 * 100 - 1
        most = max(share, *(fewest_draws(len(own.statistics), self.alpha) for own in self.each))
        first = max(_FIRST_LOOK, draws_for_outliers(self.alpha))
        return [most] if self.is_one_chain else looks(first, most)

    @property
    def is_one_chain(self) -> bool:
        """Whether each draw goes on from the last, so that they cannot be shared among tasks."""
        return self.walk is not None and not self.walk.exchangeable

    @property
    def rescored(self) -> list[str]:
        """The weights' statistics that are scored a second time, on each draw's own edges."""
        return joined_weights(self.statistics) if self.is_joint else []
