"""
From a fit to a table and a figure
==================================

The characters of *Les Misérables*, with the chapters in which they meet (Knuth 1993). The table
says who is in each block, and the tree which blocks belong together.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_valued_sbm as vsbm

fit = vsbm.fit_sbm(nx.les_miserables_graph(), seed=0)
print(fit.block_table().round(2).to_string())

_, (left, right) = plt.subplots(1, 2, figsize=(11, 6), width_ratios=[3, 2], layout="constrained")
fit.plot(right, kind="tree")
fit.plot(left, kind="network")
plt.show()
