"""
Rejected, why, and a model that is kept
=======================================

Which of 18 women went to which of 14 social events (Davis, Gardner and Gardner 1941)? Some women
go out more, and some events draw more. Is that all there is to it?
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_valued_sbm as vsbm

G = nx.davis_southern_women_graph()
result = vsbm.gof_test(G, (1, 1), family=vsbm.Bernoulli(degree_corrected=True), seed=0)
print(result)

# %%
# It is not: ``spectral`` sees two circles of women, each with its own events. The first suggestion
# gives each a block, and is kept.
better = vsbm.gof_test(G, **result.suggestions[0], n_resamples=999, seed=0)
print(better)

_, axes = plt.subplots(1, 3, figsize=(14, 5), layout="constrained", width_ratios=[4, 3, 3.5])
result.plot(axes[0], statistic="spectral").set_title("One block on each side is rejected")
result.plot(axes[1], kind="hidden").set_title("Why: there are two circles")
better.plot(axes[2], kind="matrix").set_title(f"Two on each side are kept: p = {better.pvalue:.1g}")
plt.show()
