"""Fit graph-tool's weighted model to Les Misérables, and test its edges and weights apart."""

import graph_tool.all as gt

import nx_valued_sbm as vsbm

g = gt.collection.data["lesmis"].copy()  # Knuth (1993)
gt.seed_rng(1)
weights, types = [g.ep.value], ["discrete-geometric"]
if hasattr(gt, "WeightedBlockState"):  # from release 3, BlockState ignores covariates
    model = {"state": gt.WeightedBlockState, "state_args": {"rec": weights, "rec_types": types}}
else:
    model = {"state_args": {"recs": weights, "rec_types": types}}
state = gt.minimize_blockmodel_dl(g, **model)

# Only the weights' ranks are tested, so the verdict holds for every choice of rec_types.
print(vsbm.gof_test(state, seed=0))
