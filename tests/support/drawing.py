"""Many draws from a tiny fiber, without making a networkx graph of each."""

import numpy as np
from entering import read_network

from nx_valued_sbm._fiber.choosing import choose_walk, make_sampler
from nx_valued_sbm._fiber.fiber import Fiber
from nx_valued_sbm._input.partitions import read_partition
from nx_valued_sbm._input.to_networkx import to_networkx


def count_draws(G, blocks, count, family, missing=None, sampler="auto", **more):
    """Return each distinct graph that `sample_fiber` would yield, and how often it came."""
    network = read_network(G, family, "weight", missing, None, **more)
    fiber = Fiber(network, network.renumbered(read_partition(network, blocks).labels))
    seen, n = {}, network.n
    for graphs, _ in make_sampler(fiber, choose_walk(network, sampler), 0).draws(0, count):
        labels = np.repeat(np.arange(len(graphs.label_starts) - 1), np.diff(graphs.label_starts))
        ends = graphs.tails, graphs.heads
        cells = labels * n * n + fiber.dyad_numbers(np.minimum(*ends), np.maximum(*ends))
        amounts = graphs.amounts
        if fiber.weights:  # each weight stands for the edge that it came from
            amounts = 1.0 + fiber._owners(graphs)
        table = np.zeros((len(cells), n * n * network.family.n_labels))
        np.add.at(table, (np.arange(len(cells))[:, None], cells), amounts)
        for row, values in enumerate(table):
            if (key := values.tobytes()) not in seen:
                seen[key] = [to_networkx(fiber.whole, fiber.entries(graphs, row)), 0]
            seen[key][1] += 1
    return list(seen.values())
