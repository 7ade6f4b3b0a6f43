"""A model's measures or bounds over a grid of parameters."""

import re
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import closing, contextmanager, suppress
from itertools import islice
from typing import Any

from closedform.cases.family import method_of
from closedform.core.parameters import read_digits
from closedform.model import Model
from closedform.study.grid import Grid, Point
from closedform.study.points import Job, Outcome, solve_point, solve_points
from closedform.study.table import Sweep
from closedform.study.vectorised import together
from closedform.times.statistics import read_limits
from numeric.errors import ClosedformError, InputError, shown
from numeric.memory import uncollected
from numeric.progress import progress

LARGEST_CHUNK = 100


class WorkerError(ClosedformError):
    """An executor lost some points. `finished` is the sweep of the others."""

    finished: Sweep


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(
        dict.fromkeys(name.strip() for text in texts for name in re.split(r",(?![^(]*\))", str(text)))
    )


def sweep(
    model: Model | type[Model],
    /,
    measures: str | Iterable[str] = (),
    bounds: bool | str | Iterable[str] = False,
    digits: int | None = None,
    executor: Any = None,
    limits: Any = None,
    **parameters: Any,
) -> Sweep:
    """Solve `model` at every combination of the `parameters`, each a value, a list, or a range as text.

    `bounds` adds all bound models, or those named. `executor` is any `concurrent.futures` executor or a Dask
    client. A point that is unstable or invalid is marked. After Ctrl-C the finished rows are returned.
    If a worker dies, they are the `finished` of the error that is raised.

    A measure may be a number of a law, such as "waiting_time.quantile(0.99)". With `limits`, such as
    "waiting_time.tail(2) <= 0.01", the column `within_limits` is 1 where all are met.
    """
    if "limits" in getattr(model, "parameters", ()) and limits is not None:
        parameters, limits = parameters | {"limits": limits}, None
    found = sweep_grid(Grid.of(model, parameters), measures, bounds, digits, executor, limits)
    if found.interrupted:
        warnings.warn(f"the sweep was interrupted after {len(found)} points", stacklevel=2)
    return found


def sweep_grid(
    grid: Grid, measures: Any, bounds: Any, digits: Any, executor: Any, limits: Any = None
) -> Sweep:
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor = {shown(executor)} is not a concurrent.futures executor or a Dask client"
        )
    if bounds and not grid.model.__family__.has_own("bound_models"):
        raise InputError(f"{grid.model.name} has no bound models; sweep it without bounds")
    digits = None if digits is None else read_digits(digits)
    bounds = bounds if isinstance(bounds, bool) else _names(bounds or ())
    job = Job(grid.source, grid.fixed, _names(measures or ()), bounds, digits, read_limits(limits))
    if bounds and not job.is_plain:
        raise InputError("bound models bound only means; sweep limits, tails and quantiles without bounds")
    points = grid.points()
    _require_numbers(job, points)
    done: dict[int, Outcome] = {}

    def finished() -> Sweep:
        rows = [(points[place], done[place]) for place in sorted(done)]
        return Sweep(grid, rows, len(done) < len(points), digits)

    try:
        with (
            suppress(KeyboardInterrupt),
            progress("sweep", len(points)) as report,
            closing(_outcomes(job, points, executor)) as outcomes,
        ):
            for place, outcome in outcomes:
                done[place] = outcome
                report(len(done))
    except WorkerError as error:
        error.finished = finished()
        raise
    if len(done) == len(points) and all(outcome.status == "refused" for outcome in done.values()):
        raise done[0].error(done[0].notes[0])
    return finished()


def _require_numbers(job: Job, points: Sequence[Point]) -> None:
    for point in points[:10]:
        with suppress(Exception):  # That point is marked later.
            model = job.instance(point)
            break
    else:
        return
    method_of(model).case.require_numbers("sweep")


def _outcomes(job: Job, points: Sequence[Point], executor: Any) -> Generator[tuple[int, Outcome]]:
    waiting = dict(enumerate(points))
    with uncollected():  # Each collection would go through the models of all points.
        for place, outcome in together(job, points):
            del waiting[place]
            yield place, outcome
    if executor is None:
        yield from ((place, solve_point(job, point)) for place, point in waiting.items())
        return
    places = iter(waiting)
    futures: dict[Any, list[int]] = {}
    reasons: list[str] = []
    lost = len(waiting)
    try:
        with _noting_losses(reasons):
            # Chunks grow slowly, so that an interrupt loses only a small share of the work done.
            while chunk := list(islice(places, min(1 + len(futures) // 20, LARGEST_CHUNK))):
                futures[executor.submit(solve_points, job, [waiting[place] for place in chunk])] = chunk
        for future in as_completed(futures):
            with _noting_losses(reasons):
                yield from zip(futures[future], future.result(), strict=True)
                lost -= len(futures[future])
    finally:
        for future in futures:
            future.cancel()
    if reasons:
        raise WorkerError(f"the sweep lost {lost} of its {len(points)} points: {reasons[0]}")


@contextmanager
def _noting_losses(reasons: list[str]) -> Iterator[None]:
    """Note a failure of the executor, and let one of the work itself through."""
    try:
        yield
    except ClosedformError:
        raise
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":  # Dask's
            reasons.append("a worker died, perhaps for lack of memory; try fewer workers, or none")
        elif isinstance(error, CancelledError):
            reasons.append("the executor cancelled them")
        elif re.search("pickl|serializ", repr(error), re.IGNORECASE):
            reasons.append("the model cannot be sent to a worker; define its class at the top of a module")
        else:
            raise
