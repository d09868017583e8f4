"""The paper's lemmas and theorems, and the `algebra` module."""

import itertools

import models
import networkx as nx
import numpy as np
import pytest
from cases import CASES

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra

SIZES = np.array([5, 4, 3])
SHARES = {"a": np.eye(3) * 0.2 + 0.25, "b": np.full((3, 3), 0.3)}
LABELED = vsbm.valued_sbm_graph(SIZES, SHARES, family="labeled", seed=0)


def assert_mean(samples, expected):
    error = np.std(samples) / len(samples) ** 0.5
    assert error > 0
    assert np.mean(samples) == pytest.approx(expected, abs=4.5 * error)


@pytest.mark.parametrize("sampler", ["direct", "walk"])
@pytest.mark.slow
def test_lemmas_on_fiber_means(sampler):
    theta = vsbm.gof_test(LABELED, blocks="block", n_resamples=1, seed=0).theta
    graphs = list(vsbm.sample_fiber(LABELED, "block", 6000, sampler=sampler, seed=0))
    for block, others, n_dyads in [(0, range(1, 5), 10), (1, range(5, 9), 20)]:
        share, d = theta[0, block, 0], len(others)
        ties = np.array([[H[0].get(v, {}).get("weight") == "a" for v in others] for H in graphs])
        assert_mean(ties[:, 0], share)  # Lemma 6.2
        assert_mean(ties[:, 0] & ties[:, 1], (n_dyads * share**2 - share) / (n_dyads - 1))
        assert_mean(ties.sum(axis=1), d * share)  # Lemma 6.3
        square = d * share * (1 + (d - 1) / (n_dyads - 1) * (n_dyads * share - 1))
        assert_mean(ties.sum(axis=1) ** 2, square)


@pytest.mark.parametrize("sampler", ["direct", "walk"])
def test_closed_form_of_theorem_6_4(sampler):
    """The proof subtracts n_i²/(n_i + 1) within a block, where n_i(n_i − 1)/(n_i + 1) is right.

    The order in n is the same. Enumeration, in the next test, decides between them.
    """
    options = {"statistic": "chi2", "sampler": sampler, "n_resamples": 40_000, "seed": 0}
    result = vsbm.gof_test(LABELED, blocks="block", **options)
    present = (result.theta > 0).sum(axis=2)  # a label that a pair lacks adds nothing
    expected = 0.0
    for (i, n_i), (j, n_j) in itertools.product(enumerate(SIZES), repeat=2):
        term = n_i * (n_i - 1) / (n_i + 1) if i == j else n_i * n_j * (n_j - 1) / (n_i * n_j - 1)
        expected += (present[i, j] - 1) * term
    assert_mean(result.null_distribution, expected)


def test_closed_form_of_theorem_6_4_by_enumeration():
    case, n = CASES["bernoulli, sparse"], 6
    mean = sum(probability * case.score("chi2", key) for key, probability in case.fiber.items())
    assert mean == pytest.approx(n * (n - 1) / (n + 1))


@pytest.mark.slow
def test_chi2_grows_as_n_at_the_true_k_and_as_n_squared_after_a_merge():
    """One graph gives the second exponent to about ±0.08, so the scores are means of several."""
    strengths = [[0.8, 0.2, 0.1], [0.2, 0.3, 0.1], [0.1, 0.1, 0.6]]
    rng, sizes = np.random.default_rng(0), [60, 120, 240]

    def scores(size):
        G, _ = models.planted(rng, "labeled", "undirected", [size] * 3, strengths)
        options = {"statistic": "chi2", "n_resamples": 20, "seed": rng}
        partitions = np.repeat([[0, 1, 2], [0, 0, 2]], size, axis=1)
        true, merged = (vsbm.gof_test(G, blocks=z, **options) for z in partitions)
        return true.statistic, merged.statistic - merged.null_distribution.mean()

    # Small graphs are the noisiest and the quickest.
    means = [np.mean([scores(size) for _ in range(480 // size)], axis=0) for size in sizes]
    assert np.polyfit(np.log(sizes), np.log(means), 1)[0] == pytest.approx([1, 2], abs=0.15)


def test_plug_in_theta_converges_as_wrong_labels_vanish():
    theta = np.array([[4.0, 1.0], [1.0, 3.0]])
    G, errors = models.poisson(np.random.default_rng(0), [100, 100], theta), []
    for wrong in (30, 10, 3, 0):
        z = np.repeat([1, 0, 0, 1], [wrong, 100 - wrong, wrong, 100 - wrong])
        errors.append(abs(vsbm.gof_test(G, blocks=z, n_resamples=1, seed=0).theta - theta).max())
        assert errors[-1] < 6 * wrong / 100 + 0.1
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize(
    ("name", "n_labels"),
    [
        ("poisson, singleton and empty pair", None),
        ("poisson, dense", None),
        ("labeled", 3),
        ("labeled, two trials", 3),
    ],
)
def test_moves_lie_in_the_kernel_and_connect_the_fiber(name, n_labels):
    case = CASES[name]
    matrix = algebra.design_matrix(case.z)
    matrix = algebra.lawrence_lifting(matrix, n_labels) if n_labels else matrix
    moves = list(algebra.markov_basis(case.z, n_labels))
    assert all(move.any() and not (matrix @ move).any() for move in moves)
    points = {tuple(np.transpose(key).ravel()) for key in case.fiber}
    assert len({tuple(matrix @ np.array(point)) for point in points}) == 1
    steps = ((point, tuple(point + move)) for point in points for move in moves)
    connections = nx.Graph(step for step in steps if min(step[1]) >= 0)
    assert set(connections) == points
    assert nx.is_connected(connections)


def test_the_basis_is_lazy():
    assert abs(next(algebra.markov_basis([0] * 1000))).sum() == 2


@pytest.mark.parametrize("name", [name for name in CASES if not CASES[name].fixed_degrees])
def test_enumeration_matches_the_plain_one(name):
    case = CASES[name]
    listed = algebra.enumerate_fiber(case.G, case.z, **case.options)
    assert len(listed) == len(case.fiber)
    assert {case.key(H): probability for H, probability in listed} == pytest.approx(case.fiber)


def test_a_large_fiber_is_refused():
    with pytest.raises(ValueError, match="max_size=1,000"):
        algebra.enumerate_fiber(nx.karate_club_graph(), "club", max_size=1000)
