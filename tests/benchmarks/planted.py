"""Fit planted blocks with hubs, with k free, beside graph-tool's `minimize_blockmodel_dl`.

Usage: python planted.py NODES BLOCKS [tool ...]

The mean degree is 20, and three edges in ten ignore the blocks. Each line has the seconds on one
thread, k, the agreement with the planted blocks, and the process's peak memory so far.
"""

import os
import resource
import sys
import time
import warnings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from scipy import sparse

import nx_valued_sbm as vsbm


def planted(n, k, seed):
    rng, blocks = np.random.default_rng(seed), np.arange(n) % k
    pulls = rng.lognormal(0, 0.5, n)
    tails, heads = rng.choice(n, (2, 10 * n), p=pulls / pulls.sum())
    is_within = rng.random(10 * n) > 0.3
    for block in range(k):
        own, members = is_within & (blocks[tails] == block), np.flatnonzero(blocks == block)
        heads[own] = rng.choice(members, own.sum(), p=pulls[members] / pulls[members].sum())
    apart = tails != heads
    half = sparse.csr_array((np.ones(apart.sum()), (tails[apart], heads[apart])), (n, n))
    return (half + half.T).sign(), blocks


def poisson(A, seed):
    return vsbm.fit_sbm(A, family=vsbm.Poisson(True), seed=seed, workers=1).blocks


def bernoulli(A, seed):
    return vsbm.fit_sbm(A, family=vsbm.Bernoulli(True), seed=seed, workers=1).blocks


def default(A, seed):
    return vsbm.fit_sbm(A, seed=seed, workers=1).blocks


def graph_tool(A, seed):
    import graph_tool.all as gt

    gt.seed_rng(seed + 1)
    g = gt.Graph(directed=False)
    g.add_vertex(A.shape[0])
    g.add_edge_list(np.transpose(sparse.triu(A).nonzero()))
    state = gt.minimize_blockmodel_dl(g)
    labels = np.array(state.get_blocks().a)
    return [set(np.flatnonzero(labels == each).tolist()) for each in np.unique(labels)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    n, k = map(int, sys.argv[1:3])
    for name in sys.argv[3:] or ["poisson", "bernoulli", "default", "graph_tool"]:
        globals()[name](planted(200, 2, 0)[0], 0)  # this loads the kernels
        for seed in range(3 if n <= 1000 else 1):
            A, truth = planted(n, k, seed)
            start = time.process_time()
            blocks = globals()[name](A, seed)
            seconds = time.process_time() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(
                f"{name}: {seconds:.2f} s, k = {len(blocks)}, "
                f"agreement {vsbm.agreement(blocks, truth):.4f}, {peak:.0f} MB",
                flush=True,
            )
