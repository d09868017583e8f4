"""Predict hidden edges, beside graph-tool's fitted degree-corrected model.

A tenth of the pairs is hidden. graph-tool is told that they have no edge, and ranks them by the
expected counts of its model. Run it with graph-tool installed:
python link_prediction.py
"""

import itertools
import sys
import time
from pathlib import Path

import graph_tool.all as gt
import networkx as nx
import numpy as np
from scipy.stats import mannwhitneyu

import nx_valued_sbm as vsbm

sys.path.insert(0, str(Path(__file__).parents[1]))
import public_data


def ours(seen, hidden, unknown, seed):
    family = vsbm.Bernoulli(degree_corrected=True)
    fit = vsbm.fit_sbm(seen, family=family, missing=hidden + unknown, seed=seed, workers=1)
    return np.asarray(fit.predict(hidden))


def theirs(seen, hidden, unknown, seed):
    gt.seed_rng(seed + 1)
    index = {node: at for at, node in enumerate(seen)}
    g = gt.Graph(directed=False)
    g.add_vertex(len(index))
    g.add_edge_list([(index[u], index[v]) for u, v in seen.edges])
    blocks = gt.minimize_blockmodel_dl(g).get_blocks().a
    members, A = np.equal.outer(blocks, np.unique(blocks)), nx.to_numpy_array(seen)
    shares = members * A.sum(axis=1)[:, None]
    shares /= np.maximum(shares.sum(axis=0), 1)
    expected = shares @ (members.T @ A @ members) @ shares.T
    return np.array([expected[index[u], index[v]] for u, v in hidden])


def contest(G, unknown, seed):
    """Return the AUC and the seconds of each tool."""
    skipped, rng = {frozenset(pair) for pair in unknown}, np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(G, 2) if frozenset(pair) not in skipped]
    hidden = [pair for pair in pairs if rng.random() < 0.1]
    is_edge, seen = np.array([G.has_edge(*pair) for pair in hidden]), G.copy()
    seen.remove_edges_from(hidden)
    figures = []
    for tool in (ours, theirs):
        start = time.perf_counter()
        scores = tool(seen, hidden, unknown, seed)
        seconds = time.perf_counter() - start
        wins = mannwhitneyu(scores[is_edge], scores[~is_edge]).statistic
        figures.append((wins / is_edge.sum() / (~is_edge).sum(), seconds))
    return figures


if __name__ == "__main__":
    gt.openmp_set_num_threads(1)
    for name in ("school", "facebook"):
        source, _, options = public_data.networks()[name]
        G = nx.empty_graph(source.nodes)
        G.add_edges_from((u, v) for u, v, w in source.edges(data="weight", default=1) if w)
        runs = [contest(G, options.get("missing", []), seed) for seed in range(3)]
        (our_auc, our_time), (their_auc, their_time) = np.median(runs, axis=0)
        print(
            f"{name}: AUC {our_auc:.3f} and {their_auc:.3f}; time ratio {our_time / their_time:.2f}"
        )
