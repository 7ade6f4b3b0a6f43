"""Progress of long work, on standard error. Work that ends within two seconds prints nothing."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

lazy from rich.console import Console
lazy from rich.markup import escape
lazy from rich.progress import Progress

QUIET_SECONDS = 2.0
LOG_SECONDS = 10.0


@contextmanager
def progress(
    label: str, total: float | None, hint: str = "", unit: str = ""
) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the amount done so far. A terminal gets a bar, a log gets lines.

    Where the `total` cannot be known, the amount is shown in its `unit`.
    """
    due = time.monotonic() + QUIET_SECONDS
    show: Callable[[float], None] | None = None

    def log(done: float) -> None:
        amount = f"{done:,.0f} {unit}" if total is None else f"{min(done / total, 1):.0%}"
        print(f"{label}: {amount}", file=sys.stderr, flush=True)

    def report(done: float) -> None:
        nonlocal due, show
        if (now := time.monotonic()) < due:
            return
        if show is None:
            if hint:
                print(hint, file=sys.stderr, flush=True)
            show = _bar(label, total, unit, stack) if sys.stderr.isatty() else log
        due = now + (LOG_SECONDS if show is log else 0.1)
        show(done)

    with ExitStack() as stack:
        yield report


def doubling_share(rounds: int, bits: float, goal: float) -> float:
    """The share done of a method that has gained `bits` in `rounds`, and doubles them in each round."""
    return rounds / (rounds + 1 + max(math.log2(goal / max(bits, 1)), 0))


def _bar(label: str, total: float | None, unit: str, stack: ExitStack) -> Callable[[float], None]:
    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(escape(label), total=total)
    if total is None:
        return lambda done: bar.update(task, description=escape(f"{label}: {done:,.0f} {unit}"))
    return lambda done: bar.update(task, completed=done)
