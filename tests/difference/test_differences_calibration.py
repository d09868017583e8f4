"""The size and the power of `compare_networks`."""

from functools import partial

import numpy as np
import pytest
from compared import BLOCKS, FACTOR_ON, IN_FIRST_BLOCK, denser, draw, means_with_hubs, waves
from studies import in_parallel

import nx_valued_sbm as vsbm

pytestmark = [pytest.mark.calibration, pytest.mark.filterwarnings("ignore::UserWarning")]
KINDS = ["hubs", "bursts", "mutual", "weights"]


def compare(networks, rng, **options):
    options = {"blocks": BLOCKS, "n_resamples": 199} | options
    return vsbm.compare_networks(networks, seed=rng, workers=1, **options)


def of_equal_networks(kind, number):
    rng = np.random.default_rng([6, len(kind), number])
    means = means_with_hubs(rng)
    result = compare(
        [draw(rng, means, kind) for _ in "12"], rng, blocks=None if kind == "latent k" else BLOCKS
    )
    return result.pvalue <= 0.05, result.pvalue <= 0.25, bool(result.outliers)


@pytest.mark.parametrize("kind", [*KINDS, "latent k"])
def test_paired_size(kind, show):
    size, at_a_quarter, any_node = in_parallel(partial(of_equal_networks, kind), 1000).mean(axis=0)
    show(size=size, at_a_quarter=at_a_quarter, any_node=any_node)
    assert 0.035 <= size <= 0.065


def of_threefold_density(kind, number):
    rng = np.random.default_rng([7, number])
    means = means_with_hubs(rng, spread=0.3) / 3
    networks = [denser(rng, means, kind, factor) for factor in (1, 3)]
    return compare(networks, rng, density_adjusted=True).pvalue <= 0.05


@pytest.mark.parametrize("kind", FACTOR_ON)
def test_beyond_one_factor(kind, show):
    size = in_parallel(partial(of_threefold_density, kind), 400).mean()
    show(size=size)
    assert size <= 0.07


def of_changing_nodes(spread, scale, number):
    rng = np.random.default_rng([10, number])
    means = scale * means_with_hubs(rng)
    changes = [means_with_hubs(rng, spread=spread, inside=1, outside=1) for _ in "12"]
    table = compare([draw(rng, means * each) for each in changes], rng).to_pandas()
    return table.pvalue.min() <= 0.05


@pytest.mark.parametrize("scale", [1, 10])
@pytest.mark.parametrize("spread", [0.2, 0.5])
def test_no_block_pair_is_named_when_only_nodes_change(spread, scale, show):
    size = in_parallel(partial(of_changing_nodes, spread, scale), 400).mean()
    show(size=size)
    assert size <= 0.07


def of_waves(count, kind, number):
    rng = np.random.default_rng([11, number])
    return compare(waves(rng, means_with_hubs(rng), count, 0.8, kind), rng).pvalue <= 0.05


@pytest.mark.parametrize(("count", "kind"), [(3, "edges"), (6, "edges"), (6, "bursts")])
def test_waves_that_persist(count, kind, show):
    size = in_parallel(partial(of_waves, count, kind), 400).mean()
    show(size=size)
    assert size <= 0.07


def plain_test(first, second, rng):
    """Sign flips of the differences by block pair and by node and block, joined by the least p."""
    members, flips = np.eye(3)[BLOCKS], np.triu(rng.choice([-1, 1], (200, 90, 90)), 1)
    flips[0] = np.triu(np.ones((90, 90)), 1)
    d = (flips + flips.transpose(0, 2, 1)) * (second - first)
    by_node = (d @ members) ** 2 / np.maximum(d**2 @ members, 1)
    halves = 1 + np.eye(3)
    by_pair = (members.T @ d @ members) ** 2 / np.maximum(members.T @ d**2 @ members, 1) / halves
    by_pair = by_pair[:, *np.triu_indices(3)]
    scores = [
        f(each.reshape(200, -1), axis=1) for each in (by_node, by_pair) for f in (np.sum, np.max)
    ]
    least = np.min([(row >= row[:, None]).sum(axis=1) for row in scores], axis=0)
    return (least <= least[0]).mean()


def of_a_change(design, number):
    rng, moved = np.random.default_rng([8, number]), BLOCKS.copy()
    moved[:3] = (moved[:3] + 1) % 3
    inside, pulls = (0.3, 0.06) if design == "rate" else (0.55, 0.06), rng.lognormal(-0.18, 0.6, 90)
    before, after = (
        np.where(z[:, None] == z, *inside) * np.outer(pulls, pulls) for z in (BLOCKS, moved)
    )
    if design == "rate":
        after = before * np.where(IN_FIRST_BLOCK, 1.6, 1)
    networks = [draw(rng, before), draw(rng, after)]
    result = compare(networks, rng)
    others = result.to_pandas().query("pvalue <= 0.05 and source + target > 0")
    named = sum(node < 3 for node in result.outliers)
    latent = compare(networks, rng, blocks=None).pvalue
    return (
        result.pvalue <= 0.05,
        plain_test(*networks, rng) <= 0.05,
        latent <= 0.05,
        named,
        len(others) > 0,
    )


@pytest.mark.parametrize("design", ["rate", "movers"])
def test_power(design, show):
    ours, plain, latent, named, others = in_parallel(partial(of_a_change, design), 500).mean(axis=0)
    show(ours=ours, plain=plain, latent=latent, named=named, others=others)
    assert ours >= plain
    assert design == "movers" or others <= 0.06


def of_other_nodes(kind, spread, number):
    rng, groups = np.random.default_rng([9, len(kind), number]), [BLOCKS, np.arange(120) % 4 % 3]
    networks = [draw(rng, means_with_hubs(rng, z, spread), kind) for z in groups]
    result = compare(networks, rng, blocks=groups, paired=False)
    table = result.to_pandas()
    return result.pvalue <= 0.05, ((table.lower < 1) & (table.upper > 1)).mean()


@pytest.mark.parametrize(
    ("kind", "spread"),
    [
        *((kind, 0) for kind in ("edges", "counts", "bursts", "weights")),
        *((kind, spread) for kind in ("edges", "counts") for spread in (0.2, 0.5, 1)),
    ],
)
def test_unpaired_size(kind, spread, show):
    size, covered = in_parallel(partial(of_other_nodes, kind, spread), 400).mean(axis=0)
    show(size=size, covered=covered)
    assert size <= 0.07
    assert covered >= 0.88
