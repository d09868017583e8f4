"""Compiled moves under a likelihood that is summed dyad by dyad.

Dyad (u, v) has the rate w = e_uv a_u a_v θ_rs, where e is its exposure times exp(β · x), a a
node's propensity and r and s are the blocks. A count is Poisson with mean w, and an edge has the
odds w. So the log-likelihood is

    Σ d_u log a_u + Σ T_rs log θ_rs − Σ ψ(w),    with ψ(w) = w or log(1 + w),

for degrees d and block totals T. Of N trials, ψ counts N times. It has no closed form in the
totals, so a and θ are kept beside the partition. A node that is offered a block has its propensity
fitted again for that block.

`gibbs.py` keeps the totals and scores all the rest: the blocks' shares, and any weights.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.intrinsics import log
from ...compiled.jit import helper, kernel
from ...compiled.rng import log_of_gamma_draw
from ...runtime.types import Array, Integer
from . import gibbs
from .dyad_table import DyadTable
from .gibbs import Adjacency, Moves, Scratch, State
from .scores import Scoring

# A node's Newton steps end when the next would gain less than this. Its gain is then added.
_SMALL_GAIN = 0.3
_MOST_STEPS = 8  # of at most 1 each, on the scale of the logit
# Where edges are nearly separable, a and θ creep. Over-relaxed steps then fit them far sooner.
_LONG_STRIDE = 1.5
_LARGEST_LOG = 25.0  # of a or θ, which grow without end where the edges are separable


class Parameters(NamedTuple):
    """The rates' factors. θ has the prior of so many `imagined` edges and non-edges."""

    log_theta: Array  # directions × k × k
    theta: Array  # the same
    log_propensities: Array  # directions × nodes × k: each node's own, if it were in each block
    rates: Array  # directions × k × places: a_v θ_rs, which is what a node of block r meets in v
    sums: Array  # 2 × k × places: room for the means and variances of values
    pair_sums: Array  # 2 × k × k: the same by block pair
    row: Array  # 3 × places: room for one listed row of `rates`, and of both `sums`
    scores: Array  # room for the log-likelihood, and what integrating over θ adds to it


@kernel
def advance(
    adjacency: Adjacency,
    scoring: Scoring,
    state: State,
    scratch: Scratch,
    moves: Moves,
    dyads: DyadTable,
    parameters: Parameters,
    imagined: float,
    draws_theta: bool,
    shares: Array,
) -> float:
    """At each temperature, fit θ and then redraw each node's block. Return the last score.

    With no `candidates` the nodes stay, and only their propensities are fitted. If `shares` has
    rows, it is (nodes + 1) × (k + 1): each node's chances are added to its row, and their entropy
    to its last column. Its last row sums the scores after each sweep, and counts them.
    """
    nodes, candidates, temperatures, stream, odds = moves
    gibbs.tally(adjacency, state)
    gibbs.rescore(scoring, state, scratch)
    previous, stride = -np.inf, 1.0
    for temperature in temperatures:
        _sum_pairs(dyads, state, parameters)
        _fit_theta(state, parameters, imagined, stride, draws_theta, stream)
        for node in range(len(state.blocks)):
            _write_rates(dyads, parameters, node, state.blocks[node])
        if not len(candidates) and abs(parameters.scores[0] - previous) < 1e-3:
            break
        previous, moved = parameters.scores[0], not len(candidates)
        for node in nodes:
            home = np.int64(state.blocks[node])
            offered = scratch.offered[: gibbs.offer(state, scratch, node, candidates)]
            if len(offered) < 2:
                if dyads.fits_degrees:
                    _fit_node(dyads, parameters, node, home, stride)
                    _write_rates(dyads, parameters, node, home)
                if len(shares):
                    shares[node, home] += 1
                continue
            gibbs.take_out(adjacency, scoring, state, scratch, node, offered)
            gains = scratch.gains[: len(offered)]
            for row in range(len(offered)):
                gains[row] += _fit_node(dyads, parameters, node, offered[row], 1.0)
                gains[row] += _ties_score(scratch.ties, parameters, offered[row])
                if len(odds):
                    odds[node, offered[row]] = gains[row]
            if len(shares):
                _add_chances(offered, gains, shares[node])
            block = gibbs.put_back(state, scratch, node, offered, temperature, stream)
            _write_rates(dyads, parameters, node, block)
            moved |= block != home
        if len(shares):
            shares[-1, 0] += parameters.scores[0] + gibbs.rescore(scoring, state, scratch)
            shares[-1, 1] += 1
        if temperature == 0.0 and not moved:
            break
        if not len(candidates) and dyads.is_logistic and dyads.fits_degrees:
            stride = _LONG_STRIDE
    return parameters.scores[0] + gibbs.rescore(scoring, state, scratch)


