"""Time latent tests and fits beside those of an earlier commit, in one run.

Usage: python tests/benchmarks/whole_calls.py COMMIT [case ...]

A test stops early by chance, so each figure is a mean over several seeds.
"""

import json
import os
import sys
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import numpy as np
import public_data
import workloads as load
from paper import paper_graph
from releases import CHECKOUT, measure_in, tree_of

import nx_valued_sbm as vsbm

SEEDS = range(3)
WITH_HUBS = vsbm.Bernoulli(degree_corrected=True)


def of_test(G, k, family):
    return [partial(vsbm.gof_test, G, k, family=family)]


def of_paper(function, **options):
    """The paper's four models, at 70 nodes."""
    graphs = [paper_graph(model, 70, np.random.default_rng(model)) for model in range(4)]
    return [partial(function, G, 4, family="poisson", **options) for G in graphs]


CASES = {
    "trees": lambda: of_test(public_data.species("tree"), 9, "poisson"),
    "lawyers": lambda: of_test(public_data.lawyers(), 4, WITH_HUBS),
    "school": lambda: of_test(load.as_bernoulli(load.contacts("school")[0]), 11, WITH_HUBS),
    "sparse": lambda: of_test(load.sparse_case(10**4)[0], 10, "poisson"),
    "bayes": lambda: of_paper(vsbm.gof_test, method="bayes"),
    "plugin": lambda: of_paper(vsbm.gof_test, method="plugin"),
    "fit": lambda: of_paper(vsbm.fit_sbm),
}


def measure(name):
    """Return the seconds on one thread and on two."""
    calls, times = CASES[name](), []
    quickly = {"n_resamples": 2} if calls[0].func is vsbm.gof_test else {}
    for call in calls:
        call(seed=0, **quickly)  # loads the kernels
    for workers in (1, 2):
        start = time.perf_counter()
        for call, seed in product(calls, SEEDS):
            call(seed=seed, workers=workers)
        times.append((time.perf_counter() - start) / len(SEEDS) / len(calls))
    return times


def compare(commit, names):
    with tree_of(commit) as earlier:
        gains = []
        for name in names:
            before, (one, two) = np.array(
                [measure_in(tree, __file__, name) for tree in (earlier, CHECKOUT)]
            )
            gains.append(before / (one, two))
            print(
                f"{name}: {one:.2f} s on one thread and {two:.2f} s on two ({one / two:.2f}×); "
                f"{gains[-1][0]:.2f} and {gains[-1][1]:.2f} times as fast as {commit}",
                flush=True,
            )
    print("geometric means: {:.2f} and {:.2f}".format(*np.exp(np.log(gains).mean(axis=0))))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--measure":
        print(json.dumps(measure(sys.argv[2])))
    else:
        compare(sys.argv[1], sys.argv[2:] or list(CASES))
