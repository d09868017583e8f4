"""
In what respect?
================

Poisson counts within the two factions of Zachary's karate club would give far more edges, each
lighter, and no leaders.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_valued_sbm as vsbm

panel = vsbm.gof_panel(nx.karate_club_graph(), blocks="club", seed=0)
print(panel)
panel.plot()
plt.show()
