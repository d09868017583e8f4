"""The memory and the cores that a call may use. One that is too large is refused first."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_ROOT = Path("/")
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
FEWER_BLOCKS = "Use fewer blocks (k or blocks), or test a subgraph."


def free_memory() -> float:
    """Return the bytes left under the tightest limit, or infinity if the system tells of none."""
    mapped, resident, data = _memory_in_use()
    left = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        left.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") - resident)
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            left += [limit - resident for limit in _numbers(group / name)]
    with suppress(ImportError):
        import resource

        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(limit - used)
    return max(min(left), 0)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = [cores or 1]
    for group in _control_groups("cpu"):
        older = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(quota := _numbers(group / "cpu.max") or older) == 2:
            time, period = quota
            counts.append(math.ceil(time / period))
    return min(counts)


def _memory_in_use() -> tuple[int, int, int]:
    """Return the bytes that are mapped, resident, and mapped for data. Only Linux tells them."""
    if not (pages := _numbers(_ROOT / "proc/self/statm")):
        return 0, 0, 0
    size = os.sysconf("SC_PAGE_SIZE")
    # The kernel drops a mapped file's pages when it needs the room, so they do not count.
    of_files = re.search(r"^RssFile:\s*(\d+) kB", _text(_ROOT / "proc/self/status"), re.MULTILINE)
    resident = pages[1] * size - (1024 * int(of_files[1]) if of_files else 0)
    return pages[0] * size, resident, pages[5] * size


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group and of each above it, since all their limits hold.

    A container sees its own group at the top, whatever path the host has given it.
    """
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 names none
            top, own = _ROOT / "sys/fs/cgroup" / (controllers and controller), Path(path.strip("/"))
            yield from (top / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Return a file's numbers. "max" and "-1", which stand for no limit, are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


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


class Need(NamedTuple):
    """Bytes at the peak of one stage."""

    shared: float
    per_thread: float
    remedy: str = FEWER_BLOCKS
