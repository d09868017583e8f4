"""A slow sampler of the built-in posterior that owes nothing to the search or to the jumps."""

import numpy as np
from entering import read_network
from six_nodes import chain_of

TEMPERATURES = np.geomspace(1, 4, 14)


def posterior_draws(G, k, rounds, count):
    """Run parallel tempering from random partitions, and thin the last three quarters."""
    rng, network = np.random.default_rng(0), read_network(G, None, "weight", None, False)
    chains = [chain_of(network, rng.permutation(network.n) % k, True, seed) for seed in range(14)]
    coldest = []
    for turn in range(rounds):
        for chain, temperature in zip(chains, TEMPERATURES, strict=True):
            chain.choose_priors(temperature)
            chain.sweep(np.full(2, temperature))
        for i in range(turn % 2, len(chains) - 1, 2):
            rise = chains[i + 1].score - chains[i].score
            if rise * (1 / TEMPERATURES[i] - 1 / TEMPERATURES[i + 1]) > -rng.exponential():
                chains[i], chains[i + 1] = chains[i + 1], chains[i]
        coldest.append(chains[0].labels)
    kept = np.linspace(rounds // 4, rounds - 1, count).astype(int)
    return [dict(zip(network.nodes, coldest[i].tolist(), strict=True)) for i in kept]
