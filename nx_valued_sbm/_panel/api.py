"""In what respect does a network differ from the model?"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from .._choice.chooser import chosen
from .._fiber.choosing import check_movement, choose_walk, for_draws, room_for_draws, walk_at
from .._fiber.walk import SeenNodesWalk
from .._inference.sources import source_of
from .._input.arguments import (
    Covariates,
    Families,
    GraphsLike,
    InferenceLike,
    Method,
    Missing,
    PairValuesLike,
    PanelName,
    PartitionLike,
    SamplerLike,
    Seed,
    Weights,
)
from .._input.problem import read_problem
from .._input.spec import Spec
from .._montecarlo.plan import USUAL_LEVEL, Options, draw_effort
from .._montecarlo.pvalues import with_prefixes
from .._network.network import Networks
from .._network.totals import fitted_at
from .._report.wording import ONLY_SEEN_NODES, census_of, families_of, reading_notes
from .._runtime.budget import Need, check_draws
from .._runtime.storage import VERSION
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers, reserve
from .._statistics.requested import DEFAULT_STATISTICS
from .curves import Descriptor, choose_descriptors, draw_curves, envelope, joint_ranks
from .result import Curve, Panel

_POSTERIOR_DRAWS = 32


def gof_panel(
    G: GraphsLike,
    k: BlockCount | None = None,
    *,
    blocks: PartitionLike | None = None,
    panels: PanelName | Iterable[PanelName] | None = None,
    family: Families | None = None,
    weight: Weights = "weight",
    missing: Missing | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    method: Method = "auto",
    inference: InferenceLike = "builtin",
    sampler: SamplerLike = "auto",
    n_resamples: int | None = None,
    n_fibers: int | None = None,
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> Panel:
    """Compare a network's values, degrees, triangles and paths with those of the model's graphs.

    Parameters
    ----------
    G, k, blocks
        As for `gof_test`. With neither, the model is that of `fit_sbm`: its family, and its k.
    panels : str or iterable of str, optional
        Of ``"values"``, ``"degrees"``, ``"strengths"``, ``"shared_partners"``, ``"distances"``
        and ``"reciprocity"``. By default, all that suit the network and that the model leaves
        free. A directed network has out- and in-degrees, and out- and in-strengths.
    method : {"auto", "refit", "bayes", "plugin"}, default "auto"
        For latent blocks. ``"plugin"`` draws under the best partition, and the others under
        partitions from the posterior. No curve depends on the blocks, so none needs a refit.
    n_resamples : int, optional
        How many graphs to draw. By default 199 to 999, by the size of the network.
    family, weight, missing, exposure, covariates : optional
        As for `gof_test`.
    inference, sampler, n_fibers, seed, workers, progress : optional
        As for `gof_test`.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    Panel

    Notes
    -----
    Each band is a global envelope: a graph of the model leaves it anywhere with probability at
    most 0.05. With known blocks that is exact, as are all p-values. With latent blocks no level is
    guaranteed, and the p-values tend to be too large.

    Shared partners are counted for each edge, whatever its direction, or in a bipartite network
    for each pair of nodes that has any. Past 1,024 nodes, distances are measured from 128 of them.

    References
    ----------
    Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global envelope
    tests for spatial processes. *Journal of the Royal Statistical Society B* 79, 381–404.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> ring = nx.watts_strogatz_graph(60, 4, 0)
    >>> panel = vsbm.gof_panel(ring, blocks=[u // 20 for u in ring], seed=0)
    >>> list(panel.panels), panel.pvalue < 0.01
    (['degrees', 'shared_partners', 'distances'], True)
    """
    options = Options(DEFAULT_STATISTICS, method, sampler, n_resamples, n_fibers)
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    problem = read_problem(G, spec, k=k, blocks=blocks, seed=seed).at_its_state(method)
    names = list(panels) if isinstance(panels, Iterator) else panels
    check_draws(problem.network.n, options.n_resamples or 1, options.n_fibers or 1)
    with Workers(workers, progress) as pool:
        network, k = problem.network, problem.k
        if k is None:
            network, source = chosen(problem, pool, options.n_fibers, options.may_refit)
            k = source.plausible_counts()[0]
        elif problem.partition is None:
            source = source_of(problem, pool, options.n_fibers, options.may_refit)
        descriptors = network.for_each(lambda each: choose_descriptors(each, names))
        walks = network.for_each(lambda each: choose_walk(each, sampler))
        coarsest = problem.partition.labels if problem.partition else network.node_sides
        rooms = network.for_each(room_for_draws, [own for _, own in network.at(coarsest)], walks)
        reserve(pool, for_panel(network, max(rooms)))
        if problem.partition is not None:
            partitions, how = [problem.partition.labels], problem.origin[0]
        elif method == "plugin":
            partitions, how = [source.best(k)], method
        else:
            partitions = source.draws(k, options.n_fibers, _POSTERIOR_DRAWS).partitions
            how = "bayes"
        if np.max(k) == 1:
            partitions = partitions[:1]
        walks = [walk_at(*each, sampler) for each in network.at(partitions[0])]
        rng, walk = problem.rng, next(filter(None, walks), None)
        n_draws = options.n_resamples or draw_effort(network, walk is not None).for_panel
        drawn = network.for_each(
            partial(draw_curves, panels=names, n_draws=n_draws, rng=rng, workers=pool),
            [[member.labels(each) for each in partitions] for member in network.members],
            walks,
        )
    tables, moves = zip(*drawn, strict=True)
    notes = problem.partition.notes if problem.partition else ()
    if any(isinstance(each, SeenNodesWalk) for each in walks):
        notes += (ONLY_SEEN_NODES,)
    model = network.holding([fitted_at(*each) for each in network.at(partitions[0])])
    panel = panel_result(model, k, how, notes, descriptors, tables, problem.seed)
    check_movement(min(moves), walk, panel.pvalue <= panel._alpha)
    return panel


def for_panel(network: Networks, n_edges: float) -> Need:
    return for_draws(network, 1, n_edges, per_edge=200)


def panel_result(
    networks: Networks,
    k: BlockCount,
    method: str,
    notes: tuple[str, ...],
    descriptors: list[dict[str, Descriptor]],
    tables_by_network: Sequence[list[Array]],
    seed: int | None,
) -> Panel:
    tables = [table for own in tables_by_network for table in own]
    sized = [
        {name: (each, network.n) for name, each in own.items()}
        for own, network in zip(descriptors, networks.each, strict=True)
    ]
    panels = with_prefixes(networks.prefixes, sized)
    size, notes = len(tables[0]), reading_notes(networks) + notes
    envelopes, curves = [envelope(table, USUAL_LEVEL) for table in tables], {}
    for (name, (descriptor, n)), table, band in zip(panels.items(), tables, envelopes, strict=True):
        x = descriptor.places(table.shape[1], n)
        shown = [i for i in np.argsort(x) if np.isfinite(x[i]) or table[:, i].any()]
        observed, mean = table[0, shown], table[1:, shown].mean(axis=0)
        pvalue = int(band.ranks[0]) / size
        curves[name] = Curve(
            x[shown],
            observed,
            mean,
            band.lower[shown],
            band.upper[shown],
            pvalue,
            size - 1,
            descriptor.axes,
        )
    fixed = [
        name for name, table in zip(curves, tables, strict=True) if not np.ptp(table, axis=0).any()
    ]
    if len(fixed) == len(curves):
        notes += (
            "Every draw had the same curves as the data, so there was nothing to compare with.",
        )
    elif fixed:
        curves = {name: curve for name, curve in curves.items() if name not in fixed}
        notes += (f"Left out, since they were the same in every graph: {', '.join(fixed)}.",)
    guarantee = "known" if method == "known" else "only" if np.max(k) == 1 else "latent"
    has_estimates = any(
        each.family.estimated or each.family.strength_corrected or each.covariate_names
        for each in networks.each
    )
    if has_estimates and guarantee != "latent":
        guarantee = "estimated"
    return Panel(
        int(joint_ranks(envelopes)[0]) / size,
        curves,
        k,
        families_of(networks),
        method,
        size - 1,
        notes,
        VERSION,
        seed,
        census_of(networks),
        guarantee,
        USUAL_LEVEL,
    )
