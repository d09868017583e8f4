"""
Where a model fails
===================

Do the two factions of Zachary's karate club explain who spends time with whom?
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_valued_sbm as vsbm

result = vsbm.gof_test(nx.karate_club_graph(), blocks="club", seed=0)
print(result)

# %%
# Both statistics lie far outside what the model can produce.
result.plot()

# %%
# The matrix and the residuals show why. The leaders, nodes 0 and 33, have far more ties than
# the other members of their factions.
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
result.plot(left, kind="matrix")
result.plot(right, kind="residuals")
plt.show()
