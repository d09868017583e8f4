"""The cost of several networks, and real ones beside graph-tool's layered model.

Usage: python tests/benchmarks/several.py scaling | differences | real

All run on one thread. `real` needs graph-tool.
"""

import os
import resource
import sys
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import networkx as nx
import numpy as np
import pandas as pd
import public_data
from planted import planted

import nx_valued_sbm as vsbm


def seconds(call):
    start = time.process_time()
    return call(), time.process_time() - start


def scaling():
    """20 networks beside 2, each of 300 nodes in four blocks. Times are sums over three seeds."""
    networks = [vsbm.valued_sbm_graph([75] * 4, np.eye(4) * 0.1 + 0.02, seed=s) for s in range(20)]
    calls = {
        "fit_sbm(G)": vsbm.fit_sbm,
        "fit_sbm(G, 4)": partial(vsbm.fit_sbm, k=4),
        "known blocks": partial(vsbm.gof_test, blocks="block"),
        "gof_test(G, 4)": partial(vsbm.gof_test, k=4),
        "gof_test(G, 3)": partial(vsbm.gof_test, k=3),
        "gof_test(G, 4), 19 refits": partial(vsbm.gof_test, k=4, n_resamples=19),
    }
    for name, call in calls.items():
        times, peaks = [], []
        call(networks[:2], seed=0, workers=1)  # loads the kernels
        for some in (networks[:2], networks):
            tracemalloc.start()
            call(some, seed=0, workers=1)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
            times.append(sum(seconds(partial(call, some, seed=s, workers=1))[1] for s in range(3)))
        print(
            f"{name}: {times[0]:.1f} s and {times[1]:.1f} s ({times[1] / times[0]:.1f}×); "
            f"{peaks[0]:.0f} MB and {peaks[1]:.0f} MB ({peaks[1] / peaks[0]:.1f}×)",
            flush=True,
        )


def differences():
    """Two networks with a mean degree of 20, whose hubs differ."""
    for n in (1000, 10_000, 100_000):
        (first, blocks), (second, _) = planted(n, 10, 0), planted(n, 10, 1)
        for paired in (False, True):
            options = {"blocks": blocks, "paired": paired, "seed": 0, "workers": 1}
            result, taken = seconds(partial(vsbm.compare_networks, [first, second], **options))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(f"n = {n}, paired={paired}: {taken:.1f} s, {result._draws} draws, {peak:.0f} MB")


def real_collections():
    contacts = public_data.FOLDER / "networks" / "workplace_InVS15_tij.dat.gz"
    contacts = pd.read_csv(contacts, sep=" ", names=["t", "i", "j"])
    weeks = contacts.groupby(contacts.t // (7 * 86_400))
    lawyers = {layer: public_data.lawyers(layer) for layer in ("advice", "friendship", "cowork")}
    return {
        "lawyers": lawyers | {"cowork": lawyers["cowork"].to_undirected()},
        "students": {wave: public_data.students(wave) for wave in range(1, 7)},
        "workplace": {week: nx.from_pandas_edgelist(rows, "i", "j") for week, rows in weeks},
    }


def layered_fit(networks):
    """Its layers have one direction, so an undirected one is given as two arcs among directed."""
    import graph_tool.all as gt

    gt.seed_rng(1)
    nodes = sorted({u for G in networks.values() for u in G})
    g = gt.Graph(directed=any(G.is_directed() for G in networks.values()))
    g.add_vertex(len(nodes))
    layers = g.new_ep("int")
    for layer, G in enumerate(networks.values()):
        for u, v in (G.to_directed() if g.is_directed() else G).edges:
            layers[g.add_edge(nodes.index(u), nodes.index(v))] = layer
    arguments = {"ec": layers, "layers": True}
    state = gt.minimize_blockmodel_dl(g, state=gt.LayeredBlockState, state_args=arguments)
    return dict(zip(nodes, state.get_blocks().a.tolist(), strict=True))


def real():
    options = {"family": vsbm.Bernoulli(True), "seed": 0, "workers": 1}
    vsbm.fit_sbm([nx.karate_club_graph()] * 2, weight=None, **options)  # loads the kernels
    for name, networks in real_collections().items():
        fit, ours = seconds(partial(vsbm.fit_sbm, networks, **options))
        blocks, theirs = seconds(partial(layered_fit, networks))
        test = vsbm.gof_test(networks, **options)
        at_theirs = vsbm.gof_test(networks, inference=[blocks], **options)
        persistence = test.checks["persistence"]
        print(
            f"{name}: k = {fit.k} in {ours:.1f} s, ICL {fit.icl:.0f}; graph-tool k = {at_theirs.k} "
            f"in {theirs:.1f} s, ICL {at_theirs.icl:.0f}, p = {at_theirs.pvalue:.2g}; agreement "
            f"{vsbm.agreement(fit.blocks, blocks):.2f}. Test: k = {test.k}, p = {test.pvalue:.2g}, "
            f"persistence {persistence.observed:.0f} for {persistence.expected:.0f}, "
            f"{test._findings()[:1]} {test.outliers}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"scaling": scaling, "differences": differences, "real": real}[sys.argv[1]]()
