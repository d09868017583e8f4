"""Which of 18 women went to which of 14 social events (Davis, Gardner and Gardner 1941)?"""

import networkx as nx

import nx_valued_sbm as vsbm

G = nx.davis_southern_women_graph()

print("Some women go out more, and some events draw more. Is that all there is to it?\n")
result = vsbm.gof_test(G, (1, 1), family=vsbm.Bernoulli(degree_corrected=True), seed=0)
print(result)

print("\n\nIt is not. Do two circles of women, each with its own events, explain the rest?\n")
better = vsbm.gof_test(G, **result.suggestions[0], seed=0)
print(better)

print("\nThat model is kept. Its circles, by first name:")
for women in better.blocks[:2]:
    print("-", ", ".join(sorted(name.split()[0] for name in women)))
