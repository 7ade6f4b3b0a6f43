"""Progress of long work, on standard error. Work that ends within two seconds prints nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_SECONDS = 2.0
LOG_SECONDS = 10.0


@contextmanager
def progress(label: str, total: float, hint: str = "") -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the amount done so far. A terminal gets a bar, a log gets lines."""
    due = time.monotonic() + QUIET_SECONDS
    show: Callable[[float], None] | None = None

    def log(done: float) -> None:
        print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)

    def report(done: float) -> None:
        nonlocal due, show
        if (now := time.monotonic()) < due:
            return
        if show is None:
            if hint:
                print(hint, file=sys.stderr, flush=True)
            show = _bar(label, total, stack) if sys.stderr.isatty() else log
        due = now + (LOG_SECONDS if show is log else 0.1)
        show(done)

    with ExitStack() as stack:
        yield report


def _bar(label: str, total: float, stack: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(escape(label), total=total)
    return lambda done: bar.update(task, completed=done)
