"""Independent searches: how many blocks they count, and whether their probabilities repeat."""

import itertools
from dataclasses import replace

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from entering import read_network
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln
from studies import in_parallel

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference import coarse, descend, optimise
from nx_valued_sbm._inference.scoring.model import Model

needs_data = pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="no public networks")


def model_of(G):
    return Model(read_network(G, "bernoulli", "weight", None, None))


def plain_score(G, z):
    """The formula of `coarse.py`, from networkx's own counts."""
    blocks = [[u for u in G if z[u] == block] for block in range(max(z) + 1)]
    score = sum(gammaln(nx.cut_size(G, a, b) + 1) for a, b in itertools.combinations(blocks, 2))
    for block in blocks:
        within, n, ends = G.subgraph(block).size(), len(block), nx.volume(G, block)
        score += gammaln(within + 1) + within * np.log(2)
        score += gammaln(n + 1) + gammaln(n) - gammaln(n + ends)
    return score


def test_coarse_moves_and_mergers_follow_their_formula():
    G, rng = nx.gnp_random_graph(40, 0.15, seed=0), np.random.default_rng(0)
    model, z, stream = model_of(G), np.arange(40) % 8, np.ones(1, np.uint64)
    sizes, ends, ties, tied = np.zeros((4, 8), np.int64)
    table, logs = np.zeros((8, 8), np.int32), gammaln(np.arange(500) + 1.0)
    totals = coarse.Totals(z, sizes, ends, table, ties, tied, logs, False)
    coarse._tally(totals, model.edges)
    scores = [plain_score(G, z)]
    for node in rng.integers(40, size=60):
        coarse._sweep(totals, model.edges, np.array([node]), stream)
        scores.append(plain_score(G, z))
        assert coarse._score(totals) == pytest.approx(scores[-1])
    assert np.diff(scores).min() >= -1e-9 and scores[-1] > scores[0] + 10
    partners, gains = np.roll(np.arange(8), 1), np.full(8, -np.inf)
    coarse._find_partners(totals, model.edges, np.argsort(z), partners, gains, stream)
    for block, partner in enumerate(partners):
        merged = np.unique(np.where(z == block, partner, z), return_inverse=True)[1]
        assert gains[block] == pytest.approx(plain_score(G, merged) - scores[-1])


def test_a_path_that_is_grown_from_one_block_finds_many():
    levels = descend.path(model_of(nx.ring_of_cliques(12, 8)), None, (3, 0))
    assert descend.peak(levels).counts.tolist() == [12]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "k"),
    [
        (lambda: nx.planted_partition_graph(80, 20, 0.7, 0.002, seed=0), 80),
        (lambda: nx.planted_partition_graph(100, 10, 0.9, 0.002, seed=0), 100),
        (lambda: nx.ring_of_cliques(100, 10), 100),
    ],
)
def test_more_blocks_than_the_root_of_the_nodes_are_counted(make, k):
    assert abs(vsbm.fit_sbm(make(), seed=0).k - k) <= 1


@pytest.mark.slow
def test_many_blocks_that_show_in_directions_alone_are_counted():
    """The coarse descent ignores directions, so it hands over too few."""
    rng, z = np.random.default_rng(0), np.arange(1200) % 40
    wins = np.triu(rng.random((40, 40)) < 0.5, 1)
    wins = wins | np.tril(~wins.T, -1)
    ties = np.triu(rng.random((1200, 1200)) < 0.06, 1)
    G = models.graph_of(1 * ((ties | ties.T) & wins[z[:, None], z]), z, True)
    assert abs(vsbm.fit_sbm(G, family="poisson", seed=0).k - 40) <= 2


@pytest.mark.parametrize(("n", "p", "seed"), [(100, 0.02, 3), (1000, 0.003, 2)])
@pytest.mark.thinned
def test_a_sparse_graph_with_no_blocks_may_have_one(n, p, seed):
    fit = vsbm.fit_sbm(nx.fast_gnp_random_graph(n, p, seed=seed), seed=0)
    assert fit.k_probabilities[1] > 0.3


