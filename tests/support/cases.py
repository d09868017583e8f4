"""Tiny networks of every family and shape, in both the naive form and the user's."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import naive
import networkx as nx
from drawing import count_draws

import nx_valued_sbm as vsbm


@dataclass(frozen=True)
class Kind:
    family: Any
    h: Callable
    support: Any
    variance: Callable
    to_user: Callable = lambda value: value or None  # None is no edge
    to_naive: Callable = lambda value: value  # the form that the naive statistics take
    has_direct: bool = True
    zero: Any = 0


def counts_out_of(trials, family):
    return Kind(
        family,
        lambda g: math.comb(trials, g),
        range(trials + 1),
        lambda mean, _: mean * (1 - mean / trials),
        to_naive=lambda g: (g, trials - g),
    )


def labels(trials):
    def to_user(counts):
        if counts[-1] == trials:
            return None
        named = dict(zip(["a", "b", "no edge"], counts, strict=True))
        return max(named, key=named.get) if trials == 1 else {k: c for k, c in named.items() if c}

    return Kind(
        "labeled",
        naive.multinomial_coefficient,
        [c for c in itertools.product(range(trials + 1), repeat=3) if sum(c) == trials],
        lambda mean, _: mean * (1 - mean / trials),
        to_user,
        zero=(0, 0, trials),
    )


def poisson(family, most=8, has_direct=True):
    return Kind(
        family,
        lambda g: 1 / math.factorial(g),
        range(most + 1),
        lambda mean, _: mean,
        has_direct=has_direct,
    )


POISSON = poisson("poisson")
BERNOULLI = counts_out_of(1, "bernoulli")
GEOMETRIC = Kind("geometric", lambda g: 1, range(9), lambda m, _: m + m * m)
NEGATIVE_BINOMIAL = Kind(
    vsbm.NegativeBinomial(0.4),
    lambda g: math.gamma(g + 0.4) / math.factorial(g),
    range(9),
    lambda m, _: m + m * m / 0.4,
)
EXCHANGEABLE = Kind("exchangeable", lambda g: 1, None, lambda _, spread: spread)
CENSORED = Kind(
    "censored",
    lambda g: 1,
    None,
    lambda m, _: m * (1 - m),
    {(1, 0, 0): 1, (0, 1, 0): math.nan, (0, 0, 1): None}.get,
    zero=(0, 0, 1),
)
POISSON_BY_HAND = poisson(vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1)), has_direct=False)
ONE_TO_FOUR = Kind(
    vsbm.ExponentialFamily(lambda g: math.log(g**2 + 1) if g else -math.inf, max_value=4),
    lambda g: g**2 + 1,
    range(1, 5),
    None,
    has_direct=False,
)
DEGREE_POISSON = poisson(vsbm.Poisson(degree_corrected=True), has_direct=False)
DEGREE_BERNOULLI = Kind(vsbm.Bernoulli(True), lambda g: 1, range(2), None, has_direct=False)


@dataclass(frozen=True)
class Case:
    kind: Kind
    z: tuple
    values: dict
    directed: bool = False
    sides: Any = None
    missing: tuple = ()

    @property
    def fixed_degrees(self):
        return getattr(self.kind.family, "degree_corrected", False)

    @cached_property
    def graph(self):
        dyads = naive.dyads(len(self.z), self.directed, self.sides, self.missing)
        assert set(self.values) <= set(dyads)
        return {dyad: self.values.get(dyad, self.kind.zero) for dyad in dyads}

    @cached_property
    def fiber(self):
        kind = self.kind
        return naive.fiber(
            self.graph, self.z, kind.h, kind.support, self.directed, self.fixed_degrees
        )

    @property
    def G(self):
        G = nx.DiGraph() if self.directed else nx.Graph()
        G.add_nodes_from(range(len(self.z)))
        if self.sides:
            nx.set_node_attributes(G, dict(enumerate(self.sides)), "bipartite")
        for dyad, value in self.graph.items():
            if self.kind.to_user(value) is not None:
                G.add_edge(*dyad, weight=self.kind.to_user(value))
        return G

    @property
    def options(self):
        return {"family": self.kind.family, "missing": self.missing}

    @cached_property
    def _from_user(self):
        values = [*(self.kind.support or self.graph.values()), self.kind.zero]
        return {_comparable(self.kind.to_user(value)): value for value in values}

    def key(self, H):
        """Return a sampled graph as the naive fiber lists it."""
        weights = [H.edges[d]["weight"] if H.has_edge(*d) else None for d in self.graph]
        assert H.number_of_edges() == sum(weight is not None for weight in weights)
        return tuple(self._from_user[_comparable(weight)] for weight in weights)

    def drawn(self, count, sampler="auto"):
        """Count draws as the naive fiber lists them. Only distinct ones become networkx graphs."""
        counts = count_draws(self.G, self.z, count, sampler=sampler, **self.options)
        keys = Counter()
        for H, times in counts:
            keys[self.key(H)] += times
        return keys

    def score(self, name, key=None):
        values = self.graph.values() if key is None else key
        graph = dict(zip(self.graph, map(self.kind.to_naive, values), strict=True))
        if name.startswith("chi2"):
            by_variance = self.kind is EXCHANGEABLE
            if name == "chi2_bc" and self.kind is CENSORED:  # its last label is "unobserved"
                graph = {dyad: (p, a, u) for dyad, (p, u, a) in graph.items()}
            return naive.chi2(graph, self.z, self.directed, by_variance, name == "chi2_bc")
        if name == "spectral":
            real = self.kind is EXCHANGEABLE
            return naive.spectral(graph, self.z, self.kind.variance, self.directed, real)
        return getattr(naive, name)(graph, self.z, self.kind.variance, self.directed)


def _comparable(value):
    if isinstance(value, dict):
        return frozenset(value.items())
    return "nan" if value != value else value


A, B, NONE = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_WITH_SINGLETON = (0, 0, 0, 1, 2, 2)  # nothing joins blocks 0 and 2
_SPARSE = {(0, 1): 2, (0, 3): 1, (2, 3): 1, (3, 4): 1, (4, 5): 3}
_DENSE = {(0, 1): 4, (1, 2): 1, (0, 3): 3, (2, 3): 1}
_ARCS = {(0, 1): 1, (1, 2): 1, (3, 0): 1, (1, 3): 1}

CASES = {
    "poisson, singleton and empty pair": Case(POISSON, _WITH_SINGLETON, _SPARSE),
    "poisson, dense": Case(POISSON, (0, 0, 0, 1), _DENSE),
    "poisson, many ties": Case(POISSON, (0,) * 5, {(0, 1): 1, (1, 2): 1}),
    "poisson, even block": Case(POISSON, (0,) * 4, {(0, 1): 2, (1, 3): 1}),
    "poisson, heavy": Case(poisson("poisson", 100), (0,) * 3, {(0, 1): 45, (0, 2): 25, (1, 2): 30}),
    "poisson, heavy across": Case(poisson("poisson", 70), (0, 1, 1), {(0, 1): 40, (0, 2): 30}),
    "poisson, directed": Case(POISSON, (0, 0, 0, 1), _ARCS, directed=True),
    "poisson, bipartite": Case(
        POISSON, (0, 0, 1, 1, 2), {(0, 2): 2, (1, 3): 1, (0, 4): 3}, sides=(0, 0, 1, 1, 1)
    ),
    "poisson, partly observed": Case(
        POISSON, (1, 0, 0, 0, 0), {(1, 2): 2, (0, 4): 2}, missing=((1, 4), (2, 3), (0, 2))
    ),
    "bernoulli": Case(BERNOULLI, (0, 1, 0, 1, 0), {(0, 2): 1, (0, 1): 1, (3, 4): 1, (1, 2): 1}),
    "bernoulli, sparse": Case(BERNOULLI, (0,) * 6, {(0, 2): 1, (0, 1): 1}),
    "bernoulli, directed and partly observed": Case(
        BERNOULLI, (0, 0, 0, 1), _ARCS, directed=True, missing=((1, 0), (3, 2))
    ),
    "bernoulli, directed and bipartite": Case(
        BERNOULLI, (0, 0, 1, 1), {(0, 2): 1, (0, 3): 1, (2, 1): 1}, True, (0, 0, 1, 1)
    ),
    "binomial": Case(counts_out_of(3, vsbm.Binomial(3)), _WITH_SINGLETON, _SPARSE),
    "binomial, dense": Case(counts_out_of(4, vsbm.Binomial(4)), (0, 0, 0, 1), _DENSE),
    "labeled": Case(labels(1), (0, 0, 0, 1), {(0, 1): A, (0, 2): B, (0, 3): B, (1, 3): B}),
    "labeled, two trials": Case(
        labels(2), (0, 0, 0, 1), {(0, 1): (1, 1, 0), (0, 2): (1, 0, 1), (1, 3): (0, 2, 0)}
    ),
    "labeled, three trials, full": Case(
        labels(3), (0, 0, 0), {(0, 1): (3, 0, 0), (0, 2): (1, 2, 0), (1, 2): (1, 1, 1)}
    ),
    "censored": Case(CENSORED, (0, 0, 0, 1), {(0, 1): A, (0, 2): B, (0, 3): B, (1, 3): A}),
    "geometric": Case(GEOMETRIC, _WITH_SINGLETON, _SPARSE),
    "geometric, dense": Case(GEOMETRIC, (0, 0, 0, 1), _DENSE),
    "negative binomial": Case(NEGATIVE_BINOMIAL, _WITH_SINGLETON, _SPARSE),
    "negative binomial, dense": Case(NEGATIVE_BINOMIAL, (0, 0, 0, 1), _DENSE),
    "exponential family, h = 1/g!": Case(POISSON_BY_HAND, (0, 0, 0, 1), _DENSE),
    "exponential family, 1 to 4": Case(ONE_TO_FOUR, (0, 0, 0, 1), {**_DENSE, (0, 2): 3, (1, 3): 2}),
    "exchangeable": Case(
        EXCHANGEABLE, (0, 0, 1, 1), {(0, 2): -1.5, (0, 3): 0.1, (1, 2): 0.1, (0, 1): 2.5}
    ),
    "exchangeable, partly observed": Case(
        EXCHANGEABLE, (0,) * 4, {(0, 2): -1.0, (0, 3): 1.0, (1, 2): 0.3}, missing=((2, 3),)
    ),
    "degree-corrected poisson": Case(
        DEGREE_POISSON, (0, 0, 0, 1, 1), {(0, 1): 2, (0, 2): 1, (1, 3): 1, (2, 4): 2, (0, 3): 1}
    ),
    "degree-corrected poisson, directed": Case(
        DEGREE_POISSON, (0,) * 4, {**_ARCS, (0, 1): 2}, directed=True
    ),
    "degree-corrected poisson, bipartite and partly observed": Case(
        DEGREE_POISSON,
        (0, 0, 0, 1, 1, 1),
        {(0, 3): 2, (1, 4): 1, (2, 5): 1, (2, 3): 1},
        sides=(0, 0, 0, 1, 1, 1),
        missing=((0, 5),),
    ),
    "degree-corrected bernoulli": Case(
        DEGREE_BERNOULLI,
        (0, 0, 0, 1, 1, 1),
        dict.fromkeys([(0, 1), (0, 3), (1, 4), (2, 5), (2, 3), (4, 5)], 1),
    ),
    "degree-corrected bernoulli, directed triangle": Case(
        DEGREE_BERNOULLI, (0,) * 3, {(0, 1): 1, (1, 2): 1, (2, 0): 1}, directed=True
    ),
}
SAMPLED = [
    (name, sampler)
    for name, case in CASES.items()
    for sampler in ["direct", "walk"][not case.kind.has_direct :]
]
