"""Do one, two or three groups explain how often 18 Southern women met at social events?"""

import networkx as nx

import nx_valued_sbm as vsbm

attendance = nx.davis_southern_women_graph()  # Davis, Gardner and Gardner (1941)
G = nx.bipartite.weighted_projected_graph(attendance, attendance.graph["top"])

for k in (1, 2, 3):
    print(vsbm.gof_test(G, k, seed=0), end="\n\n\n")
