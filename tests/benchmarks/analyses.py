"""Time the calls that people make most, beside those of an earlier commit, in one run.

Usage: python tests/benchmarks/analyses.py COMMIT [case ...]

Each runs on one thread, once the kernels are loaded. With COMMIT as "-", only this checkout runs.
"""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import networkx as nx
import numpy as np
import public_data
from numba.core import event
from releases import CHECKOUT, measure_in, tree_of

import nx_valued_sbm as vsbm

ONE_THREAD = {"seed": 0, "workers": 1}


def select_edges(is_small):
    G = nx.karate_club_graph() if is_small else nx.les_miserables_graph()
    return lambda: vsbm.select_k(G, family=vsbm.Bernoulli(True), weight=None, **ONE_THREAD)


def select_weights(is_small):
    G, ks = nx.les_miserables_graph(), [1, 2] if is_small else None
    return lambda: vsbm.select_k(G, ks, family=vsbm.Hurdle(True), **ONE_THREAD)


def compare(is_small):
    G = nx.florentine_families_graph()
    nx.set_edge_attributes(G, {edge: 1 + i % 4 for i, edge in enumerate(G.edges)}, "weight")
    G = G if is_small else nx.les_miserables_graph()
    return lambda: vsbm.compare_models(G, **ONE_THREAD)


def test_and_print(is_small):
    G = nx.karate_club_graph() if is_small else public_data.larva("left")
    return lambda: str(vsbm.gof_test(G, blocks="club" if is_small else "type", **ONE_THREAD))


def table_with_covariate(is_small):
    rng, shape = np.random.default_rng(0), (12, 9) if is_small else (109, 76)
    rows, columns = (np.arange(count) % 3 for count in shape)
    x = rng.random(shape)
    logs = rng.normal(0, 0.7, shape[0])[:, None] + rng.normal(0, 0.7, shape[1]) - 2 * x
    means = np.exp(logs + (rows[:, None] == columns))
    counts = rng.poisson(means * 4.1 / means.mean())
    model = {"family": vsbm.Poisson(True), "covariates": {"x": x}}
    return lambda: vsbm.gof_test(counts, (3, 3), n_resamples=19, **model, **ONE_THREAD)


def sparse_with_covariate(is_small):
    rng, n = np.random.default_rng(0), 200 if is_small else 2000
    blocks, ages = np.arange(n) % 4, rng.random(n)
    means = np.exp(2 * (blocks[:, None] == blocks) - 2 * abs(ages[:, None] - ages))
    counts = np.triu(rng.poisson(means * 10 / n / means.mean()), 1)
    G, covariates = nx.from_numpy_array(counts + counts.T), {"age": dict(enumerate(ages))}
    return lambda: vsbm.fit_sbm(G, 4, family="poisson", covariates=covariates, **ONE_THREAD)


def too_few_blocks(is_small):
    """This one runs on two threads."""
    means = np.where(np.eye(6), 0.5, 0.05)
    G = vsbm.valued_sbm_graph([10 if is_small else 50] * 6, means, seed=0)
    return lambda: vsbm.gof_test(G, 5, family=vsbm.Poisson(True), seed=0, workers=2)


CASES = {
    each.__name__: each
    for each in (
        select_edges,
        select_weights,
        compare,
        test_and_print,
        table_with_covariate,
        sparse_with_covariate,
        too_few_blocks,
    )
}


def measure(name):
    CASES[name](is_small=True)()  # loads the kernels
    call, compiling = CASES[name](is_small=False), []
    start = time.perf_counter()
    with event.install_timer("numba:compile", compiling.append):  # any that only this case needs
        call()
    return time.perf_counter() - start - sum(compiling)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    commit, names = sys.argv[1], sys.argv[2:] or list(CASES)
    if commit == "--measure":
        print(measure(names[0]))
    elif commit == "-":
        for name in names:
            print(f"{name}: {measure(name):.2f} s", flush=True)
    else:
        with tree_of(commit) as earlier:
            for name in names:
                before, now = (measure_in(tree, __file__, name) for tree in (earlier, CHECKOUT))
                gain = f"{before / now:.1f} times as fast as {commit}"
                print(f"{name}: {now:.2f} s, {gain} ({before:.1f} s)", flush=True)
