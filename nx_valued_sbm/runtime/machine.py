"""The memory and the cores that this process may use, which can be far fewer than the host's."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")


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
