"""Fit graph-tool's nested model to college football, test each level, and annotate the graph."""

import graph_tool.all as gt
import numpy as np

import nx_valued_sbm as vsbm

g = gt.collection.data["football"].copy()  # Girvan and Newman (2002)
gt.seed_rng(1)
np.random.seed(1)  # noqa: NPY002 (graph-tool's nested fit also uses NumPy's global generator)
state = gt.minimize_nested_blockmodel_dl(g)

selection = vsbm.gof_levels(state, seed=0)
print(selection)

# If every level is rejected, the finest one's residuals still show where the model fails.
result = selection.results[selection.k or max(selection.results)]
result.annotate(g)
worst = np.argsort(-g.vp.sbm_residual.a)[:3]
print("\nThe teams that fit worst:", ", ".join(g.vp.label[v] for v in worst))
print("New vertex properties:", ", ".join(name for name in g.vp.keys() if name.startswith("sbm_")))  # noqa: SIM118
