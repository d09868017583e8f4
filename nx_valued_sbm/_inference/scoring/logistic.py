"""The part of the score for 0/1 or binomial values with degrees or covariates.

Dyad (u, v) has the odds w = e_uv a_u a_v θ_rs, where e is its offset, a a node's propensity, and r
and s are the blocks. So the log-likelihood is

    Σ d_u log a_u + Σ T_rs log θ_rs − Σ log(1 + w),

for degrees d and block totals T. It has no closed form in the totals, so a and θ are kept beside
the partition, and a node's propensity is fitted again for each block that it is offered.

The last sum need not visit every dyad. The nodes of one block whose propensities lie within one
narrow *bin* act as so many nodes at their mean. A move then costs the node's edges, its missing
dyads and the bins in use, however many nodes there are. A block with which all of a node's odds are
small acts as one bin, whose Σ w and Σ w² are its own. Listed dyads each have their own offset,
and are all visited.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.intrinsics import log, lowest_one
from ..._runtime.jit import helper, subroutine
from ..._runtime.rng import log_of_gamma_draw
from ..._runtime.types import Array, Integer
from .parts import BETWEEN, WITHIN, Blocks, Part

# In log a. Pooling within such a bin errs in the log-likelihood by about 0.004 Σ p² over the dyads,
# nearly all of which is the same for every partition.
_BIN_WIDTH, _N_BINS = 0.3, 64
_SMALL_ODDS = 0.1  # below which a block as one bin errs no more than that
_SMALL_GAIN = 0.1  # a node's Newton steps end when the next would gain less. That gain is added.
_MOST_STEPS = 12  # of at most 1 each, in log a
_BALANCING_ROUNDS = 4
_LARGEST_LOG = 25.0  # of a or θ, which grow without end where the edges are separable


class Logistic(NamedTuple):
    """It goes with an unscored `Part`, which keeps the totals, and has trials for exposures."""

    part: int  # its position among the parts
    has_node: Array  # flags the nodes of its network
    offsets: Array  # e for each listed entry
    fits_degrees: bool
    degrees: Array  # directions × nodes
    strengths: Array  # within blocks and between: θ / (1 + θ) has the prior Beta(this, this)
    propensities: Array  # directions × nodes
    theta: Array  # directions × blocks × blocks
    log_theta: Array
    moments: Array  # 2 × blocks × blocks: the mean and the variance of each pair's total
    bins: Array  # directions × nodes
    in_bins: Array  # directions × blocks × bins × 2: their nodes, and the sum of those nodes' a
    bins_in_use: Array  # directions × blocks, as bits
    as_one_bin: Array  # directions × blocks × 3: its nodes, their a, and the largest; NaN if stale
    # One node's *terms*: each is some trials with one block, at odds of a_u θ times its factor.
    n_terms: Array  # by direction
    term_blocks: Array  # directions × terms
    term_trials: Array
    term_factors: Array
    term_odds: Array  # room for those times θ
    fitted: Array  # directions × blocks: the node's propensity in each block that is offered

    @classmethod
    def of(
        cls,
        part: int,
        has_node: Array,
        offsets: Array,
        fits_degrees: bool,
        degrees: Array,
        room: int,
    ) -> "Logistic":
        n_directions, n = degrees.shape
        return cls(
            part,
            has_node,
            offsets,
            fits_degrees,
            degrees.copy(),
            np.zeros(2),
            np.ones((n_directions, n)),
            np.ones((n_directions, room, room)),
            np.zeros((n_directions, room, room)),
            np.zeros((2, room, room)),
            np.zeros((n_directions, n), np.uint8),
            np.zeros((n_directions, room, _N_BINS, 2)),
            np.zeros((n_directions, room), np.uint64),
            np.full((n_directions, room, 3), np.nan),
            np.zeros(n_directions, np.int64),
            np.zeros((n_directions, n), np.uint32),
            np.zeros((n_directions, n)),
            np.zeros((n_directions, n)),
            np.zeros(n),
            np.zeros((n_directions, room)),
        )


@subroutine
def fill_bins(model: Logistic, blocks: Blocks) -> None:
    for direction in range(len(model.degrees)):
        for block in range(blocks.width[0]):
            model.bins_in_use[direction, block] = 0
            model.as_one_bin[direction, block, 0] = np.nan
            for place in range(_N_BINS):
                model.in_bins[direction, block, place, 0] = 0.0
                model.in_bins[direction, block, place, 1] = 0.0
        for node in range(len(blocks.labels)):
            if model.has_node[node]:
                _enter(model, direction, node, blocks.labels[node])


@subroutine
def add_gains(model: Logistic, part: Part, blocks: Blocks, node: Integer, count: Integer) -> None:
    """As in `parts.py`, whose own `add_gains` has just gathered the node's ties."""
    _list_terms(model, part, blocks, node, count)
    for direction in range(len(model.degrees)):
        degree, at_home = model.degrees[direction, node], 1.0
        trials = model.term_trials[direction, : model.n_terms[direction]]
        for row in range(count):
            block = blocks.offered[row]
            reach, own = _write_odds(model, direction, block), model.propensities[direction, node]
            at_home = at_home if row else reach
            if model.fits_degrees:
                own, gain = _fit_node(degree, own * at_home / reach, trials, model.term_odds)
            else:
                gain = -_sum_of_logs(own, trials, model.term_odds)
            for s in range(np.uint64(blocks.width[0])):
                gain += part.ties[direction, 0, s] * model.log_theta[direction, block, s]
            model.fitted[direction, row] = own
            blocks.gains[row] += gain


