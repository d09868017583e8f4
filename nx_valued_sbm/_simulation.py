"""Random graphs: from a blockmodel, or from the fiber of an observed network."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from ._families.base import Entries, Family, Listed
from ._families.named import named_family
from ._families.trials import Bernoulli
from ._fiber.choosing import check_movement, choose_walk, for_networkx, make_sampler, room_for_draws
from ._fiber.fiber import Fiber
from ._fiber.ranks import dyad_ends
from ._fiber.sampler import Sampler
from ._input.arguments import (
    Covariates,
    FamilyLike,
    GraphLike,
    Pairs,
    PairValuesLike,
    PartitionLike,
    SamplerLike,
    Seed,
    Theta,
    Weight,
)
from ._input.offsets import check_trials, list_dyads, named_covariates
from ._input.problem import read_problem
from ._input.spec import Spec
from ._input.to_networkx import edge_values, in_container, to_networkx
from ._input.values import is_collection
from ._network.dyads import Dyads
from ._network.network import Network
from ._runtime.checks import flag, generator, whole_number
from ._runtime.rng import new_key
from ._runtime.types import Array
from ._runtime.workers import Workers, reserve
from ._statistics.twins import chance_of_both


def valued_sbm_graph(
    sizes: Sequence[int] | tuple[Sequence[int], Sequence[int]],
    theta: Theta,
    *,
    family: FamilyLike = "poisson",
    directed: bool = False,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    seed: Seed = None,
) -> nx.Graph:
    """Draw a graph from a valued stochastic blockmodel.

    Parameters
    ----------
    sizes : sequence of int, or a pair of them
        The size of each block. A pair (row sizes, column sizes) makes a bipartite graph.
    theta : array_like or mapping
        A value for each block pair: symmetric unless `directed`, and row blocks by column
        blocks for an undirected bipartite graph. It is the mean count, or the probability for
        Bernoulli and binomial values, or the mean of a normal value of variance 1 for
        ``"exchangeable"``. For ``"labeled"`` it maps each label to its probabilities, or has a
        last axis of labels that ends with "no edge". For ``"censored"`` the last axis is
        present, absent, unobserved. For ``"hurdle"`` it is the probability of an edge, whose
        weight is log-normal with median 1, or ``{"edges": probabilities, "weights": medians}``.
        With those options of `Bernoulli` or `Hurdle`, such a mapping may also have an odds ratio
        as ``"reciprocity"``, and as ``"strength"`` what each node adds to its log-weights.
    family : str or family, default "poisson"
        As for `gof_test`. A degree-corrected family gives all nodes the same propensity.
    directed : bool, default False
        Whether to draw each ordered pair by itself.
    exposure, covariates : optional
        As for `gof_test`, on the nodes 0, 1, 2, …. Each covariate has the coefficient 1, so
        multiply its values by the one that you want. Under ``"hurdle"`` it acts on both parts,
        unless its name begins with ``edges_`` or ``weights_``.
    seed : int, Generator or None
        Whatever `numpy.random.default_rng` takes.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        The nodes 0, 1, 2, … have the attribute ``block`` (and ``bipartite``, if there are sides).
        Each value other than zero or "no edge" is an edge's ``weight``.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> G = vsbm.valued_sbm_graph([2, 3], [[5, 0], [0, 5]], seed=0)
    >>> dict(G.nodes(data="block")), G.has_edge(0, 4)
    ({0: 0, 1: 0, 2: 1, 3: 1, 4: 1}, False)
    """
    rng, directed = generator(seed), flag("directed", directed)
    counts, sides = _read_sizes(sizes)
    named = named_covariates(covariates)
    family = named_family(family).with_offsets(exposure is not None, bool(named))
    theta, odds_ratio, strengths = _further_parameters(family, theta, directed, sum(counts))
    family, theta = family.read_theta(theta)
    theta = _square_theta(theta, sides, directed)
    graph = nx.DiGraph() if directed else nx.Graph()
    first = np.cumsum([0, *counts]).tolist()
    for block, side in enumerate(sides.tolist()):
        attributes = {"bipartite": side} if sides.any() else {}
        graph.add_nodes_from(range(first[block], first[block + 1]), block=block, **attributes)
    if exposure is not None or named:
        network = _empty_network(graph, family, sides, counts)
        network = replace(network, dyads=list_dyads(network, exposure, named))
        check_trials(network)
        entries = draw_listed(network, np.repeat(np.arange(len(counts)), counts), theta, rng)
        edges = edge_values(family, entries)
        graph.add_weighted_edges_from((*divmod(dyad, network.n), value) for dyad, value in edges)
        return _with_strengths(graph, strengths)
    for i, j in np.ndindex(len(counts), len(counts)):
        n_dyads = counts[i] * (counts[j] - (i == j)) // (2 if i == j and not directed else 1)
        if (
            (j < i and (not directed or family.reciprocity))
            or (sides.any() and sides[i] == sides[j])
            or n_dyads == 0
        ):
            continue
        if np.isnan(theta[i, j]).any():
            raise ValueError(
                f"theta is NaN for blocks {i} and {j}, which have dyads. Give a number."
            )
        if family.reciprocity:
            n_pairs, own = n_dyads // (1 + (i == j)), theta[[i, j], [j, i]]
            arcs = _arcs_of_pairs(own.reshape(2, -1), odds_ratio, n_pairs, rng)
            for (places, weights), way in zip(arcs, (1, -1), strict=True):
                tails, heads = dyad_ends(places, counts[i], i == j)
                ends = ((tails + first[i]).tolist(), (heads + first[j]).tolist())[::way]
                graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
            continue
        by_dyad = dict(edge_values(family, family.sample(rng, theta[i, j], n_dyads)))
        tails, heads = dyad_ends(np.array(list(by_dyad), np.int64), counts[i], i == j)
        ends = (tails + first[i]).tolist(), (heads + first[j]).tolist()
        graph.add_weighted_edges_from(zip(*ends, by_dyad.values(), strict=True))
    return _with_strengths(graph, strengths)


def _further_parameters(
    family: Family, theta: Any, directed: bool, n: int
) -> tuple[Any, float, Array | None]:
    """Take the odds ratio and the strengths out of θ."""
    if family.persistence:
        raise ValueError(
            "valued_sbm_graph draws one network, so it does not take persistence=True. Fit some "
            "waves, and draw others like them with fit.sample()."
        )
    if family.reciprocity and not directed:
        raise ValueError("reciprocity=True is for directed networks. Pass directed=True.")
    for key, option in (("reciprocity", "reciprocity"), ("strength", "strength_corrected")):
        has_key = isinstance(theta, Mapping) and key in theta and "edges" in theta
        if has_key and not getattr(family, option):
            raise ValueError(
                f"theta has {key!r}, so pass a family that was made with {option}=True."
            )
    if not (isinstance(theta, Mapping) and (family.reciprocity or family.strength_corrected)):
        return theta, 1.0, None
    parts = dict(theta)
    odds_ratio = float(parts.pop("reciprocity", 1)) if family.reciprocity else 1.0
    if not odds_ratio >= 0:
        raise ValueError(f"theta['reciprocity'] is an odds ratio, so it cannot be {odds_ratio}.")
    strengths = None
    if family.strength_corrected:
        strengths = np.asarray(parts.pop("strength", np.zeros(n)), np.float64)
        if strengths.shape != (n,) or not np.isfinite(strengths).all():
            raise ValueError(f"theta['strength'] must have a number for each of the {n} nodes.")
    return (
        parts["edges"] if parts.keys() == {"edges"} and not family.is_real else parts,
        odds_ratio,
        strengths,
    )


def _arcs_of_pairs(
    theta: Array, odds_ratio: float, n_pairs: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield the places and the weights of the arcs one way, and then the other.

    `theta` has a row for each way: the chance of an arc, and any median weight.
    """
    both = float(chance_of_both(theta[0, :1], theta[1, :1], odds_ratio)[0])
    states = Bernoulli().sample(rng, np.maximum([*(theta[:, 0] - both), both], 0), n_pairs)
    for way, (_, *median) in enumerate(theta):
        places = states.dyads[(states.labels == way) | (states.labels == 2)]
        ones = np.ones(len(places), np.int64)
        yield places, median[0] * rng.lognormal(size=len(places)) if median else ones


