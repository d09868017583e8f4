"""
Who changed groups?
===================

Three groups meet in three seasons. In the last, two people have changed places, and some have left.
One set of blocks is rejected, and the test names the two.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import nx_valued_sbm as vsbm

theta = np.eye(3) * 0.8 + 0.1
seasons = {
    name: vsbm.valued_sbm_graph([20] * 3, theta, seed=seed)
    for seed, name in enumerate(["spring", "summer", "autumn"])
}
seasons["autumn"] = nx.relabel_nodes(seasons["autumn"], {0: 20, 20: 0})
seasons["autumn"].remove_nodes_from(range(55, 60))

result = vsbm.gof_test(seasons, 3, seed=0)
print(result)
result.plot(kind="matrix")
plt.show()
