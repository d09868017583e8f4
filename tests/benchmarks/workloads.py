"""The networks that the benchmarks run on, as a sparse matrix and planted blocks."""

import time
from functools import partial

import networkx as nx
import numpy as np
import public_data
from paper import THETAS
from scipy import sparse

import nx_valued_sbm as vsbm


def _from_model(sizes, theta):
    G = vsbm.valued_sbm_graph(sizes, theta, seed=0)
    return nx.to_scipy_sparse_array(G), np.repeat(np.arange(len(sizes)), sizes)


def paper_case():
    return _from_model([25] * 4, THETAS[0])


def heavy_counts():
    return _from_model([50] * 4, THETAS[0] * 200 / THETAS[0].mean())


def sparse_case(n, k=10, inside=0.7):
    """Mean degree 10, with a share `inside` of the interactions within blocks."""
    rng, size, m = np.random.default_rng(0), n // k, 5 * n
    tails = rng.integers(n, size=m)
    hop = np.where(rng.random(m) < inside, 0, rng.integers(1, k, size=m))
    heads = (tails // size + hop) % k * size + (tails + rng.integers(hop == 0, size, size=m)) % size
    half = sparse.csr_matrix((np.ones(m), (tails, heads)), (n, n))
    return half + half.T, np.arange(n) // size


def fungi():
    G = public_data.species("fungus")
    return nx.to_scipy_sparse_array(G), public_data.species_reference("fungus")[1][22].to_numpy()


def contacts(name):
    G, groups, options = public_data.networks()[name]
    groups = dict(G.nodes(data=groups)) if isinstance(groups, str) else groups
    blocks = np.unique([groups[u] for u in G], return_inverse=True)[1]
    return nx.to_scipy_sparse_array(G, **options), blocks


def as_bernoulli(matrix):
    return (matrix > 0).astype(np.int8)


def as_labeled(matrix):
    G, rng = nx.Graph(), np.random.default_rng(0)
    G.add_nodes_from(range(matrix.shape[0]))
    upper = sparse.triu(matrix).tocoo()
    names = rng.choice(["ally", "foe", "kin"], upper.nnz).tolist()
    G.add_weighted_edges_from(zip(upper.row.tolist(), upper.col.tolist(), names, strict=True))
    return G


def seconds(function, repeats=3):
    """The quickest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_per_draw(G, blocks, target=1.0, draws=20, **options):
    """Time whole calls of `gof_test`, reading and reporting included, with enough draws to fill
    `target` seconds."""

    def call(draws):
        vsbm.gof_test(G, blocks=blocks, n_resamples=draws, seed=0, workers=1, **options)

    call(20)  # loads the kernels
    while True:
        if (taken := seconds(partial(call, draws), 1)) > target:
            return min(taken, seconds(partial(call, draws), 1)) / draws
        draws *= 3