def _with_strengths(graph: nx.Graph, strengths: Array | None) -> nx.Graph:
    if strengths is not None:
        for u, v, attributes in graph.edges(data=True):
            attributes["weight"] *= float(np.exp(strengths[u] + strengths[v]))
    return graph


def _empty_network(graph: nx.Graph, family: Family, sides: Array, counts: list[int]) -> Network:
    n, none = len(graph), np.zeros(0)
    dyads = Dyads(n, graph.is_directed(), np.repeat(sides, counts) if sides.any() else None)
    attributes, entries = list(graph.nodes.values()), Entries.of_numbers(none, none)
    return Network(
        range(n), np.arange(n), attributes, dyads, family, entries, "weight", n_indices=n
    )


def _read_sizes(sizes: Any) -> tuple[list[int], Array]:
    """Return the size and the side of each block."""
    if not is_collection(sizes) or not (sizes := list(sizes)):
        raise TypeError(f"sizes must list the size of each block, such as [10, 20], not {sizes!r}.")
    by_side = sizes if len(sizes) == 2 and all(map(is_collection, sizes)) else [sizes]
    counts = [[whole_number("Each of sizes", size, 0) for size in side] for side in by_side]
    sides = np.repeat(np.arange(len(counts)), [len(side) for side in counts])
    return [size for side in counts for size in side], sides


