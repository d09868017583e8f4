"""Random numbers inside kernels.

A stream is an array of one unsigned integer, advanced by SplitMix64. Every draw from a fiber has
a stream of its own, so no result depends on how the draws are shared among workers.
"""

import math

import numpy as np

from .intrinsics import high_product, log, log_gamma, stirling_remainder
from .jit import helper
from .types import Array, Integer

INCREMENT = np.uint64(0x9E3779B97F4A7C15)


def new_key(rng: np.random.Generator) -> int:
    """Return a number from which a task derives all of its randomness."""
    return int(rng.integers(2**63))


def streams(key: int, start: int = 0, stop: int = 1) -> Array:
    """Return the states of the streams numbered `start` to `stop` under `key`."""
    source = np.random.PCG64(key)
    source.advance(int(start))
    return source.random_raw(stop - start)


@helper
def scramble(x: np.uint64) -> np.uint64:
    """Turn a stream's state into 64 random bits."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def random_bits(stream: Array) -> np.uint64:
    stream[0] += INCREMENT
    return scramble(stream[0])


@helper
def scaled(bits: np.uint64, bound: int) -> np.uint64:
    """Turn random bits into 0 to `bound` − 1. Each probability is right to within 2⁻⁶⁴."""
    return high_product(bits, np.uint64(bound))


@helper
def below(stream: Array, bound: int) -> Integer:
    return np.int64(scaled(random_bits(stream), bound))


@helper
def fill_below(stream: Array, bound: int, out: Array) -> None:
    """Fill an array of 32-bit integers with exactly uniform draws below `bound`.

    A stream's states can be computed apart from one another, so this loop vectorises. Each word
    gives two draws by Lemire's (2019) method, whose rare rejections are redrawn afterwards.
    """
    if len(out) < 16:  # too few to fill the vectors
        for i in range(len(out)):
            out[i] = below(stream, bound)
        return
    half, size, first = len(out) // 2, np.uint64(np.uint32(bound)), stream[0]
    lower, upper = out[:half], out[half:]
    shift, mask, rejections = np.uint64(32), np.uint64(0xFFFFFFFF), np.uint64(0)
    threshold = np.uint64(np.uint32(2**32 - bound) % np.uint32(bound))
    state = first
    for i in range(half):
        state += INCREMENT
        bits = scramble(state)
        a, b = (bits >> shift) * size, (bits & mask) * size
        lower[i], upper[i] = a >> shift, b >> shift
        rejections |= np.uint64(min(a & mask, b & mask) < threshold)
    stream[0] = state
    if rejections:
        for i in range(half):
            first += INCREMENT
            bits = scramble(first)
            if min((bits >> shift) * size & mask, (bits & mask) * size & mask) < threshold:
                lower[i], upper[i] = below(stream, bound), below(stream, bound)
    if len(out) % 2:
        upper[half] = below(stream, bound)


@helper
def uniform(stream: Array) -> float:
    """Draw from the open interval (0, 1)."""
    return np.int64((random_bits(stream) >> np.uint64(11)) | np.uint64(1)) * 2.0**-53


@helper
def binomial(stream: Array, trials: int, probability: float) -> int:
    """Draw a binomial count in a time that does not grow with `trials`."""
    p = min(probability, 1.0 - probability)
    if trials == 0 or p <= 0.0:
        count = 0
    elif trials * p < 10.0:
        count = _binomial_by_inversion(stream, trials, p)
    else:
        count = _binomial_by_rejection(stream, trials, p)
    return count if probability <= 0.5 else trials - count


@helper
def _binomial_by_inversion(stream: Array, trials: int, p: float) -> int:
    odds = p / (1.0 - p)
    mass = math.exp(trials * math.log1p(-p))
    remaining = uniform(stream) - mass
    count = 0
    while remaining > 0.0 and count < trials and mass > 1e-20:
        mass *= odds * (trials - count) / (count + 1)
        remaining -= mass
        count += 1
    return count


@helper
def _binomial_by_rejection(stream: Array, trials: int, p: float) -> int:
    """Transformed rejection with a squeeze (Hörmann 1993), for a mean of 10 or more."""
    mean = trials * p
    spread = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u = uniform(stream) - 0.5
        v = uniform(stream)
        edge = 0.5 - abs(u)
        count = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return int(count)
        if 0 <= count <= trials:
            mode = np.floor(mean + p)
            log_ratio = (
                _log_factorial_ratio(mode, count)
                + _log_factorial_ratio(trials - mode, trials - count)
                + (count - mode) * log(p / (1.0 - p))
            )
            if log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= log_ratio:
                return int(count)


@helper
def _log_factorial_ratio(a: float, b: float) -> float:
    """Return log(a! / b!) without subtracting two huge numbers."""
    x, y = a + 1.0, b + 1.0
    if min(x, y) < 5.0:
        return log_gamma(x) - log_gamma(y)
    leading = (x - y) * (log(x) - 1.0) + (y - 0.5) * math.log1p((x - y) / y)
    return leading + stirling_remainder(x) - stirling_remainder(y)


@helper
def hypergeometric(stream: Array, marked: int, population: int, sample: int) -> int:
    """Count the marked items in a sample drawn without replacement.

    Each item is picked by a coin toss. If that picks too many, the sample is sought among
    those picked; if too few, they are kept and the rest is sought among the others.
    """
    found = 0
    while 0 < sample < population and 0 < marked < population:
        picked_marked = binomial(stream, marked, sample / population)
        picked = picked_marked + binomial(stream, population - marked, sample / population)
        if picked > sample:
            marked, population = picked_marked, picked
        else:
            found += picked_marked
            marked -= picked_marked
            population -= picked
            sample -= picked
    return found + min(marked, sample)


@helper
def beta(stream: Array, a: float, b: float) -> float:
    return 1.0 / (1.0 + math.exp(log_of_gamma_draw(stream, b) - log_of_gamma_draw(stream, a)))


@helper
def log_of_gamma_draw(stream: Array, shape: float) -> float:
    """Marsaglia and Tsang (2000), in logarithms because small shapes underflow."""
    boost = math.log(uniform(stream)) / shape if shape < 1.0 else 0.0
    d = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    while True:
        radius = math.sqrt(-2.0 * math.log(uniform(stream)))
        normal = radius * math.cos(2.0 * math.pi * uniform(stream))
        t = normal / math.sqrt(9.0 * d)
        if t > -1.0:
            log_cube = 3.0 * math.log1p(t)
            bound = 0.5 * normal * normal + d * (log_cube - math.expm1(log_cube))
            if math.log(uniform(stream)) < bound:
                return math.log(d) + log_cube + boost
