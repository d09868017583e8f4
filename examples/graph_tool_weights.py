"""Fit graph-tool's weighted model to Les Misérables, and test its edges and weights apart."""

import graph_tool.all as gt

import nx_valued_sbm as vsbm

g = gt.collection.data["lesmis"].copy()  # Knuth (1993)
gt.seed_rng(1)
covariate = {"recs": [g.ep.value], "rec_types": ["discrete-geometric"]}
state = gt.minimize_blockmodel_dl(g, state_args=covariate)

# Only the weights' ranks are tested, so the verdict holds for every choice of rec_types.
print(vsbm.gof_test(state, seed=0))
