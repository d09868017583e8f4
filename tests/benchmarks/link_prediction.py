"""Fit with k free and predict hidden edges, beside graph-tool's flat and averaged nested models.

A tenth of the pairs of six real 0/1 networks is hidden, three times over. Only our Bernoulli fit is
told which. The others see them as absent. Each cell has the mean AUC, seconds and k. It needs
graph-tool. With a release on the path, it gives that release's figures:

python link_prediction.py [tool ...]
"""

import itertools
import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import graph_tool.all as gt
import networkx as nx
import numpy as np
import public_data
from scipy.stats import mannwhitneyu

import nx_valued_sbm as vsbm


def networks():
    for name in ("lesmis", "football", "polbooks", "celegansneural"):
        g = gt.collection.data[name]
        yield name, simple(range(g.num_vertices()), g.get_edges().tolist())
    for name in ("workplace", "school"):
        source = nx.convert_node_labels_to_integers(public_data.networks()[name][0])
        yield name, simple(source, source.edges())


def simple(nodes, edges):
    G = nx.empty_graph(nodes)
    G.add_edges_from((u, v) for u, v in edges if u != v)
    return G


def default(seen, hidden, seed):
    fit = vsbm.fit_sbm(seen, seed=seed, workers=1)
    return fit.predict(hidden), fit.k


def poisson(seen, hidden, seed):
    fit = vsbm.fit_sbm(seen, family=vsbm.Poisson(True), seed=seed, workers=1)
    return fit.predict(hidden), fit.k


def bernoulli(seen, hidden, seed):
    fit = vsbm.fit_sbm(seen, family=vsbm.Bernoulli(True), missing=hidden, seed=seed, workers=1)
    return fit.predict(hidden), fit.k


def graph_tool_of(seen, seed):
    gt.seed_rng(seed + 1)
    np.random.seed(seed)  # noqa: NPY002
    g = gt.Graph(directed=False)
    g.add_vertex(len(seen))
    g.add_edge_list(list(seen.edges))
    return g


def expected(A, hidden, blocks):
    """The degree-corrected counts, with half an edge more for each node and block pair."""
    members = np.equal.outer(blocks, np.unique(blocks))
    shares = members * (A.sum(axis=1)[:, None] + 0.5)
    shares /= shares.sum(axis=0)
    return (shares @ (members.T @ A @ members + 0.5) @ shares.T)[tuple(np.transpose(hidden))]


def flat(seen, hidden, seed):
    state = gt.minimize_blockmodel_dl(graph_tool_of(seen, seed))
    blocks = state.get_blocks().a
    return expected(nx.to_numpy_array(seen), hidden, blocks), len(np.unique(blocks))


def averaged(seen, hidden, seed):
    state = gt.minimize_nested_blockmodel_dl(graph_tool_of(seen, seed))
    A, scores = nx.to_numpy_array(seen), 0
    for _ in range(20):
        state.multiflip_mcmc_sweep(niter=10)
        blocks = state.levels[0].get_blocks().a
        scores = scores + expected(A, hidden, blocks)
    return scores, len(np.unique(blocks))


def contest(G, tool, seed):
    rng = np.random.default_rng(seed)
    hidden = [pair for pair in itertools.combinations(G, 2) if rng.random() < 0.1]
    is_edge, seen = np.array([G.has_edge(*pair) for pair in hidden]), G.copy()
    seen.remove_edges_from(hidden)
    start = time.process_time()
    scores, k = tool(seen, hidden, seed)
    seconds = time.process_time() - start
    wins = mannwhitneyu(scores[is_edge], scores[~is_edge]).statistic
    return wins / is_edge.sum() / (~is_edge).sum(), seconds, k


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gt.openmp_set_num_threads(1)
    tools = [globals()[name] for name in sys.argv[1:]] or [
        default,
        poisson,
        bernoulli,
        flat,
        averaged,
    ]
    for tool in tools:  # this loads the kernels
        contest(simple(range(34), nx.karate_club_graph().edges), tool, 0)
    print(" " * 16 + "".join(f"{tool.__name__:22}" for tool in tools))
    table = []
    for name, G in networks():
        table.append([np.mean([contest(G, tool, s) for s in range(3)], axis=0) for tool in tools])
        cells = (f"{auc:.3f}, {seconds:.2f}, {k:.1f}" for auc, seconds, k in table[-1])
        print(f"{name:16}" + "".join(f"{cell:22}" for cell in cells), flush=True)
    cells = (
        f"{each[:, 0].mean():.4f}; {each[:, 1].sum():.2f}" for each in np.swapaxes(table, 0, 1)
    )
    print(f"{'mean; all':16}" + "".join(f"{cell:22}" for cell in cells))
