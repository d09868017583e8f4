"""Take each public network through `gof_test(G)`, `print` and `compare_models`, on two threads.

Usage: python tests/benchmarks/public_networks.py [name ...]

It prints the manual's table. The seconds leave out any compiling.
"""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import public_data
from numba.core import event

import nx_valued_sbm as vsbm


def networks():
    others = {
        "lawyers": public_data.lawyers(),
        "students": public_data.students(),
        "birds": public_data.birds()[0],
        "faculty": public_data.faculty(),
        "airports": public_data.airports(),
        "trade": public_data.trade(),
        "larva": public_data.larva("left"),
    }
    every = {name: (G, options) for name, (G, _, options) in public_data.every_network().items()}
    return every | {name: (G, {}) for name, G in others.items()}


def row(name, G, options):
    options, compiling, start = options | {"seed": 0, "workers": 2}, [], time.perf_counter()
    with event.install_timer("numba:compile", compiling.append):
        result = vsbm.gof_test(G, **options)
        str(result)
        comparison = vsbm.compare_models(G, **options)
    seconds, best = time.perf_counter() - start - sum(compiling), comparison.best
    verdict = "kept" if result.pvalue > 0.05 else "rejected"
    standing = comparison.standings[best]
    return (
        f"| {name} | {len(result.nodes):,} | {result.family.title}, k = {result.k}: {verdict} | "
        f"{best}, k = {standing.k} | {standing.explained:.0%} | {seconds:.1f} |"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every = networks()
    for name in sys.argv[1:] or every:
        print(row(name, *every[name]), flush=True)
