"""Fit the model of a fiber, in the layout that suits it."""

from ..fiber.fiber import Fiber
from ..network.compact import Network
from ..runtime.types import Array
from .base import Expected
from .by_class import ExpectedByClass
from .by_dyad import ExpectedByDyad


def expected_on(fiber: Fiber) -> Expected:
    return ExpectedByDyad(fiber) if fiber.listing else ExpectedByClass(fiber)


def expected_at(network: Network, labels: Array) -> Expected:
    return expected_on(Fiber(network, labels))
