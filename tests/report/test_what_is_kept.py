"""A stored result holds the values that were read, and nothing else of their graphs."""

import pickle

import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

G = vsbm.valued_sbm_graph([8, 8], [[3, 1], [1, 3]], seed=0)
OTHER = nx.complete_graph([*G, "secret node"])
OTHER.graph["title"] = "secret"
nx.set_node_attributes(OTHER, "secret", "address")
nx.set_node_attributes(OTHER, dict(G.nodes(data="block")), "team")
nx.set_edge_attributes(OTHER, "secret", "remark")
for _i, (_u, _v) in enumerate(OTHER.edges):
    OTHER.edges[_u, _v]["weight"] = G.get_edge_data(_u, _v, {"weight": 0})["weight"] + 1 + _i % 3
OWN = OTHER.subgraph(G)
QUICK = {"n_resamples": 39, "seed": 0}
CALLS = {
    "exposure": lambda: vsbm.fit_sbm(G, 1, exposure=OTHER),
    "a covariate": lambda: vsbm.gof_test(G, 1, covariates={"x": OTHER}, **QUICK),
    "a statistic": lambda: vsbm.gof_test(G, 1, statistic=vsbm.Covariate(OTHER), **QUICK),
    "by network": lambda: vsbm.fit_sbm({"a": G, "b": G}, 1, exposure={"a": OTHER, "b": OWN}),
    "a selection": lambda: vsbm.select_k(G, [1], exposure=OTHER, **QUICK),
    "a comparison": lambda: vsbm.compare_models(
        G,
        {"a": {"k": 1, "covariates": [vsbm.Covariate(OTHER)]}, "b": {"blocks": OWN.nodes("team")}},
        exposure=OTHER,
        missing=OTHER.edge_subgraph([next(nx.non_edges(G))]),
        seed=0,
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_pickle_holds_no_other_attribute(name):
    assert b"secret" not in pickle.dumps(CALLS[name]())


def test_the_model_that_is_kept_is_the_same():
    fit = pickle.loads(pickle.dumps(vsbm.fit_sbm(G, blocks="block", exposure=OTHER)))
    assert np.array_equal(vsbm.fit_sbm(G, **fit.model).theta, fit.theta)
