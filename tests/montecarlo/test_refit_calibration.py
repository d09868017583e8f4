"""Long studies of the default test and of the blocks that it finds."""

from functools import cache, partial

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from test_calibration import THETA, UNEQUAL

import nx_valued_sbm as vsbm

pytestmark = [pytest.mark.calibration, pytest.mark.filterwarnings("ignore::UserWarning")]
sparse = models.sparse_communities


@cache
def trees_fit():
    if not public_data.FOLDER.is_dir():
        pytest.skip("the public networks are absent")
    return models.fitted_to(public_data.species("tree"), 10)


def faint_exchangeable(rng):
    return models.planted(rng, "exchangeable", "undirected", [10] * 3, np.eye(3) * 0.3 + 0.3)[0]


# A true model, and how it is tested.
TRUE_MODELS = {
    "unfindable": (partial(models.poisson, sizes=UNEQUAL, theta=THETA * 0.12), {"k": 3}),
    "tiny16": (partial(models.nested, n_blocks=16), {"k": 16}),
    "trees": (lambda rng: trees_fit()(rng), {"k": 10}),
    "faint": (
        partial(models.poisson, sizes=[100, 100], theta=[[0.06, 0.02], [0.02, 0.06]]),
        {"k": 2},
    ),
    "sparse": (lambda rng: sparse(rng, 1000, 2, 6, 2), {"k": 2}),
    "hubs": (
        lambda rng: sparse(rng, 300, 2, 5, 1, "hubs"),
        {"k": 2, "family": vsbm.Poisson(degree_corrected=True)},
    ),
    "exchangeable": (faint_exchangeable, {"k": 3, "family": "exchangeable"}),
    "graph_tool": (lambda rng: trees_fit()(rng), {"k": 10, "inference": "graph-tool"}),
}


def pvalues(make, n_graphs, **options):
    rngs = map(np.random.default_rng, range(n_graphs))
    options = {"family": "poisson", "workers": 1} | options
    return np.array([vsbm.gof_test(make(rng), seed=rng, **options).pvalue for rng in rngs])


@pytest.mark.parametrize("name", TRUE_MODELS)
def test_size_of_the_default(name, show):
    make, options = TRUE_MODELS[name]
    if "inference" in options:
        pytest.importorskip("graph_tool.all")
    found = pvalues(make, 200, **options)
    sizes = [float((found <= level).mean()) for level in (0.05, 0.25, 0.5)]
    show(sizes=sizes)
    assert 0.02 <= sizes[0] <= 0.09
    assert 0.16 <= sizes[1] <= 0.36


def test_size_with_32_blocks_of_4_nodes(show):
    size = float((pvalues(partial(models.nested, n_blocks=32), 50, k=32) <= 0.05).mean())
    show(size=size)
    assert size <= 0.12


NO_LIKELIER_THAN_NOISE = pytest.mark.xfail(
    strict=True, reason="0.835: on one graph in 17, a mode of noise is as heavy as the true one"
)


# The least agreement: that of belief propagation told the true rates, less 0.03, or for the last
# four that of regularised spectral clustering.
@pytest.mark.parametrize(
    ("model", "least"),
    [
        pytest.param((200, 2, 6, 2), 0.85, marks=NO_LIKELIER_THAN_NOISE),
        ((1000, 2, 6, 2), 0.85),
        ((1000, 2, 4, 1), 0.83),
        ((900, 3, 4.5, 0.75), 0.88),
        ((1000, 2, 4, 1, "directed"), 0.83),
        ((1000, 2, 4, 1, "bipartite"), 0.83),
        ((1000, 2, 1, 4), 0.83),
        ((1000, 2, 4, 1, "hubs"), 0.83),
    ],
    ids=str,
)
def test_agreement_on_sparse_networks(model, least, show):
    k, family = (2, 2) if "bipartite" in model else model[1], vsbm.Poisson("hubs" in model)
    found = []
    for seed in range(500 if model[0] == 200 else 20):
        G = sparse(np.random.default_rng(seed), *model)
        fit = vsbm.fit_sbm(G, k, family=family, seed=seed, workers=1)
        found.append(vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))))
    show(mean=float(np.mean(found)), median=float(np.median(found)))
    assert np.mean(found) >= least


def planted_halves(inside, outside, seed):
    return nx.planted_partition_graph(2, 500, inside / 500, outside / 500, seed=seed)


def test_two_sparse_communities_are_counted(show):
    found = []
    for seed in range(40):
        G = planted_halves(4, 1, seed)
        selection, fit = (
            vsbm.select_k(G, seed=seed, workers=1),
            vsbm.fit_sbm(G, seed=seed, workers=1),
        )
        found.append([selection.results[1].pvalue <= 0.05, selection.k == 2, fit.k == 2])
    rejected, selected, fitted = np.mean(found, axis=0).tolist()
    show(one_rejected=rejected, select_k=selected, fit_sbm=fitted)
    assert rejected >= 0.9
    assert min(selected, fitted) >= 0.85


@pytest.mark.xfail(strict=True, reason="a converged, one-sided eigenvalue alone has only 0.64")
def test_power_near_the_threshold_of_detection(show):
    power = np.mean(
        [vsbm.gof_test(planted_halves(3.75, 1.25, s), 1, seed=s).pvalue <= 0.05 for s in range(100)]
    )
    show(power=float(power))
    assert power >= 0.7


@pytest.mark.parametrize("name", ["unfindable", "trees", "faint"])
def test_the_standard_error_of_the_default(name, show):
    make, options = TRUE_MODELS[name]
    spreads, errors = [], []
    for graph in range(4):
        G = make(np.random.default_rng(graph))
        results = [
            vsbm.gof_test(G, family="poisson", seed=s, workers=1, **options) for s in range(15)
        ]
        spreads.append(np.var([result.pvalue for result in results], ddof=1))
        errors.append(np.mean([result.pvalue_se**2 for result in results]))
    ratio = float(np.sqrt(sum(spreads) / sum(errors)))
    show(ratio=ratio, by_graph=np.sqrt(np.divide(spreads, errors)).round(2).tolist())
    assert 0.8 <= ratio <= 1.25


def test_size_with_ten_blocks_of_300(show):
    """A search that joins two blocks and splits a third would reject these."""
    pvalues, agreements = [], []
    for rng in map(np.random.default_rng, range(100)):
        G = models.sparse_communities(rng, 3000, 10, 7, 1 / 3)
        result = vsbm.gof_test(G, 10, n_resamples=19, seed=rng, workers=1)
        pvalues.append(result.pvalue)
        agreements.append(vsbm.agreement(result.blocks, dict(G.nodes(data="block"))))
    rates = [np.mean(np.array(pvalues) <= level) for level in (0.05, 0.25)]
    show(rates=rates, least_agreement=min(agreements))
    assert min(agreements) > 0.95
    assert rates[0] <= 0.1
