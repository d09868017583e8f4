"""The compiled building blocks against SciPy and Python."""

from collections import Counter

import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from nx_valued_sbm._fiber import direct as multinomial
from nx_valued_sbm._runtime import hash_table as table
from nx_valued_sbm._runtime import intrinsics, rng


@numba.njit
def draw(function, arguments, stream, count):
    return np.array([function(stream, *arguments) for _ in range(count)])


@numba.njit
def apply(function, values):
    return np.array([function(value) for value in values])


def assert_follows(values, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.001, 0.999, 60)))
    cells = np.diff([0, *distribution.cdf(edges), 1])
    counts = Counter(np.searchsorted(edges, values).tolist())
    assert naive.goodness_of_frequencies(counts, dict(enumerate(cells))) > 1e-5


@pytest.mark.parametrize(
    ("trials", "p"),
    [(5, 0.3), (40, 0.9), (20, 0.5), (1000, 0.0101), (3000, 0.04), (10**9, 3e-9), (10**12, 0.7)],
)
def test_binomial(trials, p):
    values = draw(rng.binomial, (trials, p), rng.streams(0), 500_000)
    assert_follows(values, stats.binom(trials, p))


@pytest.mark.parametrize("urn", [(3, 10, 4), (9, 10, 8), (200, 5000, 1700), (4000, 9000, 3)])
def test_hypergeometric(urn):
    marked, population, sample = urn
    values = draw(rng.hypergeometric, urn, rng.streams(0), 200_000)
    assert_follows(values, stats.hypergeom(population, marked, sample))


@pytest.mark.parametrize("shapes", [(1.0, 1.0), (0.05, 3.0), (2.5, 4000.0), (1e7, 1e8)])
def test_beta(shapes):
    assert_follows(draw(rng.beta, shapes, rng.streams(0), 200_000), stats.beta(*shapes))


def test_logarithms():
    x = np.geomspace(1e-6, 1e15, 5001)
    assert apply(intrinsics.log, x) == pytest.approx(np.log(x), rel=1e-14, abs=1e-15)
    assert apply(intrinsics.log_gamma, x) == pytest.approx(special.gammaln(x), rel=1e-13, abs=1e-9)


@numba.njit
def toggle(keys, values, key):
    position = table.find(keys, key)
    if keys[position] == table.EMPTY:
        keys[position], values[position] = key, -key
    else:
        table.remove(keys, values, position)


@given(st.lists(st.integers(0, 11), max_size=200))
def test_a_crowded_table_behaves_as_a_set(sequence):
    keys, values, model = np.full(13, table.EMPTY), np.zeros(13, np.int64), set()
    for key in sequence:
        toggle(keys, values, key**3)
        model ^= {key**3}
    held = keys != table.EMPTY
    assert sorted(keys[held]) == sorted(model)
    assert (values[held] == -keys[held]).all()


@numba.njit
def fill(stream, bound, out):
    rng.fill_below(stream, bound, out)


@pytest.mark.parametrize("bound", [1, 7, 3 * 2**30])
def test_vectorised_integers_are_uniform(bound):
    """At the largest bound, one residue would be twice as common without the rejections."""
    out = np.empty(100_001, np.uint32)
    fill(rng.streams(0), bound, out)
    assert out.max() < bound
    if bound > 1:
        cells = 3 if bound % 3 == 0 else bound
        pairs = out[:50_000] % cells * cells + out[50_000:-1] % cells
        uniform = dict.fromkeys(range(cells**2), cells**-2)
        assert naive.goodness_of_frequencies(Counter(pairs.tolist()), uniform) > 1e-5


@numba.njit
def spread(stream, total, counts, workspace):
    for row in counts:
        multinomial.spread_evenly(stream, total, row, workspace)


@pytest.mark.parametrize(
    ("total", "size"), [(30, 20), (700, 20), (2000, 25), (10**5, 60), (10**9, 9)]
)
def test_each_multinomial_method(total, size):
    counts = np.empty((60_000, size), np.int64)
    spread(rng.streams(0), total, counts, multinomial.new_workspace())
    assert (counts.sum(axis=1) == total).all()
    assert_follows(counts[:, -1], stats.binom(total, 1 / size))
    assert_follows(counts[:, :4].sum(axis=1), stats.binom(total, 4 / size))
    chi2 = counts.var(axis=1) * size**2 / total
    assert chi2.mean() == pytest.approx(size - 1, abs=4.5 * chi2.std() / len(chi2) ** 0.5)