@helper
def _ties_score(ties: Array, parameters: Parameters, block: int) -> float:
    score = 0.0
    for direction in range(len(ties)):
        for other in range(ties.shape[2]):
            score += ties[direction, 0, other] * parameters.log_theta[direction, block, other]
    return score


@helper
def _add_chances(blocks: Array, gains: Array, shares: Array) -> None:
    top, total = -np.inf, 0.0
    for gain in gains:
        top = max(top, gain)
    for gain in gains:
        total += math.exp(gain - top)
    for row in range(len(gains)):
        chance = math.exp(gains[row] - top) / total
        shares[blocks[row]] += chance
        shares[-1] -= chance * log(max(chance, 1e-300))


@helper
def _row(
    dyads: DyadTable, parameters: Parameters, direction: int, node: int, block: Integer
) -> tuple[Array, Array]:
    """Return a node's exposures, and the rates that it would meet in its partners from a block."""
    start, stop = dyads.row_starts[direction, node], dyads.row_starts[direction, node + 1]
    rates = parameters.rates[direction, block, dyads.first_partners[node] :]
    if len(dyads.partners):
        partners, gathered = dyads.partners[direction, start:stop], parameters.row[0]
        for i in range(len(partners)):
            gathered[i] = rates[partners[i]]
        rates = gathered
    return dyads.exposures[direction, start:stop], rates


@helper
def _fit_node(
    dyads: DyadTable, parameters: Parameters, node: int, block: Integer, stride: float
) -> float:
    """Fit a node's propensities for a block, and return d log a − Σ ψ(w) at them."""
    score = 0.0
    for direction in range(len(dyads.degrees)):
        exposures, rates = _row(dyads, parameters, direction, node, block)
        degree = dyads.degrees[direction, node]
        own = parameters.log_propensities[direction, node, block]
        if not dyads.is_logistic:
            total = 1e-100
            for i in range(len(exposures)):
                total += exposures[i] * rates[i]
            own = _within(log(degree / total), _LARGEST_LOG)
            score += degree * (own - 1)
        elif not dyads.fits_degrees:
            propensity = math.exp(own)
            if len(dyads.trials):
                trials = dyads.trials[direction, dyads.row_starts[direction, node] :]
                for i in range(len(exposures)):
                    score -= trials[i] * log(1 + propensity * exposures[i] * rates[i])
            else:
                score -= _logistic_sums(exposures, rates, propensity)[0]
        else:
            height = 0.0
            for _ in range(_MOST_STEPS):
                logs, mean, variance = _logistic_sums(exposures, rates, math.exp(own))
                step = _within((degree - mean) / max(variance, 1e-100), 1.0)
                gain = step * (degree - mean) - step * step * variance / 2
                height = degree * own - logs + gain
                if gain < _SMALL_GAIN:
                    own = _within(own + stride * step, _LARGEST_LOG)
                    break
                own = _within(own + step, _LARGEST_LOG)
            score += height
        parameters.log_propensities[direction, node, block] = own
    return score


