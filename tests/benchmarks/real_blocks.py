"""Count the blocks of real networks: by default, and by graph-tool.

Usage: python tests/benchmarks/real_blocks.py [name ...]

It prints the manual's table, and needs graph-tool. Its flat, degree-corrected model is given the
edges, with the logarithms of their weights as a normal covariate, or the waves as layers.
"""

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
from numba.core import event

import nx_valued_sbm as vsbm


def networks():
    """Map each name to a graph or a list of waves, and any known groups."""
    every = public_data.networks()
    school, (contacts, departments, _) = every["school"][0], every["workplace"]
    workplace, pupils = nx.Graph(), nx.create_empty_copy(school)
    workplace.add_weighted_edges_from((*e, contacts.number_of_edges(*e)) for e in contacts.edges())
    pupils.add_weighted_edges_from(school.edges(data="count"))
    migration = nx.from_pandas_adjacency(public_data.migration(), nx.DiGraph)
    return {
        "hospital": (public_data.hospital(), public_data.column("hospital_people.csv", "role")),
        "school": (pupils, dict(school.nodes(data="classname"))),
        "workplace": (workplace, departments),
        "Enron": (public_data.enron(), None),
        "faculty": (public_data.faculty(), public_data.column("faculty.csv", "school")),
        "migration": (migration, public_data.regions()),
        "flights": (public_data.flights(), None),
        "students' waves": ([public_data.students(wave) for wave in range(2, 7)], None),
    }


def ours(G):
    fit = vsbm.fit_sbm(G, seed=0, workers=1)
    return fit.membership


def graph_tool(G):
    waves = G if isinstance(G, list) else [G]
    nodes, g = list(waves[0]), gt.Graph(directed=waves[0].is_directed())
    place, logs, layers = {u: i for i, u in enumerate(nodes)}, g.new_ep("double"), g.new_ep("int")
    rows = [
        (place[u], place[v], np.log(weight), layer)
        for layer, wave in enumerate(waves)
        for u, v, weight in wave.edges(data="weight", default=1)
        if u != v
    ]
    g.add_vertex(len(nodes))
    g.add_edge_list(rows, eprops=[logs, layers])
    if len(waves) > 1:
        model = {"state": gt.LayeredBlockState, "state_args": {"ec": layers, "layers": True}}
    else:
        model = {"state_args": {"recs": [logs], "rec_types": ["real-normal"]}}
    gt.seed_rng(1)
    return dict(zip(nodes, gt.minimize_blockmodel_dl(g, **model).get_blocks().a, strict=True))


def cells(tool, G, groups):
    compiling, start = [], time.perf_counter()
    with event.install_timer("numba:compile", compiling.append):
        blocks = tool(G)
    seconds = time.perf_counter() - start - sum(compiling)
    shared = (
        "" if groups is None else f"{vsbm.agreement(blocks, groups, 'shared', measure='nmi'):.2f}"
    )
    return f"{len(set(blocks.values()))} | {shared} | {seconds:.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gt.openmp_set_num_threads(1)
    every = networks()
    ours(nx.karate_club_graph())  # this loads the kernels
    for name in sys.argv[1:] or every:
        row = " | ".join(cells(tool, *every[name]) for tool in (ours, graph_tool))
        print(f"| {name} | {row} |", flush=True)
