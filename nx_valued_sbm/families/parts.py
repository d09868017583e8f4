"""Real values as two parts: which dyads have an edge, and the weight of each edge."""

from .base import Part
from .bernoulli import Bernoulli


def edges_and_weights(degree_corrected: bool) -> tuple[Part, ...]:
    return Part("edges", Bernoulli(degree_corrected)), Part("weights", None)
