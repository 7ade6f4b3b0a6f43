"""The best number of servers of a setup queue, and the setup rate from which turning servers off pays."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from scipy.optimize import brentq

from closedform.models.loss import ErlangDelay
from closedform.models.setup import SetupQueue
from closedform.study.costs import Costs, Optimum, Search
from numeric.errors import UnstableError
from numeric.progress import progress

SPARE_SERVERS = 300
NEVER_ASKED = 1e-15
DECADES = 9


def best_servers(model: SetupQueue, costs: Costs, max_servers: int | None = None) -> Optimum:
    """Try each stable number in turn, until no larger one can be better."""
    model.replace(servers=model.parameters["servers"].maximum)._require_numbers("optimize")  # type: ignore[attr-defined]
    load = model.arrival_rate / model.service_rate
    first = math.floor(load) + 1
    last = max_servers or first + SPARE_SERVERS
    if last < first:
        raise UnstableError(f"max_servers = {last} leaves no stable queue; it must be at least {first}")
    # Every job is served, whatever the number of servers.
    floor = (costs.price("holding_price") + costs.price("active_price")) * float(load)
    search, kind, reason = Search(costs), "global" if max_servers else "local", "more were not tried"
    with progress("optimize", last - first + 1) as report:
        for servers in range(first, last + 1):
            _, solution = search.consider(model.replace(servers=servers))
            report(servers - first)
            assert search.best
            excess, cost = search.best[0]
            if not excess and floor + costs.price("server_price") * (servers + 1) >= cost:
                kind, reason = "global", "owning any more costs more than this in all"
                break
            if solution._of_jobs("tail", servers).number < NEVER_ASKED:
                kind, reason = "global", f"more would be asked for less than {NEVER_ASKED:g} of the time"
                break
    reason = f"every stable number of servers up to {servers} was tried, and {reason}"
    return search.optimum(
        ["servers"], kind, reason.replace("were not tried", "are not allowed") if max_servers else reason
    )


def with_break_even(optimum: Optimum, costs: Costs) -> Optimum:
    """Where the power drawn, and where the whole cost, equal those of the same servers kept on."""
    model: Any = optimum.model
    load = model.arrival_rate / model.service_rate
    kept_on = ErlangDelay(
        servers=model.servers, arrival_rate=model.arrival_rate, service_rate=model.service_rate
    )
    # An idle server costs the same share of an active one as it draws of its power.
    idle = float(model.idle_power / model.active_power * (model.servers - load))
    kept_on_cost = (
        costs.price("holding_price") * kept_on.solve().mean_jobs + costs.price("server_price") * model.servers
    )
    kept_on_cost += costs.price("active_price") * (float(load) + idle)
    excesses: dict[str, Callable[[Any], float]] = {
        "power": lambda solution: solution.power_ratio - 1,
        "cost": lambda solution: (
            sum(costs.parts(solution).values()) / kept_on_cost - 1 if kept_on_cost else 1.0
        ),
    }

    def solved(power: float) -> Any:
        return model.replace(setup_rate=model.service_rate * Fraction(10**power)).solve()

    def crossing(excess: Callable[[Any], float], low: int, high: int) -> float:
        return float(model.service_rate) * 10 ** float(
            brentq(lambda power: excess(solved(power)), low, high, xtol=1e-13)
        )

    scan = [(power, solved(power)) for power in range(-DECADES, DECADES + 1)]
    rates: dict[str, float | None] = {}
    notes = []
    for name, excess in excesses.items():
        # A difference within rounding has no sign.
        signs = [(power, excess(solution) > 0) for power, solution in scan if abs(excess(solution)) > 1e-11]
        crossings = [(a, b, worse) for (a, worse), (b, after) in pairwise(signs) if worse != after]
        rates[name] = None
        if crossings:
            low, high, worse = crossings[0]
            rates[name] = crossing(excess, low, high)
            if not worse:
                notes.append(f"in {name}, turning servers off pays below the break-even rate, not above it")
            if len(crossings) > 1:
                notes.append(f"in {name}, the two policies cross again at a higher setup rate")
        elif signs:
            verdict = "loses" if signs[0][1] else "pays"
            notes.append(
                f"in {name}, turning servers off {verdict} at every setup rate tried (1e±{DECADES} service "
                "rates)"
            )
    return replace(optimum, break_even=rates, notes=(*optimum.notes, *notes))
