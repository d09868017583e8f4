"""
Noise is not blocks
===================

Zachary's (1977) karate club, as plain Poisson counts and under the default. Poisson counts have no
room for hubs or for uneven weights, so blocks imitate those. The default allows for them instead.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_valued_sbm as vsbm

G = nx.karate_club_graph()
fits = [vsbm.fit_sbm(G, family=family, seed=0) for family in ("poisson", None)]
print(fits[1].notes[0])

_, axes = plt.subplots(1, 2, figsize=(11, 5.5), layout="constrained")
for ax, fit in zip(axes, fits, strict=True):
    fit.plot(ax, kind="network", metadata="club")
    ax.set_title(f"{fit.k} blocks, under the {fit.family.title} family", pad=26)
plt.show()