@subroutine
def move(model: Logistic, blocks: Blocks, node: Integer, row: Integer) -> None:
    """Give the node its propensity for the block in this row, which may be its own."""
    for direction in range(len(model.degrees)):
        _count(model, direction, node, blocks.offered[0], -1.0)
        model.propensities[direction, node] = model.fitted[direction, row]
        _enter(model, direction, node, blocks.offered[row])


@subroutine
def fit_propensities(model: Logistic, part: Part, blocks: Blocks, stride: float) -> None:
    """Move each node's log a in turn by `stride` times the way to its fit."""
    for node in range(len(blocks.labels)):
        if not model.has_node[node]:
            continue
        home = blocks.offered[0] = blocks.labels[node]
        _list_terms(model, part, blocks, node, np.int64(1))
        for direction in range(len(model.degrees)):
            _write_odds(model, direction, home)
            own, degree = model.propensities[direction, node], model.degrees[direction, node]
            trials = model.term_trials[direction, : model.n_terms[direction]]
            new = _fit_node(degree, own, trials, model.term_odds)[0]
            model.fitted[direction, 0] = own * math.exp(stride * log(new / own))
        move(model, blocks, node, np.int64(0))


@subroutine
def sum_dyads(model: Logistic, part: Part, blocks: Blocks) -> float:
    """Find each block pair's `moments`, and return the log-likelihood."""
    n_directions, k, moments = len(model.degrees), blocks.width[0], model.moments
    for r in range(k):
        for s in range(k):
            moments[0, r, s] = moments[1, r, s] = 0.0
    score, share = 0.0, n_directions / 2  # an undirected dyad is met from both of its ends
    for node in range(len(blocks.labels)):
        if not model.has_node[node]:
            continue
        home, own = blocks.labels[node], model.propensities[0, node]
        blocks.offered[0] = home
        _list_terms(model, part, blocks, node, np.int64(1))
        _write_odds(model, 0, home)
        trials = model.term_trials[0, : model.n_terms[0]]
        score -= share * _sum_of_logs(own, trials, model.term_odds)
        for i in range(len(trials)):
            rest = 1 / (1 + own * model.term_odds[i])
            mean = share * trials[i] * own * model.term_odds[i] * rest
            moments[0, home, model.term_blocks[0, i]] += mean
            moments[1, home, model.term_blocks[0, i]] += mean * rest
        for direction in range(n_directions):
            score += model.degrees[direction, node] * log(model.propensities[direction, node])
    for r in range(k):
        for s in range(k if n_directions == 2 else r + 1):
            score += part.totals[0, 0, r, s] * model.log_theta[0, r, s]
            if n_directions == 1 and s != r:
                for i in range(2):
                    moments[i, r, s] = moments[i, s, r] = moments[i, r, s] + moments[i, s, r]
    return score


