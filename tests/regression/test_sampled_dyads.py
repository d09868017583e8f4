"""The search on a sample of a sparse network's empty dyads."""

import numpy as np
import pytest
from entering import read_network

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.alternating import SampledDyads

N = 600


def network_of_ages(family):
    rng, blocks = np.random.default_rng(0), np.arange(N) % 3
    ages = rng.random(N)
    means = np.exp(2.2 * (blocks[:, None] == blocks) - 3 * abs(ages[:, None] - ages))
    counts = np.triu(rng.poisson(means * 9 / N / means.mean()), 1)
    values = np.minimum(counts, 1) if family == "bernoulli" else counts
    return values + values.T, {"age": dict(enumerate(ages))}, blocks


def test_the_sample_keeps_the_edges_and_the_block_pairs_sizes():
    A, covariates, blocks = network_of_ages("poisson")
    given = {name: vsbm.Covariate(values) for name, values in covariates.items()}
    whole = read_network(A, "poisson", "weight", None, None, None, given)
    sampled = SampledDyads.of(whole, np.random.default_rng(0))(whole)
    assert sampled.n_dyads < whole.n_dyads / 2
    assert (sampled.listed.exposure[sampled.listed.places(whole.entries.dyads)] == 1).all()
    sizes = [each.dyads.exposure_between(blocks) for each in (sampled, whole)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_it_finds_and_predicts_what_all_dyads_do(family, monkeypatch):
    A, covariates, blocks = network_of_ages(family)
    sampled = vsbm.fit_sbm(A, 3, family=family, covariates=covariates, seed=0)
    monkeypatch.setattr(SampledDyads, "of", lambda network, rng: SampledDyads(None))
    whole = vsbm.fit_sbm(A, 3, family=family, covariates=covariates, seed=0)
    ours, best = (vsbm.agreement(fit.blocks, blocks) for fit in (sampled, whole))
    assert ours > best - 0.01 > 0.95
    assert np.nansum(sampled.predict()) == pytest.approx(A.sum(), rel=0.03)
    assert sampled.coefficients["age"].estimate == pytest.approx(-3, abs=0.3)
