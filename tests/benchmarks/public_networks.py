"""Take each public network through `fit_sbm(G)` and `gof_test(G)`, and compare it with Poisson.

Usage: python tests/benchmarks/public_networks.py [name ...]

It prints the manual's table. The seconds leave out any compiling.
"""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import networkx as nx
import public_data
from numba.core import event

import nx_valued_sbm as vsbm


def networks():
    """Map each name to a network, any known groups, and its options."""
    birds, _, species = public_data.birds()
    karate, lawyers, larva = (
        nx.karate_club_graph(),
        public_data.lawyers(),
        public_data.larva("left"),
    )
    others = {
        "karate": (karate, karate.nodes(data="club")),
        "hospital": (public_data.hospital(), public_data.column("hospital_people.csv", "role")),
        "lawyers": (lawyers, lawyers.nodes(data="office")),
        "students": (public_data.students(), None),
        "birds": (birds, species),
        "faculty": (public_data.faculty(), public_data.column("faculty.csv", "school")),
        "airports": (public_data.airports(), None),
        "trade": (public_data.trade(), None),
        "enron": (public_data.enron(), None),
        "larva": (larva, larva.nodes(data="type")),
    }
    return public_data.every_network() | {name: (*each, {}) for name, each in others.items()}


def beside_poisson(G, fit, options):
    """Return the share explained of hidden pairs, and the lead over Poisson in standard errors."""
    models = {"default": {"family": fit.family}, "Poisson": {"family": "poisson"}}
    try:
        standings = vsbm.compare_models(G, models, **options).standings
    except ValueError:  # the values are no counts
        standings = vsbm.compare_models(G, {"default": models["default"]}, **options).standings
        return f"{standings['default'].explained:.0%} |"
    ours, theirs = standings["default"], standings["Poisson"]
    lead = (ours.score - theirs.score) / max(ours.se, theirs.se)
    return f"{ours.explained:.0%} | {lead:+.1f}"


def row(name, G, groups, options):
    options, compiling, start = options | {"seed": 0, "workers": 2}, [], time.perf_counter()
    with event.install_timer("numba:compile", compiling.append):
        fit = vsbm.fit_sbm(G, **options)
    seconds = time.perf_counter() - start - sum(compiling)
    is_kept = vsbm.gof_test(G, n_resamples=39, **options).pvalue > 0.05
    groups = G.nodes(data=groups) if isinstance(groups, str) else groups
    agreement = "" if groups is None else f"{vsbm.agreement(fit.blocks, groups, 'shared'):.2f}"
    return (
        f"| {name} | {len(fit.nodes):,} | {fit.family.title} | {fit.k} | "
        f"{'kept' if is_kept else 'rejected'} | {agreement} | {beside_poisson(G, fit, options)} | "
        f"{seconds:.1f} |"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every = networks()
    for name in sys.argv[1:] or every:
        print(row(name, *every[name]), flush=True)