@subroutine
def step_theta(
    model: Logistic, part: Part, blocks: Blocks, stride: float, noise: float, stream: Array
) -> None:
    """Take one Newton step on each θ. With a `noise` of 1, draw it from about its posterior.

    A block pair's dyads are matched, in mean and variance, by `hits` successes and `misses`
    failures of equal trials. The step and the draw are exact for those.
    """
    n_directions, k = len(model.degrees), blocks.width[0]
    for r in range(k):
        for s in range(k if n_directions == 2 else r + 1):
            strength = model.strengths[WITHIN if r == s else BETWEEN]
            chance = model.theta[0, r, s] / (1 + model.theta[0, r, s])
            mean = model.moments[0, r, s] + 2 * strength * chance
            variance = model.moments[1, r, s] + 2 * strength * chance * (1 - chance)
            trials = mean / max(1 - variance / mean, 1e-6)
            hits = part.totals[0, 0, r, s] + strength
            misses = max(trials - hits, 0.2 * (trials - mean), 1e-100)
            step = log(hits / mean) - log(misses / max(trials - mean, 1e-100))
            if noise:
                step += log_of_gamma_draw(stream, hits) - log(hits)
                step -= log_of_gamma_draw(stream, misses) - log(misses)
            new = _within(model.log_theta[0, r, s] + _within(stride * step, 3.0), _LARGEST_LOG)
            model.log_theta[0, r, s] = model.log_theta[n_directions - 1, s, r] = new
            model.theta[0, r, s] = model.theta[n_directions - 1, s, r] = math.exp(new)


@subroutine
def balance(model: Logistic, blocks: Blocks) -> None:
    """Shift a factor between each block's propensities and its θ, to where the prior is highest.

    The likelihood is the same for any such factor, so the other steps would barely move it.
    """
    n_directions, k, shifts = len(model.degrees), blocks.width[0], model.fitted
    for direction in range(n_directions):
        for r in range(k):
            shifts[direction, r] = 0.0
    for _ in range(_BALANCING_ROUNDS):
        for direction in range(n_directions):
            back = n_directions - 1 - direction
            for r in range(k):
                slope, curvature = 0.0, 0.0
                for s in range(k):
                    if blocks.sides[s] == blocks.sides[r] ^ blocks.is_bipartite:
                        ends = 2 if r == s and n_directions == 1 else 1
                        strength = ends * model.strengths[WITHIN if r == s else BETWEEN]
                        log_theta = (
                            model.log_theta[direction, r, s]
                            + shifts[direction, r]
                            + shifts[back, s]
                        )
                        chance = 1 / (1 + math.exp(-log_theta))
                        slope += strength * (1 - 2 * chance)
                        curvature += strength * ends / 2  # its bound, so that no step overshoots
                shifts[direction, r] += slope / curvature
    for direction in range(n_directions):
        for r in range(k):
            for s in range(k):
                model.log_theta[direction, r, s] += (
                    shifts[direction, r] + shifts[n_directions - 1 - direction, s]
                )
                model.theta[direction, r, s] = math.exp(model.log_theta[direction, r, s])
        for node in range(len(blocks.labels)):
            model.propensities[direction, node] *= math.exp(-shifts[direction, blocks.labels[node]])
    fill_bins(model, blocks)


@subroutine
def _list_terms(
    model: Logistic, part: Part, blocks: Blocks, node: Integer, n_offered: Integer
) -> None:
    values, n_directions, home = part.values, len(model.degrees), blocks.labels[node]
    for direction in range(n_directions):
        back, count = n_directions - 1 - direction, np.uint64(0)
        first, stop = values.starts[direction, node], values.starts[direction, node + 1]
        if not values.unlisted:
            for at in range(first, stop):
                entry = np.uint64(at)
                other = values.neighbours[entry]
                model.term_blocks[direction, count] = blocks.labels[other]
                model.term_trials[direction, count] = values.exposures[entry]
                factor = model.offsets[entry] * model.propensities[back, other]
                model.term_factors[direction, count] = factor
                count += np.uint64(1)
        else:
            _count_non_partners(model, part, blocks, direction, node, -1.0)
            for block in range(blocks.width[0]):
                is_across = blocks.sides[block] == blocks.sides[home] ^ blocks.is_bipartite
                bits = model.bins_in_use[back, block] * np.uint64(is_across)
                if bits:
                    if np.isnan(model.as_one_bin[back, block, 0]):
                        _pool_bins(model, back, block)
                    pooled, theta = model.as_one_bin[back, block], 0.0
                    for row in range(n_offered):
                        theta = max(theta, model.theta[direction, blocks.offered[row], block])
                    if theta * model.propensities[direction, node] * pooled[2] < _SMALL_ODDS:
                        model.term_blocks[direction, count] = block
                        model.term_trials[direction, count] = pooled[0]
                        model.term_factors[direction, count] = pooled[1]
                        count += np.uint64(1)
                        continue
                while bits:
                    held = model.in_bins[back, block, lowest_one(bits)]
                    model.term_blocks[direction, count] = block
                    model.term_trials[direction, count] = held[0]
                    model.term_factors[direction, count] = held[1] / held[0]
                    count += np.uint64(1)
                    bits &= bits - np.uint64(1)
            _count_non_partners(model, part, blocks, direction, node, 1.0)
        model.n_terms[direction] = count


