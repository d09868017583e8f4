"""Planted blocks under each kind of noise. Each function returns a matrix and the labels."""

import networkx as nx
import numpy as np


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def rates(rng, n, k, has_hubs):
    labels = np.arange(n) % k
    factors = rng.lognormal(0, 0.7 * has_hubs, n)
    contrast = np.where(labels[:, None] == labels, 8.0, 1.0) * np.outer(factors, factors)
    return contrast / contrast.mean() * 22 / n, labels


def counts(rng, hubs=False, bursts=False, n=90, k=3):
    means, labels = rates(rng, n, k, hubs)
    return symmetric(
        rng.poisson(means * (4 * rng.gamma(0.4, 2.5, (n, n)) if bursts else 2))
    ), labels


def edges(rng, hubs=False, n=90, k=3):
    odds, labels = rates(rng, n, k, hubs)
    return symmetric(1 * (rng.random((n, n)) < odds / (1 + odds))), labels


def rated(rng, values):
    """The blocks are in the edges, and their values are noise."""
    A, labels = edges(rng)
    return symmetric(A * rng.choice(values, A.shape)), labels


def in_the_values(rng, values, within, between, n=90):
    labels = np.arange(n) % 3
    drawn = [rng.choice(values, (n, n), p=shares) for shares in (within, between)]
    return symmetric(
        (rng.random((n, n)) < 0.3) * np.where(labels[:, None] == labels, *drawn)
    ), labels


def core_and_periphery(rng, n=150):
    labels = 1 * (np.arange(n) >= n // 5)
    chances = np.array([[0.6, 0.15], [0.15, 0.04]])[labels][:, labels]
    return symmetric(1 * (rng.random((n, n)) < chances)), labels


def boards(rng):
    """Each of 50 boards has 3 to 7 of 400 people, and nothing says which node is which."""
    seats = [(400 + i, u) for i in range(50) for u in rng.choice(400, rng.integers(3, 8), False)]
    nodes = np.unique(seats)
    return nx.to_numpy_array(nx.Graph(seats), nodes), 1 * (nodes >= 400)
