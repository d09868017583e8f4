"""How many draws and fibers a test takes when the user does not say.

The choice rests on a formula for the work, never on a clock, so one seed gives one result. The
formula sees only what all graphs of the fiber share, so the choice cannot bias the p-value.
"""

import math

import numpy as np

from ..fiber import node_totals
from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import bulk_sampler_for, moves_in_bulk
from ..fiber.walk import Walk, default_steps
from ..statistics.requested import Requested, kinds
from ..statistics.spectral import lanczos_steps, nanoseconds_per_product
from ..statistics.survey import SURVEYED_DRAWS

USUAL_LEVEL = 0.05  # at which a single test words its verdict
_TEST_NANOSECONDS = 2e8
_TASK_NANOSECONDS = 1e8
_MOST_DRAWS = 9999
_FEWEST_FIBERS, _MOST_FIBERS = 8, 64
_INNER_NANOSECONDS = 3e6
_MOST_INNER = 40
_DEAR_NANOSECONDS = 1e6  # for one draw
_REFIT_STAGES = (19, 39, 99, 199, 499, 1999)


def uses_node_totals(fiber: Fiber, statistics: Requested, walk: Walk | None) -> bool:
    only_chi2 = set(kinds(statistics)) <= {"chi2", "chi2_bc"}
    return walk is None and only_chi2 and node_totals.can_draw_node_totals(fiber)


def nanoseconds_per_draw(fiber: Fiber, statistics: Requested, walk: Walk | None) -> float:
    if uses_node_totals(fiber, statistics, walk):
        return node_totals.nanoseconds_per_draw(fiber)
    interactions = float(fiber.contents.units.sum())
    entries = _entries(fiber)
    cost = 1000.0 + 5 * entries + fiber.n_ports * fiber.k * fiber.family.n_labels
    if walk is None:
        cost += min(interactions, 30 * entries)
    elif moves_in_bulk(fiber.family, walk):
        cost += bulk_sampler_for(fiber).nanoseconds_per_draw(fiber)
    else:
        cost += 10 * (walk.steps or default_steps(fiber)) + 10 * interactions
    if count := kinds(statistics).count("spectral"):
        channels = 1 if fiber.family.n_labels == 1 else fiber.family.n_labels + 1
        cost += count * channels * lanczos_steps(fiber) * (nanoseconds_per_product(fiber)[0] + 100)
    cost += 20 * entries * kinds(statistics).count("covariate")
    if "custom" in kinds(statistics):
        cost += 3000 * (entries + fiber.network.n)
    return cost


def nanoseconds_per_fiber(fiber: Fiber) -> float:
    """Estimate the cost of fitting the degrees, which each refit pays again."""
    n_classes = len(np.unique(fiber.degree * fiber.n_ports + fiber.group))
    return 100.0 * min(n_classes, 1000) ** 2


def draws_no_graphs(fiber: Fiber, statistics: Requested, walk: Walk | None) -> bool:
    """Say whether a test keeps to the short cut, because whole graphs would dwarf the network.

    This alone looks at the observed graph. It cannot bias the p-value either: a true model all but
    never gives a small part of the many edges that it expects.
    """
    return uses_node_totals(fiber, statistics, walk) and draws_dwarf_network(fiber)


def surveyed_draws(fiber: Fiber, statistics: Requested, walk: Walk | None) -> int:
    """Beside the short cut, a survey's graphs are drawn for it alone, so large ones are few."""
    if draws_no_graphs(fiber, statistics, walk):
        return 0
    short_cut = uses_node_totals(fiber, statistics, walk)
    return 19 if short_cut and _entries(fiber) > 10_000 else SURVEYED_DRAWS


def _entries(fiber: Fiber) -> float:
    return min(float(fiber.contents.units.sum()), fiber.network.n_dyads * fiber.family.n_labels)


def fewest_draws(n_statistics: int, alpha: float) -> int:
    """Return the draws with which p can reach a fifth of the level, and at least 0.01."""
    return math.ceil(max(n_statistics, 2) * 5 / min(alpha, 0.05)) - 1


def default_fibers(cost: float, fewest: int) -> int:
    """Return a number of posterior draws, which the Gibbs chains can share equally."""
    return int(np.clip(_TEST_NANOSECONDS / (fewest * cost), _FEWEST_FIBERS, _MOST_FIBERS)) // 4 * 4


def stages(n_resamples: int | None, cost: float, n_fibers: int, fewest: int) -> list[int]:
    """Return the numbers of draws per fiber after which the p-value is looked at."""
    if n_resamples is not None:
        return [n_resamples]
    affordable = _TEST_NANOSECONDS / (cost * n_fibers)
    most = max(fewest + 1, int(float(f"{min(affordable, _MOST_DRAWS):.1g}")))
    return [max(most // 5, 100) - 1, most - 1]


def inner_draws(cost: float, is_settled: bool) -> int:
    """Return the draws that standardise a refit's scores. Fibers that are alike need none."""
    affordable = int(_INNER_NANOSECONDS / cost)
    return 0 if is_settled and affordable < _MOST_INNER else min(max(affordable, 8), _MOST_INNER)


def refit_stages(
    n_resamples: int | None, cost: float, alpha: float | None, is_plain: bool
) -> list[int]:
    """Return the numbers of refits after which the p-value is looked at.

    The last puts 10 refits in the level's tail, or 5 if they are dear. A verdict on a plain misfit
    needs 2. That is settled before any refit, and can only make a rejection less likely.
    """
    if n_resamples is not None:
        return [n_resamples]
    in_tail = 2 if is_plain and alpha else 5 if cost > _DEAR_NANOSECONDS else 10
    most = math.ceil(in_tail / (alpha or USUAL_LEVEL)) - 1
    return [*(each for each in _REFIT_STAGES if each < most), most]


def panel_draws(cost: float) -> int:
    """A band for a whole curve needs more draws than one statistic does."""
    return 999 if cost < _DEAR_NANOSECONDS else 499 if cost < 4 * _DEAR_NANOSECONDS else 199


def draws_per_task(cost: float, n_draws: int) -> int:
    """Cut the work finely enough to share, but not so finely that sharing costs more."""
    return max(
        1, int(np.clip(n_draws / 8, _TASK_NANOSECONDS / 20 / cost, _TASK_NANOSECONDS / cost))
    )
