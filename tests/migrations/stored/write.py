"""Store results of every type and family, with what they printed and exported.

Run it with a release on the path, and the number of that release's format:
python write.py 1

Use the oldest NumPy that is supported, since it cannot open the arrays of newer ones.
"""

import gzip
import math
import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np

import nx_valued_sbm as vsbm

QUICK = {"n_resamples": 39, "seed": 0}
RATES, SHARES = [[3, 0.5], [0.5, 3]], np.array([[0.8, 0.1], [0.1, 0.8]])
FAMILIES = {
    "poisson": ("poisson", RATES),
    "degree-corrected poisson": (vsbm.Poisson(True), RATES),
    "bernoulli": ("bernoulli", SHARES),
    "degree-corrected bernoulli": (vsbm.Bernoulli(True), SHARES),
    "binomial": (vsbm.Binomial(3), SHARES),
    "geometric": ("geometric", RATES),
    "negative binomial": (vsbm.NegativeBinomial(2), RATES),
    "labeled": ("labeled", {"a": SHARES, "b": 0.9 - SHARES}),
    "censored": ("censored", np.stack([SHARES, 0.9 - SHARES, np.full((2, 2), 0.1)], axis=-1)),
    "exchangeable": ("exchangeable", RATES),
    "exponential family": (vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1), 20), RATES),
}


def results():
    for name, (family, theta) in FAMILIES.items():
        G = vsbm.valued_sbm_graph([5, 5], theta, family=family, seed=0)
        yield f"test, {name}", vsbm.gof_test(G, blocks="block", family=family, **QUICK)
        yield f"fit, {name}", vsbm.fit_sbm(G, 2, family=family, seed=0)
    G = vsbm.valued_sbm_graph([5, 5], RATES, directed=True, seed=0)
    yield "bayes", vsbm.gof_test(G, 3, method="bayes", n_fibers=4, **QUICK)
    yield "nothing to compare", vsbm.gof_test(G, 10, method="plugin", **QUICK)
    yield "selection", vsbm.select_k(G, n_fibers=4, **QUICK)
    yield "power", vsbm.power_study(lambda rng: G, [1, 2], n_graphs=2, n_fibers=4, **QUICK)
    G = vsbm.valued_sbm_graph(([4, 4], [4, 4]), RATES, seed=0)
    if hasattr(vsbm, "Hurdle"):
        karate = nx.convert_node_labels_to_integers(nx.karate_club_graph().subgraph(range(10)))
        options = {"statistic": ["chi2", "spectral", vsbm.Covariate("club")], **QUICK}
        yield "hurdle", vsbm.gof_test(karate, 1, family=vsbm.Hurdle(True), **options)
        yield "estimated shape", vsbm.gof_test(karate, 1, family=vsbm.NegativeBinomial(), **QUICK)
        yield "suggestions", vsbm.gof_test(karate, 1, **QUICK)
        yield "panel", vsbm.gof_panel(karate, 1, **QUICK)
    if hasattr(vsbm, "compare_models"):
        rng = np.random.default_rng(0)
        near, effort = (each + each.T for each in rng.random((2, 10, 10)))
        offsets = {"covariates": {"near": near}, "exposure": effort}
        yield "covariates", vsbm.gof_test(karate, 2, **offsets, n_fibers=4, **QUICK)
        yield "fit, covariates", vsbm.fit_sbm(karate, 2, **offsets, seed=0)
        yield "comparison", vsbm.compare_models(karate, {"one": {"k": 1}, "two": {"k": 2}}, seed=0)
    if hasattr(vsbm.Fit, "predictions"):
        yield "any k", vsbm.gof_test(karate, family=vsbm.Bernoulli(True), weight=None, **QUICK)
        yield "fit, any k", vsbm.fit_sbm(karate, family=vsbm.Hurdle(True), **offsets, seed=0)
    if hasattr(vsbm, "compare_networks"):
        waves = {"a": karate, "b": nx.relabel_nodes(karate, lambda u: (u + 1) % 11)}
        yield "several", vsbm.gof_test(waves, 2, n_fibers=4, **QUICK)
        yield "fit, several", vsbm.fit_sbm(waves, 2, seed=0)
        yield "panel, several", vsbm.gof_panel(waves, 1, **QUICK)
        waves = [nx.empty_graph(30), nx.star_graph(29)]
        literal = {"check_input": False} if int(sys.argv[1]) >= 5 else {}
        yield "difference", vsbm.compare_networks(waves, 1, **QUICK, **literal)
    yield "bipartite selection", vsbm.select_k(G, [(1, 1), (2, 2)], n_fibers=4, **QUICK)


if __name__ == "__main__":
    stored = {name: (pickle.dumps(each), str(each), each.to_dict()) for name, each in results()}
    path = Path(__file__).with_name(f"format_{sys.argv[1]}.pickle.gz")
    path.write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
