"""Run a long study on every core."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np


def in_parallel(function, count):
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return np.array(list(pool.map(function, range(count))))
