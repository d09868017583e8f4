"""Degree-corrected expected values solve the likelihood equations."""

import models
import numpy as np
import pytest
from entering import read_network

import nx_valued_sbm as vsbm
from nx_valued_sbm._statistics.layouts import expected_at


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", [vsbm.Poisson, vsbm.Bernoulli])
def test_they_have_the_degrees_and_the_block_totals(family, directed):
    G = models.heavy_tailed(np.random.default_rng(0), family is vsbm.Bernoulli, directed)
    expected = expected_at(read_network(G, family(True), "weight", None, None), np.arange(70) // 35)
    fiber, cells = expected.fiber, expected.by_cell(expected.channels[0].mean)
    assert cells.sum(axis=0) == pytest.approx(fiber.degree, rel=1e-3, abs=1e-3)
    assert cells[1, :35].sum() == pytest.approx(fiber.block_totals.totals[0, 0, 1], rel=1e-3)