def _square_theta(theta: Array, sides: Array, directed: bool) -> Array:
    k = len(sides)
    shape = tuple(np.bincount(sides).tolist()) if sides.any() and not directed else (k, k)
    if theta.shape[:2] != shape:
        raise ValueError(
            f"theta must be {shape[0]} x {shape[1]} for these sizes, not {theta.shape}."
        )
    if shape != (k, k):
        square = np.zeros((k, k, *theta.shape[2:]))
        square[: shape[0], shape[0] :] = theta
        return square
    unequal = ~np.isclose(theta, theta.swapaxes(0, 1), rtol=1e-9, atol=0, equal_nan=True)
    if unequal.any() and not directed:
        i, j = np.argwhere(unequal)[0, :2]
        raise ValueError(
            f"theta[{i}, {j}] differs from theta[{j}, {i}]. "
            "Make it symmetric, or pass directed=True."
        )
    return theta


def sample_fiber(
    G: GraphLike,
    blocks: PartitionLike,
    size: int = 1,
    *,
    family: FamilyLike | None = None,
    weight: Weight = "weight",
    missing: Pairs | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    sampler: SamplerLike = "auto",
    seed: Seed = None,
    check_input: bool = True,
) -> Iterator[nx.Graph]:
    """Draw graphs that have the same totals as `G` for each pair of blocks.

    These are the graphs with which `gof_test` compares `G`. Under a degree-corrected family
    they also have its degrees.

    Parameters
    ----------
    G, blocks
        As for `gof_test`.
    size : int, default 1
        How many graphs to draw.
    family, weight, missing, exposure, covariates : optional
        As for `gof_test`.
    sampler, seed : optional
        As for `gof_test`.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    iterator of networkx.Graph or networkx.DiGraph
        Each has the nodes of `G` with their attributes, and its values in the edge attribute
        `weight`. Missing dyads have no edge, and are listed in ``graph["missing"]``. Under
        persistence, `G` holds the waves, and so does each draw. A wave is then drawn given the
        observed ones before it.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()
    >>> [H.size("weight") for H in vsbm.sample_fiber(G, "club", 2, seed=0)], G.size("weight")
    ([231.0, 231.0], 231.0)
    """
    size, spec = (
        whole_number("size", size, 0),
        Spec(family, weight, missing, exposure, covariates, check_input=check_input),
    )
    families = family.values() if isinstance(family, Mapping) else [family]
    are_waves = any(isinstance(each, Family) and each.persistence for each in families)
    problem = read_problem(G, spec, blocks=blocks, seed=seed, takes="any" if are_waves else "one")
    problem.at_given_blocks()
    networks, draws = problem.network, []
    assert problem.partition is not None
    for network, labels in networks.at(networks.renumbered(problem.partition.labels)):
        walk = choose_walk(network, sampler)
        reserve(Workers(), for_networkx(network, room_for_draws(network, labels, walk)))
        fiber = Fiber(network, labels)
        # Bad input is refused here and now, not when the first graph is asked for.
        source = make_sampler(fiber, walk, new_key(problem.rng))
        draws.append(_graphs(fiber, source, size) if size else iter(()))
    return (in_container(networks, each) for each in zip(*draws, strict=True))


def _graphs(fiber: Fiber, source: Sampler, size: int) -> Iterator[nx.Graph]:
    for number, (graphs, moves) in enumerate(source.draws(0, size)):
        if number == 0 and fiber.contents.free.any():
            check_movement(moves / len(graphs.tails))
        for row in range(len(graphs.tails)):
            yield to_networkx(fiber.whole, fiber.entries(graphs, row))


def draw_listed(network: Network, blocks: Array, theta: Array, rng: np.random.Generator) -> Entries:
    """`theta` is blocks × blocks, and then any labels or parts, as the family has read it."""
    listed, family = network.listed, network.family
    assert listed is not None
    rates = theta[blocks[listed.tails], blocks[listed.heads]]
    if np.isnan(rates).any():
        place = np.argwhere(np.isnan(rates))[0, 0]
        i, j = blocks[listed.tails[place]], blocks[listed.heads[place]]
        raise ValueError(f"theta is NaN for blocks {i} and {j}, which have dyads. Give a number.")
    dyads = Listed(
        listed.observed, listed.exposure, listed.names, listed.covariates, listed.centres
    )
    return family.sample_each(rng, rates, dyads)
