"""Plain, slow versions of everything, which share no code with the package.

A graph is a dict from each observed dyad to its value. A labeled value is a tuple of counts whose
last place is "no edge".
"""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from scipy import stats


def dyads(n, directed=False, sides=None, missing=()):
    pairs = (itertools.permutations if directed else itertools.combinations)(range(n), 2)
    absent = set(missing) | (set() if directed else {(v, u) for u, v in missing})
    return [
        (u, v) for u, v in pairs if (u, v) not in absent and (sides is None or sides[u] != sides[v])
    ]


def block_pairs(graph, z, directed):
    pairs = defaultdict(list)
    for u, v in graph:
        pairs[(z[u], z[v]) if directed else tuple(sorted((z[u], z[v])))].append((u, v))
    return pairs


def degrees(graph, directed):
    totals = Counter()
    for (u, v), value in graph.items():
        totals[u, "out"] += value
        totals[v, "in" if directed else "out"] += value
    return totals


def fiber(graph, z, h, support=None, directed=False, fixed_degrees=False):
    """Map each graph's values, in the order of `graph`, to its probability.

    `support` lists the possible values. Without one, the observed values are permuted.
    """
    pairs = list(block_pairs(graph, z, directed).values())
    options = []
    for members in pairs:
        values = [graph[dyad] for dyad in members]
        if support is None:
            options.append(set(itertools.permutations(values)))
            continue
        total = np.sum(values, axis=0)
        partial = [()]
        for _ in members:
            longer = ((*way, value) for way in partial for value in support)
            partial = [way for way in longer if (np.sum(way, axis=0) <= total).all()]
        options.append([way for way in partial if (np.sum(way, axis=0) == total).all()])
    weights = {}
    for choice in itertools.product(*options):
        other = dict(zip(itertools.chain(*pairs), itertools.chain(*choice), strict=True))
        if not fixed_degrees or degrees(other, directed) == degrees(graph, directed):
            weights[tuple(other[dyad] for dyad in graph)] = math.prod(map(h, other.values()))
    total = sum(weights.values())
    return {key: weight / total for key, weight in weights.items()}


def multinomial_coefficient(counts):
    return math.factorial(sum(counts)) / math.prod(map(math.factorial, counts))


def _layers(graph):
    """Split a graph of label counts into one graph for each label."""
    first = next(iter(graph.values()))
    if not isinstance(first, tuple):
        return [graph]
    return [{dyad: value[i] for dyad, value in graph.items()} for i in range(len(first))]


def _moments(graph, z, directed):
    """Map each dyad to the mean and variance of its block pair."""
    return {
        dyad: moments
        for members in block_pairs(graph, z, directed).values()
        for values in [[graph[member] for member in members]]
        for moments in [(np.mean(values), np.var(values))]
        for dyad in members
    }


def chi2(graph, z, directed=False, by_variance=False, published=False):
    result = 0.0
    layers = _layers(graph)
    for layer in layers[:-1] if published and len(layers) > 1 else layers:
        moments = _moments(layer, z, directed)
        cells = defaultdict(list)
        for u, v in layer:
            cells[u, z[v], "out"].append((u, v))
            cells[v, z[u], "in" if directed else "out"].append((u, v))
        for (node, block, _), members in cells.items():
            count = len(members) + (published and z[node] == block)
            mean, variance = moments[members[0]]
            divisor = count * (variance if by_variance else mean)
            if divisor > 1e-13:
                result += (sum(layer[dyad] for dyad in members) - count * mean) ** 2 / divisor
    return result


def dispersion(graph, z, variance, directed=False):
    """`variance` takes a block pair's mean and observed variance."""
    result = 0.0
    for layer in _layers(graph):
        for dyad, (mean, spread) in _moments(layer, z, directed).items():
            divisor = mean if isinstance(graph[dyad], tuple) else variance(mean, spread)
            if divisor > 1e-13:
                result += (layer[dyad] - mean) ** 2 / divisor
    return result