@helper
def _logistic_sums(exposures: Array, rates: Array, propensity: float) -> tuple[float, float, float]:
    """Return Σ log(1 + w), Σ p and Σ p (1 − p) over a row, for p = w / (1 + w).

    Four dyads share each logarithm and each division, which halves the time of a sweep.
    """
    logs = rests = squares = 0.0
    quarter = np.uint64(len(exposures) // 4)
    for i in range(quarter):
        j, m, n = i + quarter, i + quarter + quarter, i + quarter + quarter + quarter
        a = 1 + propensity * exposures[i] * rates[i]
        b = 1 + propensity * exposures[j] * rates[j]
        c = 1 + propensity * exposures[m] * rates[m]
        d = 1 + propensity * exposures[n] * rates[n]
        product = a * b * c * d
        inverse = 1 / product
        over_ab, over_cd = c * d * inverse, a * b * inverse
        logs += log(product)
        rests += (a + b) * over_ab + (c + d) * over_cd
        squares += (a * a + b * b) * over_ab * over_ab + (c * c + d * d) * over_cd * over_cd
    return logs, len(exposures) - rests, rests - squares


@helper
def _write_rates(dyads: DyadTable, parameters: Parameters, node: int, block: Integer) -> None:
    n_directions, k, _ = parameters.rates.shape
    for direction in range(n_directions):
        own = math.exp(parameters.log_propensities[n_directions - 1 - direction, node, block])
        for other in range(k):
            rate = own * parameters.theta[direction, other, block]
            parameters.rates[direction, other, dyads.places[node]] = rate


@helper
def _sum_pairs(dyads: DyadTable, state: State, parameters: Parameters) -> None:
    """Sum the values' means and variances by block pair, and find the log-likelihood."""
    n_directions, k, _ = parameters.rates.shape
    sums, pair_sums, score = parameters.sums, parameters.pair_sums, 0.0
    share = n_directions / 2  # an undirected dyad is met from both of its ends
    saturation = 1.0 * dyads.is_logistic
    sums[:] = 0.0
    pair_sums[:] = 0.0
    for node in range(len(state.blocks)):
        block, first = state.blocks[node], dyads.first_partners[node]
        exposures, rates = _row(dyads, parameters, 0, node, block)
        means, variances = sums[0, block, first:], sums[1, block, first:]
        if len(dyads.partners):
            means, variances = parameters.row[1], parameters.row[2]
        propensity, total = math.exp(parameters.log_propensities[0, node, block]), 0.0
        start = dyads.row_starts[0, node]
        for i in range(len(exposures)):
            trials = dyads.trials[0, np.uint64(start + i)] if len(dyads.trials) else 1.0
            rate = propensity * exposures[i] * rates[i]
            rest = 1 / (1 + saturation * rate)
            means[i] += trials * rate * rest
            variances[i] += trials * rate * rest * rest
            total += trials * log(1 + rate) if dyads.is_logistic else rate
        if len(dyads.partners):
            for i in range(len(exposures)):
                sums[0, block, dyads.partners[0, start + i]] += means[i]
                sums[1, block, dyads.partners[0, start + i]] += variances[i]
                means[i] = variances[i] = 0.0
        score -= share * total
        for direction in range(n_directions):
            score += (
                dyads.degrees[direction, node] * parameters.log_propensities[direction, node, block]
            )
    for node in range(len(state.blocks)):
        other = state.blocks[node]
        for block in range(k):
            once = share if block == other else 1.0
            pair_sums[0, block, other] += once * sums[0, block, dyads.places[node]]
            pair_sums[1, block, other] += once * sums[1, block, dyads.places[node]]
    for r in range(k):
        for s in range(k if n_directions == 2 else r + 1):
            score += state.totals[0, 0, r, s] * parameters.log_theta[0, r, s]
    parameters.scores[0] = score


@helper
def _fit_theta(
    state: State, parameters: Parameters, imagined: float, stride: float, draws: bool, stream: Array
) -> None:
    """Take one Newton step on each θ, and then draw it from about its posterior if asked to.

    A block pair's dyads are matched, in mean and variance, by `hits` successes and `misses`
    failures of equal trials. The step and the draw are exact for those.
    """
    n_directions, k, _ = parameters.log_theta.shape
    parameters.scores[1] = 0.0
    for r in range(k):
        for s in range(k if n_directions == 2 else r + 1):
            if not state.linked[r, s]:
                continue
            now = parameters.log_theta[0, r, s]
            chance = parameters.theta[0, r, s] / (1 + parameters.theta[0, r, s])
            mean = parameters.pair_sums[0, r, s] + 2 * imagined * chance
            variance = parameters.pair_sums[1, r, s] + 2 * imagined * chance * (1 - chance)
            trials = mean / max(1 - variance / mean, 1e-6)
            hits = state.totals[0, 0, r, s] + imagined
            misses = max(trials - hits, 0.2 * (trials - mean), 1e-100)
            step = log(hits / mean) - log(misses / max(trials - mean, 1e-100))
            if draws:
                step += log_of_gamma_draw(stream, hits) - log(hits)
                step -= log_of_gamma_draw(stream, misses) - log(misses)
            new = _within(now + _within(stride * step, 3.0), _LARGEST_LOG)
            parameters.log_theta[0, r, s] = parameters.log_theta[n_directions - 1, s, r] = new
            parameters.theta[0, r, s] = parameters.theta[n_directions - 1, s, r] = math.exp(new)
            parameters.scores[1] += imagined * log(chance * (1 - chance)) - log(variance) / 2


@helper
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
