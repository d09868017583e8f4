"""
How many blocks?
================

Four equal communities give every node the same expected totals, so ``chi2`` alone sees nothing
wrong with one block. The default test, which adds ``spectral``, finds all four.
"""

import matplotlib.pyplot as plt
import numpy as np

import nx_valued_sbm as vsbm

G = vsbm.valued_sbm_graph([15] * 4, 0.5 + 2.5 * np.eye(4), seed=0)
selection = vsbm.select_k(G, range(1, 7), seed=0)
print(selection)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
selection.plot(left)
selection.results[selection.k].plot(right, kind="matrix")
plt.show()