def _winsorised(graph, z, directed):
    """Keep real values within one distance of their pair's median."""
    medians, is_full = {}, {}
    for members in block_pairs(graph, z, directed).values():
        held = sorted(graph[dyad] for dyad in members if graph[dyad])
        for dyad in members:
            medians[dyad] = held[(len(held) - 1) // 2] if 2 * len(held) > len(members) else 0
            is_full[dyad] = len(held) == len(members)
    distances = sorted(abs(g - medians[d]) for d, g in graph.items() if g and g != medians[d]) or [
        1
    ]
    reach = min(3 * np.median(distances), distances[-1])
    return {
        d: g and (2 * reach if is_full[d] else medians[d]) + np.clip(g - medians[d], -reach, reach)
        for d, g in graph.items()
    }


def spectral(graph, z, variance, directed=False, real=False):
    n, layers = len(z), _layers(_winsorised(graph, z, directed) if real else graph)
    if len(layers) > 1:  # "no edge" has the residual of all the other labels together
        layers[-1] = {dyad: sum(value[:-1]) for dyad, value in graph.items()}
    moments = [_moments(layer, z, directed) for layer in layers]
    typical = [np.mean([variance(*each) for each in layer.values()]) for layer in moments]
    least = np.mean(typical[: max(1, len(layers) - 1)])
    pairs = block_pairs(graph, z, directed).values()
    free = [d for members in pairs if _is_free([graph[m] for m in members], real) for d in members]
    units = {
        d: sum(g[:-1]) if isinstance(g, tuple) else bool(g) if real else g for d, g in graph.items()
    }
    most_entries = sum(min(sum(units[d] for d in members), len(members)) for members in pairs)
    least_sum = 1.5 if most_entries >= 0.9 * len(graph) else 0.5
    size, norms = n * (1 + directed), [0.0]
    for layer, layer_moments, floor in zip(layers, moments, typical, strict=True):
        if floor == 0 or not free:
            continue
        variances = {dyad: variance(*layer_moments[dyad]) for dyad in free}
        scales = {dyad: (v + max(floor, least)) ** -0.5 for dyad, v in variances.items()}
        row_length = math.sqrt(2 * sum(variances[d] * scales[d] ** 2 for d in free) / size)
        limit = math.inf if real else max(row_length, *scales.values())
        matrix = np.zeros((size, size))
        for (u, v), scale in scales.items():
            cell = u, v + n * directed
            matrix[cell] = min((layer[u, v] - layer_moments[u, v][0]) * scale, limit)
        matrix += matrix.T
        degrees = abs(matrix).sum(axis=1) + 1e-30
        damping = np.sqrt(max(least_sum, 1) / np.maximum(degrees / degrees.mean(), least_sum))
        norms.append(np.linalg.norm(matrix * np.outer(damping, damping), 2))
    return max(norms)


def _is_free(values, real):
    """Say whether a block pair's total could lie on its dyads in another way."""
    if real:
        return len(set(values)) > 1
    return len(values) > 1 and np.count_nonzero(np.sum(values, axis=0)) > isinstance(
        values[0], tuple
    )


def partitions(n, k):
    """All partitions into k non-empty blocks, numbered by first appearance."""
    for z in itertools.product(range(k), repeat=n):
        if list(dict.fromkeys(z)) == list(range(k)):
            yield z


def log_likelihood(graph, z, log_pmf, directed=False, sides=None):
    """`log_pmf` takes a value and the mean of its block pair."""
    result = 0.0
    for members in block_pairs(graph, z, directed).values():
        values = [graph[dyad] for dyad in members]
        result += sum(log_pmf(value, np.mean(values, axis=0)) for value in values)
    sides = sides or [0] * len(z)
    return result + sum(math.log(z.count(z[u]) / sides.count(sides[u])) for u in range(len(z)))


def goodness_of_frequencies(counts, probabilities):
    """The p-value of Pearson's test that `counts` were drawn from `probabilities`."""
    assert set(counts) <= set(probabilities), "a draw lies outside the support"
    total = sum(counts.values())
    observed, expected = [0], [0.0]
    for key in sorted(probabilities, key=probabilities.get):
        if expected[-1] >= 10:
            observed.append(0)
            expected.append(0.0)
        observed[-1] += counts.get(key, 0)
        expected[-1] += total * probabilities[key]
    assert len(expected) > 1, "too few cells to test"
    return stats.chisquare(observed, np.array(expected) * total / sum(expected)).pvalue