def test_the_printed_posterior_says_what_it_leaves_out():
    fit = vsbm.fit_sbm(nx.barbell_graph(5, 0), seed=0)
    text = " ".join(str(replace(fit, k_probabilities=dict.fromkeys(range(1, 11), 0.1))).split())
    assert "others, 0." in text and "together." in text


def chance_of_one_block(number):
    n, degree = [(100, 2), (1000, 3), (300, 2), (200, 4), (500, 1.5)][number % 5]
    G = nx.fast_gnp_random_graph(n, degree / n, seed=1000 + number)
    return vsbm.fit_sbm(G, seed=number, workers=1).k_probabilities.get(1, 0)


@pytest.mark.calibration
def test_sparse_graphs_with_no_blocks_seldom_rule_out_one(show):
    chances = in_parallel(chance_of_one_block, 100)
    show(mean=chances.mean(), ruled_out=(chances < 0.05).sum())
    assert (chances < 0.05).sum() <= 5


def repeats(number):
    """Return the nodes' chances, whether another seed agrees, and whether its k was listed."""
    G, _, options = [
        (public_data.enron(), None, {}),
        public_data.networks()["worm"],
        public_data.networks()["workplace"],
    ][number % 3]
    fits = [
        vsbm.fit_sbm(G, family=vsbm.Hurdle(True), seed=100 + 2 * number + i, workers=1, **options)
        for i in range(2)
    ]
    chances, agree, listed = [], [], []
    for fit, other in (fits, fits[::-1]):
        ours, theirs = (np.array(list(each.membership.values())) for each in (fit, other))
        overlap, matches = np.zeros((fit.k, other.k)), np.full(fit.k, -1)
        np.add.at(overlap, (ours, theirs), 1)
        rows, columns = linear_sum_assignment(overlap, maximize=True)
        matches[rows] = columns
        chances += fit.probabilities.max(axis=1).tolist()
        agree += (matches[ours] == theirs).tolist()
        listed.append(other.k in fit.k_probabilities)
    return {"chances": chances, "agree": agree, "listed": listed}


@pytest.fixture(scope="module")
def pairs_of_seeds():
    results = in_parallel(repeats, 15)
    return {name: np.concatenate([each[name] for each in results]) for name in results[0]}


@needs_data
@pytest.mark.calibration
def test_stated_probabilities_repeat_under_another_seed(pairs_of_seeds, show):
    chances, agree = pairs_of_seeds["chances"], pairs_of_seeds["agree"]
    bands = np.digitize(chances, [0.5, 0.7, 0.9, 0.99])
    rows = [(chances[bands == i].mean(), agree[bands == i].mean()) for i in range(5)]
    show(stated_and_seen=np.round(rows, 3).tolist(), nodes=np.bincount(bands).tolist())
    assert rows[-1][1] >= 0.95 and all(seen > stated - 0.05 for stated, seen in rows)


@needs_data
@pytest.mark.calibration
@pytest.mark.xfail(strict=True, reason="it has on 0.80: eight searches list too few of the k")
def test_the_k_of_another_seed_has_some_probability(pairs_of_seeds, show):
    show(listed=pairs_of_seeds["listed"].mean())
    assert pairs_of_seeds["listed"].mean() >= 0.85


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_search_gets_past_the_optimum_of_its_paths(seed):
    """All paths through the school's 0/1 contacts often end at −8,542."""
    G = nx.Graph(public_data.networks()["school"][0])
    fit = vsbm.fit_sbm(G, 11, family=vsbm.Bernoulli(True), weight=None, seed=seed)
    assert fit.log_likelihood > -8400


@pytest.mark.parametrize(
    ("family", "is_trusted"), [(vsbm.Poisson(True), True), (vsbm.Bernoulli(True), False)]
)
def test_only_paths_under_the_models_own_likelihood_end_the_search(family, is_trusted):
    model = Model(read_network(nx.ring_of_cliques(3, 12), family, "weight", None, None))
    optima = [optimise.Optimum(0.0, np.arange(36) // 12)] * 4
    assert optimise._is_beyond_doubt(model, optima, np.random.default_rng(0)) == is_trusted
