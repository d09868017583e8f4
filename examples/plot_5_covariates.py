"""
Blocks that distance hides
==========================

Three groups live mixed along a road, and people mostly meet those nearby. Without the distance, a
fit finds stretches of the road. With it, the fit finds the groups.
"""

import matplotlib.pyplot as plt
import numpy as np

import nx_valued_sbm as vsbm

place = np.random.default_rng(0).random(60)
distance = abs(place[:, None] - place)
theta = np.eye(3) * 8 + 4
G = vsbm.valued_sbm_graph([20] * 3, theta, covariates={"distance": -8 * distance}, seed=0)

without = vsbm.fit_sbm(G, 3, family="poisson", seed=0)
result = vsbm.gof_test(G, 3, covariates={"distance": distance}, seed=0)
print(result)

_, axes = plt.subplots(1, 3, figsize=(13, 3.5), layout="constrained")
for ax, fit, title in [(axes[0], without, "Without distance"), (axes[1], result, "With it")]:
    ax.scatter(place, np.arange(60) // 20, c=list(fit.membership.values()), cmap="cividis")
    ax.set(
        title=f"{title}: colours are blocks", xlabel="place", ylabel="true group", yticks=range(3)
    )
result.plot(axes[2], kind="coefficients")
plt.show()
