"""When a test draws the nodes' totals in place of whole graphs."""

from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..fiber.totals import node_totals
from ..fiber.walk import Walk
from ..network.compact import Network
from ..statistics.requested import Requested, kinds


def uses_node_totals(network: Network, statistics: Requested, walk: Walk | None) -> bool:
    only_chi2 = set(kinds(statistics)) <= {"chi2", "chi2_bc"}
    return walk is None and only_chi2 and node_totals.can_draw_node_totals(network)


def draws_no_graphs(fiber: Fiber, statistics: Requested, walk: Walk | None) -> bool:
    """Say whether a test keeps to the short cut, because whole graphs would dwarf the network.

    This looks at the observed graph, but cannot bias the p-value: a true model all but never gives
    a small part of the many edges that it expects.
    """
    return uses_node_totals(fiber.network, statistics, walk) and draws_dwarf_network(fiber)
