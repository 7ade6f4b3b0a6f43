"""What every benchmark shares: a row of the table, and ways to time."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """`met` says whether `measured` meets `target`; None where there is no target."""

    case: str
    measured: str
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(time: float) -> str:
    return f"{time:.3g} s" if time >= 0.1 else f"{1000 * time:.3g} ms"


def within(case: str, time: float, limit: float) -> Row:
    return Row(case, duration(time), f"under {duration(limit)}", time < limit)


def faster(case: str, time: float, baseline: float, ratio: float) -> Row:
    measured = f"{baseline / time:,.0f}× ({duration(time)} against {duration(baseline)})"
    return Row(case, measured, f"at least {ratio:g}×", baseline / time >= ratio)


def fresh_process(code: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of a new Python process that runs `code`. Linux only."""
    # VmHWM belongs to this process alone, whereas getrusage would inherit the parent's peak.
    peak = "\nprint(next(x for x in open('/proc/self/status') if x.startswith('VmHWM')).split()[1])"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + peak], capture_output=True, text=True, check=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def command(line: str, repeats: int = 1) -> float:
    """Wall seconds of `closedform LINE` as a whole process, which must succeed."""
    arguments = [sys.executable, "-m", "closedform", *line.split()]
    return seconds(lambda: subprocess.run(arguments, capture_output=True, check=True), repeats)
