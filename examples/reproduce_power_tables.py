"""Reproduce Tables 1 and 2 of Almendra-Hernández et al.: how often each k is rejected.

Usage: python examples/reproduce_power_tables.py [graphs per cell, 100 by default]
"""

import sys
from functools import partial

import numpy as np

import nx_valued_sbm as vsbm

KS = [2, 3, 4, 5]
THETAS = np.array(
    [
        [
            [5.637, 1.607, 3.741, 3.735],
            [1.607, 5.669, 2.942, 1.120],
            [3.741, 2.942, 6.084, 3.232],
            [3.735, 1.120, 3.232, 4.206],
        ],
        [
            [5.173, 4.938, 5.790, 3.162],
            [4.938, 6.501, 6.232, 4.974],
            [5.790, 6.232, 3.743, 2.556],
            [3.162, 4.974, 2.556, 1.364],
        ],
        [
            [4.888, 2.707, 1.477, 1.923],
            [2.707, 6.385, 3.898, 1.102],
            [1.477, 3.898, 5.430, 3.299],
            [1.923, 1.102, 3.299, 5.758],
        ],
        [
            [1.274, 5.378, 5.292, 6.570],
            [5.378, 1.176, 4.530, 6.778],
            [5.292, 4.530, 2.825, 4.350],
            [6.570, 6.778, 4.350, 4.015],
        ],
    ]
)
# Each block's expected share of the nodes is this times the one before.
SHARE_RATIOS = [1, 1, 0.75, 0.75]
PUBLISHED = {
    50: [
        [1.00, 0.59, 0.05, 0.01],
        [1.00, 0.66, 0.03, 0.03],
        [0.88, 1.00, 0.07, 0.04],
        [1.00, 0.99, 0.06, 0.03],
    ],
    100: [
        [1.00, 0.98, 0.05, 0.00],
        [1.00, 1.00, 0.06, 0.01],
        [1.00, 1.00, 0.08, 0.02],
        [1.00, 1.00, 0.08, 0.02],
    ],
}


def paper_graph(model, n, rng):
    shares = SHARE_RATIOS[model] ** np.arange(4)
    return vsbm.valued_sbm_graph(rng.multinomial(n, shares / shares.sum()), THETAS[model], seed=rng)


def main(n_graphs=100, statistic="chi2_bc", method="bayes"):
    print("Share of graphs rejected at level 0.05: published / ours")
    print("| n | theta | " + " | ".join(f"k = {k}" for k in KS) + " |")
    for n, table in PUBLISHED.items():
        for model, published in enumerate(table):
            rates = vsbm.power_study(
                partial(paper_graph, model, n),
                KS,
                n_graphs=n_graphs,
                statistic=statistic,
                method=method,
                seed=n + model,
            ).rejection_rate
            cells = [
                f"{theirs:.2f} / {rates[k]:.2f}" for k, theirs in zip(KS, published, strict=True)
            ]
            print(f"| {n} | {model + 1} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
