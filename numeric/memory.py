"""How much memory there is, so that work which cannot fit is refused before it starts."""

import gc
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
lazy import resource

from numeric.errors import LimitError

ALWAYS_THERE = 2**25
"""Requests below this many bytes are not worth a look at the system."""
GROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def _field(path: str, name: str) -> int:
    lines = (line.split() for line in Path(path).read_text().splitlines())
    return int({words[0]: words[1] for words in lines if len(words) > 1}[name])


def available() -> float:
    """The bytes that this process can still take, within the machine, any ulimit and any container."""
    room, unknown = [math.inf], (OSError, ValueError, KeyError, AttributeError, ImportError)
    with suppress(*unknown):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        room.append(1024 * _field("/proc/meminfo", "MemAvailable:"))
    with suppress(*unknown):
        for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - 1024 * _field("/proc/self/status", used))
    for cap, usage, name in GROUP_FILES:
        with suppress(*unknown):
            room.append(
                int(Path("/sys/fs/cgroup", cap).read_text()) - _field(f"/sys/fs/cgroup/{usage}", name)
            )
    return max(min(room), 0)


def fits(size: float) -> bool:
    return size < ALWAYS_THERE or size < available()


def require_memory(size: float, work: str, advice: str) -> None:
    """Refuse `work` unless there is room for `size` more bytes."""
    if not fits(size):
        raise LimitError(
            f"{work} needs about {size / 1e9:.2g} GB of memory, and {available() / 1e9:.2g} GB is free; "
            + advice
        )


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the cycle collector, which would go through all the states found so far, again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def within_memory() -> Iterator[None]:
    """For work that outgrows its estimate, or has none."""
    try:
        yield
    except MemoryError:
        raise LimitError(
            "the memory ran out; make the model smaller, ask for fewer digits, or allow more memory"
        ) from None
