"""
Planning a study
================

How many nodes does it take to tell three weak communities from one or two?
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import nx_valued_sbm as vsbm


def generate(size, rng):
    return vsbm.valued_sbm_graph([size] * 3, 0.8 + 0.7 * np.eye(3), seed=rng)


_, ax = plt.subplots(layout="constrained")
for size in (10, 15, 25):
    study = vsbm.power_study(
        partial(generate, size), [1, 2, 3], n_graphs=40, method="plugin", n_resamples=199, seed=0
    )
    study.plot(ax, label=f"{3 * size} nodes")
plt.show()
