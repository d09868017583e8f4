"""
What changed between two seasons?
=================================

Four groups meet in two seasons. In the second, two of them meet three times as often as before.
The groups are not given: they are found in the sum of the two networks.
"""

import matplotlib.pyplot as plt
import numpy as np

import nx_valued_sbm as vsbm

theta = np.eye(4) * 0.8 + 0.1
spring = vsbm.valued_sbm_graph([25] * 4, theta, seed=0)
theta[0, 2] = theta[2, 0] = 0.3
autumn = vsbm.valued_sbm_graph([25] * 4, theta, seed=1)

result = vsbm.compare_networks({"spring": spring, "autumn": autumn}, seed=0)
print(result)
result.plot()
plt.show()
