"""Refuse at once a job that cannot fit in memory, and say what would."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from .errors import DataError

_SMALL = 2**28  # bytes, for which it is not worth asking
_SAFE_SHARE = 0.6  # of the room, so that what is suggested fits with costlier options too
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_room(job: str, count: float, things: str, bytes_each: float, remedy: str) -> None:
    """Check that there is room for a `job` of `count` things."""
    need = count * bytes_each
    if need > _SMALL and need > (room := _room()):
        most = int(_SAFE_SHARE * room / bytes_each)
        raise DataError(
            f"{job} would need about {need / 1e9:,.1f} GB of memory, and there is room for "
            f"{room / 1e9:,.1f} GB. About {round(most, 2 - len(str(most))):,} {things} would fit. "
            f"{remedy}"
        )


def _room() -> float:
    """Give the bytes that the machine, a container or ``ulimit -v`` leaves to this process.

    Other programs' use is not counted, so that a job is refused always or never.
    """
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().total - used.rss]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is none, or it reads "max"
            limits.append(int(Path(path).read_bytes()) - used.rss)
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - used.vms)
    return float(max(min(limits), 0))
