"""The rules traced on all states together with a line's counts, and what they say of a job's time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy

from closedform.algebra.rational import cancel, is_zero
from closedform.cases.case import is_default_jobs
from closedform.core.steps import Expr, expression
from numeric.chains.atlas import Atlas, Cell, chart
from numeric.chains.axes import unbounded_axes
from numeric.chains.outlook import compares_coordinates
from numeric.chains.states import State, shaped
from numeric.chains.stations import Stations, stations_of
from numeric.numbers.ratios import value_at
from numeric.solvers.line import stretches_of

COUNTS = ("jobs", "waiting")
MAX_COORDINATES = 11


@dataclass(frozen=True)
class Station:
    """One coordinate counts the jobs. All but `servers` of them wait, and move up at the one rate `speed`."""

    atlas: Atlas
    network: Stations | None
    axis: int
    servers: int
    speed: Expr
    service: Expr | None


@dataclass(frozen=True)
class Counted:
    """The rewards are the two counts, and the rate at which jobs leave."""

    atlas: Atlas
    has_instants: bool

    @classmethod
    def of(cls, line: Any) -> Counted | None:
        """None if the rules cannot be traced. It refuses counts that describe no line."""
        view, jobs = line.view, line._jobs  # noqa: SLF001
        rules = view.rules
        line.survey()
        if not (axes := unbounded_axes(rules)) or len(axes) > MAX_COORDINATES:
            return None
        if len(axes) > 1 and compares_coordinates(rules, axes):
            return None
        is_level = is_default_jobs(jobs)

        def count(state: State) -> Any:
            return sum(axes.point(state)) if is_level else jobs(view.real(state))

        def rewards(state: State) -> dict[str, Any]:
            now, is_real = count(state), int(not view.is_instant(state))
            falls = ((now - count(shaped(t, state)), rate) for t, rate in rules.events(state) if rate != 0)
            return {
                "jobs": now * is_real,
                "waiting": line.waiting(view.real(state)) * is_real,
                "leaving": sum(rate * fall for fall, rate in falls if fall > 0),
            }

        if any(count(state) != jobs(view.real(state)) for state in rules.scouted):
            return None
        atlas = chart(replace(rules, rewards=rewards), axes, orthant=len(axes) > 3)
        return cls(atlas, bool(view.batches)) if atlas else None

    @cached_property
    def _variables(self) -> list[Expr]:
        return [sympy.Dummy() for _ in self.atlas.axes.places]

    def _cells(self) -> Iterator[tuple[Cell, list[Expr], dict[str, Expr]]]:
        """Each with its general point, and its rewards there."""
        for cell in (cell for cell in self.atlas.cells if not cell.void):
            ends = zip(self._variables, cell.box, strict=True)
            point = [sympy.S(low) if low == high else x for x, (low, high) in ends]
            yield cell, point, {name: expression(value_at(f, point)) for name, f in cell.rewards.items()}

    @property
    def never_waits(self) -> bool:
        return all(is_zero(own["waiting"]) for *_, own in self._cells())

    @cached_property
    def service(self) -> Expr | None:
        """The rate at which each job in service leaves, if that is the same in all states."""
        pairs = [(own["leaving"], cancel(own["jobs"] - own["waiting"])) for *_, own in self._cells()]
        rate = next((cancel(leaving / busy) for leaving, busy in pairs if busy != 0), sympy.S.Zero)
        is_even = not rate.has(*self._variables) and all(is_zero(a - rate * b) for a, b in pairs)
        return rate if is_even and rate != 0 else None

    @property
    def station(self) -> Station | None:
        """If the chain is a birth-death chain or a network with a product form, and has such a count."""
        atlas, cells = self.atlas, list(self._cells())
        network = stations_of(atlas) if len(atlas.axes) > 1 else None
        if self.has_instants or not (network or (stretches_of(atlas) and atlas.hull[0] == (0, math.inf))):
            return None
        counting = (
            n for n in range(len(atlas.axes)) if all(is_zero(own["jobs"] - x[n]) for _, x, own in cells)
        )
        if (axis := next(counting, None)) is None:
            return None
        far = next(own for cell, _, own in cells if cell.box[axis][1] == math.inf)
        servers, speed = cancel(far["jobs"] - far["waiting"]), cancel(far["leaving"])
        if not servers.is_Integer or speed.has(*self._variables):
            return None
        for cell, point, own in cells:
            low, high = cell.box[axis]
            waiting = point[axis] - servers if low >= servers else 0 if high <= servers else None
            if waiting is None or not is_zero(own["waiting"] - waiting):
                return None
            if high > servers and not is_zero(own["leaving"] - speed):
                return None
            if low <= servers <= high and servers and not is_zero(own["leaving"] - speed):
                return None
        return Station(atlas, network, axis, int(servers), speed, self.service)
