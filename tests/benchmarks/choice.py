"""What the choice of family costs: in time, on the Graph Challenge, and in prediction.

Usage: python tests/benchmarks/choice.py [time] [challenge] [prediction]

Each default fit runs beside one with a named family, on one thread.
"""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import networkx as nx
import noisy
import numpy as np
import pandas as pd
import public_data
from scipy import sparse
from scipy.stats import mannwhitneyu

import nx_valued_sbm as vsbm


def timed_fit(G, family, seed=0, **options):
    start = time.process_time()
    fit = vsbm.fit_sbm(G, family=family, seed=seed, workers=1, **options)
    return fit, time.process_time() - start


def planted(n, k, values, has_hubs):
    """The mean degree is 20, and 70% of the ties are within blocks."""
    rng, size = np.random.default_rng(0), n // k
    shares = rng.lognormal(0, 0.6 * has_hubs, size)
    places, blocks = (
        rng.choice(size, (2, 10 * n), p=shares / shares.sum()),
        rng.integers(k, size=(2, 10 * n)),
    )
    blocks[1] = np.where(rng.random(10 * n) < 0.7, blocks[0], blocks[1])
    amounts = rng.geometric(0.2 if values == "bursts" else 1, 10 * n)
    half = sparse.triu(sparse.csr_array((amounts, np.sort(blocks * size + places, 0)), (n, n)), 1)
    return (half + half.T > 0) * 1 if values == "edges" else half + half.T


def times():
    for n, k in ((200, 4), (200, 4), (10_000, 10)):  # the first loads the kernels
        for values in ("edges", "counts", "bursts"):
            for has_hubs in (False, True):
                fit, ours = timed_fit(A := planted(n, k, values, has_hubs), None)
                named = timed_fit(A, fit.family)[1]
                print(
                    f"n = {n}, {fit.family.title}, k = {fit.k}: {ours:.1f} s, {ours / named:.1f}×"
                )


def challenge():
    for path in sorted((public_data.FOLDER / "challenge").glob("*_[15]000.npz")):
        G, labels = public_data.challenge(path.stem)
        fits = [timed_fit(G, family)[0] for family in (None, vsbm.Poisson(True))]
        scores = [f"{fit.k}, {vsbm.agreement(fit.blocks, labels):.3f}" for fit in fits]
        print(f"{path.stem}: {fits[0].family.title} {scores[0]}; corrected Poisson {scores[1]}")


def binary_networks():
    def two_sided(table):
        return nx.Graph((u, len(table) + v) for u, v in np.argwhere(np.asarray(table)).tolist())

    every, folder = public_data.every_network(), public_data.FOLDER
    real = [nx.davis_southern_women_graph(), nx.karate_club_graph(), nx.les_miserables_graph()]
    real += [two_sided(pd.read_csv(folder / "species" / "fungus_tree.csv", index_col=0))]
    real += [two_sided(every["pollinators"][0]), public_data.students(), public_data.faculty()]
    real += [
        public_data.hospital(),
        public_data.enron(),
        public_data.trade(),
        public_data.airports(),
    ]
    real += [every[name][0] for name in ("worm", "workplace", "school", "trees")]
    real += [public_data.lawyers(layer) for layer in ("advice", "friendship", "cowork")]
    real += [nx.from_pandas_edgelist(rows) for _, rows in public_data.aucs().groupby("layer")]
    boards = [nx.Graph(noisy.boards(np.random.default_rng(seed))[0]) for seed in range(6)]
    return {"real": real, "sparse and two-sided": boards}


def areas(G, seed):
    """Remove a fifth of the edges, and rank them among the pairs that have none."""
    rng, G = (
        np.random.default_rng(seed),
        (nx.DiGraph if G.is_directed() else nx.Graph)(list(G.edges())),
    )
    edges, others = [edge for edge in G.edges if edge[0] != edge[1]], list(nx.non_edges(G))
    hidden = [edges[i] for i in rng.permutation(len(edges))[::5]]
    G.remove_edges_from(hidden)
    for family in (None, "bernoulli"):
        fit, _ = timed_fit(G, family, seed, weight=None, check_input=False)
        wins = mannwhitneyu(fit.predict(hidden), fit.predict(others)).statistic
        yield wins / len(hidden) / len(others)


def prediction():
    for kind, graphs in binary_networks().items():
        ours, plain = np.mean([list(areas(G, seed)) for G in graphs for seed in (11, 12, 13)], 0)
        print(f"{len(graphs)} {kind}: AUC {ours:.4f}, and plain Bernoulli's {plain:.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"time": times, "challenge": challenge, "prediction": prediction}
    for name in sys.argv[1:] or parts:
        parts[name]()
