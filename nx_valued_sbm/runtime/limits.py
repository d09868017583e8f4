"""The sizes past which a call is refused, before it could exhaust memory or precision."""

from .machine import free_memory

MAX_CELLS = 100_000_000  # nodes × blocks × labels
MAX_BLOCK_PAIRS = 10_000_000  # blocks × blocks × labels
MAX_LATENT_BLOCKS = 500
MAX_LABELS = 200
MAX_TOTAL = 10**15  # floats hold whole numbers exactly up to 9e15
MAX_MAGNITUDE = 1e100  # of a real value, whose square must not overflow or vanish
MAX_SLOTS = 10**18  # dyads × trials, which is held in a 64-bit integer
MAX_WALK_INTERACTIONS = 20_000_000
MAX_STORED_DRAWS = 100_000_000  # resamples × fibers
MAX_STORED_LABELS = 100_000_000  # nodes × fibers
MAX_LISTED_CELLS = 130_000_000  # dyads × (covariates + 10), with exposure or covariates
MAX_DRAWN_EDGES = 2 * 10**9  # whose ends are numbered in 32 bits


class TooLarge(ValueError):
    """A call would need too much memory."""


def check_memory(n_bytes: float, remedy: str) -> float:
    """Return the bytes that would be left."""
    if n_bytes > (free := free_memory()):
        raise TooLarge(
            f"This call may need {n_bytes / 1e9:,.2f} GB of memory, and the process can use "
            f"{free / 1e9:,.2f} GB more. {remedy}"
        )
    return free - n_bytes


def check_draws(n_nodes: int, n_resamples: int, n_fibers: int) -> None:
    remedy = "Lower n_resamples or n_fibers, or raise alpha."
    if n_resamples * n_fibers > MAX_STORED_DRAWS or n_nodes * n_fibers > MAX_STORED_LABELS:
        raise ValueError(
            f"The result would be too large: n_resamples x n_fibers may be {MAX_STORED_DRAWS:,}, "
            f"and nodes x n_fibers {MAX_STORED_LABELS:,}. " + remedy
        )
    check_memory(n_fibers * (100 * n_resamples + 100 * n_nodes), remedy)


def check_model_size(n_nodes: int, n_blocks: int, n_labels: int) -> None:
    for count, limit, what in (
        (n_nodes * n_blocks * n_labels, MAX_CELLS, "nodes x blocks x labels"),
        (n_blocks**2 * n_labels, MAX_BLOCK_PAIRS, "blocks x blocks x labels"),
    ):
        if count > limit:
            raise ValueError(
                f"{n_blocks:,} blocks are too many for this network: {what} is {count:,}, and "
                f"the limit is {limit:,}. Use fewer blocks (k or blocks), or test a subgraph."
            )


def check_listed(n_dyads: int, n_covariates: int) -> None:
    reason = f"With exposure or covariates every observed dyad is held in memory. G has {n_dyads:,}"
    remedy = "Test a subgraph, or give exposure as a sparse matrix of the pairs that were observed."
    if n_dyads > (most := MAX_LISTED_CELLS // (n_covariates + 10)):
        raise ValueError(f"{reason}, and the limit is {most:,}. {remedy}")
    check_memory(n_dyads * (100 + 16 * n_covariates), f"{reason}. {remedy}")
