"""The setting of least cost, optionally under limits."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from closedform.core.parameters import Count, Parameter, read_as
from closedform.core.setting import read_in
from closedform.core.units import RATE, Timed
from closedform.model import Model
from closedform.study.costs import SETTINGS, Costs, Optimum, Search
from closedform.study.grid import Grid, instance
from closedform.times.statistics import read_limits, read_prices
from numeric.errors import InputError, LimitError, UnstableError
from numeric.numbers.exact import written
from numeric.progress import progress
lazy from closedform.study.break_even import with_break_even
lazy from closedform.study.servers import best_servers
lazy from closedform.study.thresholds import best_thresholds

_OWN_SETTINGS: dict[str, dict[str, Parameter]] = {
    "SetupQueue": {"max_servers": Count("The most servers to consider.", maximum=100_000, default=None)},
    "HysteresisQueue": {
        "servers": Count("The number of servers, if no thresholds are given.", maximum=30, default=None),
        "max_threshold": Count(
            "The highest threshold to consider. [default: 100]", maximum=10_000, default=None
        ),
    },
}
EXAMPLES = {
    "SetupQueue": "--arrival-rate 8 --service-rate 1 --setup-rate 0.5 --server-price 0.3",
    "HysteresisQueue": "--servers 3 --arrival-rate 2 --service-rate 1 --setup-rate 0.5 --active-price 5 "
    "--max-threshold 8",
}


def family(model: type[Model]) -> str:
    """The built-in class with a search of its own that `model` is, if any."""
    return (
        model.__name__
        if model.__module__.startswith("closedform.") and model.__name__ in _OWN_SETTINGS
        else ""
    )


def settings_of(model: type[Model]) -> dict[str, Parameter]:
    """What `optimize` takes besides the model's parameters."""
    settings = SETTINGS | _OWN_SETTINGS.get(family(model), {})
    return {name: kind for name, kind in settings.items() if name not in model.parameters}


def optimize(model: Model | type[Model], /, **given: Any) -> Optimum:
    """Minimise the priced cost. `given` holds prices, `max_response_time`, and parameters of the model.

    Parameters given as lists or ranges are searched in full. Otherwise a setup queue gets its number of
    servers chosen, if that is left out, and a hysteresis queue its thresholds.

    `limits` and `prices` take any measure, as in "waiting_time.quantile(0.99) <= 2" and {"mean_jobs": 3}.
    """
    kinds = settings_of(kind := Grid.of(model, {}).model)
    limits, prices = (None if n in kind.parameters else given.pop(n, None) for n in ("limits", "prices"))
    settings = {
        name: read_as(name, kinds[name], v) for name, v in given.items() if name in kinds and v is not None
    }
    grid = Grid.of(model, {name: value for name, value in given.items() if name not in kinds})
    # Without a price on an event, only the ratios of the prices matter, so they need no unit.
    per_time = [name for name in settings if kinds[name].dimension == RATE]
    is_free = not settings.get("switch_price") and not any(isinstance(settings[n], Timed) for n in per_time)
    for name, value in settings.items():
        if kinds[name].dimension and not (is_free and name in per_time):
            settings[name] = read_in(grid.unit, name, value)
    for name, value in (
        settings | grid.fixed | {k: v for axis in grid.axes for k, v in axis[-1].items()}
    ).items():
        if isinstance(value, Fraction) and value and not 1e-100 < value < 1e100:
            raise LimitError(f"{name} = {written(value)} is past optimize's limit of 1e±100; change the unit")
    costs = Costs(
        {name: settings.pop(name) for name in SETTINGS if name in settings},
        read_limits(limits),
        read_prices(prices),
    )
    if family(grid.model) == "HysteresisQueue" and not grid.axes:
        return best_thresholds(_without_load(grid), costs, **settings)
    if family(grid.model) != "SetupQueue":
        return _best_on_grid(grid, costs, settings)
    if "servers" in grid.fixed or grid.axes:
        return with_break_even(_best_on_grid(grid, costs, settings), costs)
    return with_break_even(best_servers(grid.model(**_without_load(grid)), costs, **settings), costs)  # type: ignore[arg-type]


def _without_load(grid: Grid) -> dict[str, Any]:
    if "load" in grid.fixed:
        raise InputError(
            "load cannot be used while the servers are being chosen; give arrival_rate or offered_load"
        )
    return grid.fixed


def _best_on_grid(grid: Grid, costs: Costs, settings: Mapping[str, Any]) -> Optimum:
    for name in settings:
        raise InputError(f"{name} does not apply when the settings to try are listed; leave it out")
    if not grid.axes and not family(grid.model):
        raise InputError(
            "there is nothing to choose; give a parameter as a list or range, as in --servers 1:20"
        )
    search, points = Search(costs), grid.points()
    with progress("optimize", len(points)) as report:
        for done, point in enumerate(points):
            with suppress(*[UnstableError] * (len(points) > 1)):
                search.consider(instance(grid.source, grid.fixed | point))
            report(done)
    if search.best is None:
        raise UnstableError(f"all {len(points)} settings are unstable; widen the range")
    chosen = list(map(grid.parameter, grid.names))
    reason = f"all {len(points)} settings listed were tried" if grid.axes else "only one setting was given"
    return search.optimum(chosen, "global", reason)