@helper
def _pool_bins(model: Logistic, direction: int, block: Integer) -> None:
    bits, total, squares, largest = model.bins_in_use[direction, block], 0.0, 0.0, 0.0
    while bits:
        held = model.in_bins[direction, block, lowest_one(bits)]
        largest = held[1] / held[0]
        total, squares = total + held[1], squares + held[1] * largest
        bits &= bits - np.uint64(1)
    pooled = model.as_one_bin[direction, block]
    pooled[1] = (squares + 1e-200) / (total + 1e-100)
    pooled[0], pooled[2] = total / pooled[1], largest


@helper
def _count_non_partners(
    model: Logistic, part: Part, blocks: Blocks, direction: int, node: Integer, sign: float
) -> None:
    """Take a node, and those with which its dyad is missing, out of their bins, or put them in."""
    values, back = part.values, len(model.degrees) - 1 - direction
    _count(model, back, node, blocks.labels[node], sign)
    for at in range(values.starts[direction, node], values.starts[direction, node + 1]):
        if values.exposures[np.uint64(at)]:
            other = values.neighbours[np.uint64(at)]
            _count(model, back, other, blocks.labels[other], sign)


@helper
def _enter(model: Logistic, direction: int, node: Integer, block: Integer) -> None:
    place = _N_BINS / 2 + log(model.propensities[direction, node]) / _BIN_WIDTH
    model.bins[direction, node] = min(max(place, 0), _N_BINS - 1)
    _count(model, direction, node, block, 1.0)


@helper
def _count(model: Logistic, direction: int, node: Integer, block: Integer, sign: float) -> None:
    place = model.bins[direction, node]
    held, bit = model.in_bins[direction, block, place], np.uint64(1) << np.uint64(place)
    is_used = held[0] + sign > 0
    model.as_one_bin[direction, block, 0] = np.nan
    held[0] += sign
    held[1] = abs(held[1] + sign * model.propensities[direction, node]) * is_used
    bits = model.bins_in_use[direction, block]
    model.bins_in_use[direction, block] = bits | bit if is_used else bits & ~bit


@helper
def _write_odds(model: Logistic, direction: int, block: Integer) -> float:
    """Write the terms' odds for a node of this block whose a is 1. Return about its degree."""
    theta, reach = model.theta[direction, block], 1e-100
    for i in range(np.uint64(model.n_terms[direction])):
        odds = model.term_factors[direction, i] * theta[model.term_blocks[direction, i]]
        model.term_odds[i] = odds
        reach += model.term_trials[direction, i] * min(odds, 1.0)
    return reach


@subroutine
def _fit_node(degree: float, own: float, trials: Array, odds: Array) -> tuple[float, float]:
    """Return the propensity a that maximises d log a − Σ log(1 + w), and that maximum."""
    log_own, step, gain = _within(log(own), _LARGEST_LOG), 0.0, 0.0
    for _ in range(_MOST_STEPS):
        log_own = _within(log_own + step, _LARGEST_LOG)
        own, mean, variance = math.exp(log_own), 0.0, 1e-100
        for i in range(len(trials)):
            rest = 1 / (1 + own * odds[i])
            mean += trials[i] * own * odds[i] * rest
            variance += trials[i] * own * odds[i] * rest * rest
        step = _within((degree - mean) / variance, 1.0)
        gain = step * (degree - mean) - step * step * variance / 2
        if gain < _SMALL_GAIN:
            break
    return own * math.exp(step), degree * log_own - _sum_of_logs(own, trials, odds) + gain


@helper
def _sum_of_logs(own: float, trials: Array, odds: Array) -> float:
    total = 0.0
    for i in range(len(trials)):
        total += trials[i] * log(1 + own * odds[i])
    return total


@helper
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
