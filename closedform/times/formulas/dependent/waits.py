"""A job's time where those behind it do not matter: so many equal stages as it finds jobs ahead."""

from collections.abc import Callable
from functools import partial

import sympy

from closedform.algebra.hypergeometric import Terms
from closedform.algebra.rational import cancel
from closedform.core.series import Recursion
from closedform.core.steps import Expr, Sheet
from closedform.structures.dependent.description import deciding_rates, write_cells
from closedform.structures.description import FEW
from closedform.structures.network.derivation import write_product_form
from closedform.structures.stretches import write_drift
from closedform.structures.tails import Tails
from closedform.structures.tidying import tidy
from closedform.times.formulas import equal_stages
from closedform.times.formulas.dependent.counts import COUNTS, Counted, Station
from closedform.times.formulas.dependent.rates import Rates
from closedform.times.formulas.exponentials import tail_symbol, write_tail
from closedform.times.formulas.system import Asked, write_moments, write_transform

MAX_UNROLLED = 40


def write_at_once(asked: Asked, counted: Counted, response: bool) -> None:
    """No job waits. For a response time, each leaves at one rate."""
    sheet, atlas = asked.sheet, counted.atlas
    rate: Expr = counted.service
    if len(atlas.axes) == 1 and not counted.has_instants:
        write_cells(sheet, atlas, "chain whose rates depend on the level", sheet.dummy("n"), COUNTS)
    else:
        sheet.section("")
        with sheet.opening():
            sheet.say("The rules describe a chain in which every job is served at once.")
    sheet.section("The law")
    sheet.say("The rules were traced on all states, and in none does a job wait.")
    if response:
        sheet.say("In each, jobs leave at {} times their number, so the time of one is exponential.", rate)
    equal_stages.write_no_wait(asked, rate if response else None)


def _write_rates(sheet: Sheet, station: Station, n: Expr) -> Rates:
    if not station.network:
        write_cells(sheet, station.atlas, "birth-death chain whose rates depend on the level", n, COUNTS)
        rates = Rates.of(station.atlas.cells, n)
        sheet.section("What an arrival finds")
        reason = "Far out, the ratio of the rate up to the rate down must stay below 1."
        write_drift(sheet, rates.ratio(n), n, deciding_rates(station.atlas), reason)
        sheet.say("The states form a line, so the flows across each cut are equal.")
        return rates
    flows, services = write_product_form(sheet, station.network, n)
    sheet.section("What an arrival finds")
    sheet.say(
        f"The time is that of one visit to station {station.axis + 1}. By the product form, the flow into it "
        "while it holds {$n} jobs is that of a birth-death chain that is fed at the rate {}. This is the "
        "arrival theorem.",
        flow := flows[station.axis],
    )
    sheet.notes.append(f"The time is that of one visit to station {station.axis + 1}.")
    if sheet.definitions[flow].is_Atom:
        flow = sheet.definitions[flow]
    else:
        sheet.kept[flow] = sheet.prose("the flow through that station")
    return Rates(n, [(int(one.first), flow, one.value) for one in services[station.axis]])


class _Stages:
    """A job that finds `first` + k jobs passes k + 1 stages. From `top` on, the weights are one series."""

    def __init__(self, asked: Asked, rates: Rates, first: int, speed: Expr) -> None:
        self.asked, self.sheet, self.rates, self.first, self.speed = asked, asked.sheet, rates, first, speed
        self.tails, self.top = Tails(asked.sheet), rates.settled(first + 1) - 1
        k, sheet = self.tails.k, asked.sheet
        self.terms = Terms(cancel(rates.ratio(self.top + k + 1)), k)
        sheet.say(
            "Let {+p_n} be proportional to the rate of the arrivals that find {$n} jobs. Each is the one "
            "before times the rate up from level {$n}, over the rate down from it."
        )
        self.weights = [sympy.S.One]
        with sheet.listing(past=FEW):
            sheet.say("With {}, they are", sympy.Eq(sheet.symbol("p_0"), 1, evaluate=False))
            for level in range(1, self.top + 1):
                self.weights.append(sheet.let(f"p_{level}", self.weights[-1] * cancel(rates.ratio(level))))
        sheet.say(
            "From level {} up, they change by the factor {} in step {}, counted from 0.",
            self.top,
            self.terms.ratio,
            k,
        )
        self.early = sympy.Add(*self.weights[:first])
        """The weight of the jobs that pass no stage."""

    def _finite(self, reward: Callable[[int], Expr]) -> Expr:
        return sympy.Add(*(w * reward(n) for n, w in enumerate(self.weights[self.first : self.top], 1)))

    def rising(self, order: int) -> tuple[Expr, Expr]:
        """The weighted sum of k·(k + 1)⋯, to so many factors, for k stages; and the same for code."""
        reward = partial(equal_stages.rising, order=order)
        far = reward(self.tails.k + self.top - self.first + 1)
        closed = self.tails.total(self.terms, far)
        in_code = self.tails.in_code(self.terms, far) if self.terms.ratio.has(self.tails.k) else closed
        shown, computed = (self._finite(reward) + self.weights[-1] * x for x in (closed, in_code))
        return shown, computed

    def generating(self, z: Expr) -> tuple[Expr, bool]:
        """The weighted sum of z^k for k stages, and whether it is rational."""
        terms = Terms(self.terms.ratio * z, self.tails.k)
        closed = terms.closed()
        is_rational = closed is not None and bool(closed.is_rational_function(z))
        series = closed if is_rational else self.tails.basic(terms)
        far = self.weights[-1] * z ** (self.top - self.first + 1) * series
        return self.early + self._finite(lambda stages: z**stages) + far, is_rational

    def write_series_tail(self, total: Expr, service: Expr | None) -> None:
        """By uniformisation at the rate of the stages. A service ends at a tick with the chance 1 − q."""
        sheet, k, t, first = self.sheet, self.tails.k, self.asked.t, self.first
        if self.top - first > MAX_UNROLLED:
            sheet.notes.append("The rates change on too many levels for a formula of the tail.")
            return
        x, q = self.speed * t, 0 if service is None else cancel(1 - service / self.speed)

        ratio, stages = self.terms.ratio, k + self.top - first + 1
        recursion = Recursion(k, ratio + (ratio + q) * x / stages)
        values = equal_stages.ticks(
            ratio, stages, x, q, lambda _, source, factor: recursion.summed(source, factor)
        )
        for level in reversed(range(first, self.top)):
            onward = cancel(self.rates.ratio(level + 1))
            values = equal_stages.ticks(onward, level - first + 1, x, q, lambda n, a, b: a + b * values[n])  # noqa: B023
        (series,) = recursion.at_start({0: equal_stages.still_there(values, x)}).values()

        n, i = self.rates.n, self.tails.j
        inner = sympy.Sum(x**i / sympy.factorial(i), (i, 0, n - first))
        if q:
            later = q ** (i - n + first - 1) * x**i / sympy.factorial(i)
            inner += sympy.Sum(later, (i, n - first + 1, sympy.oo))
        ratios = sympy.Product(self.rates.ratio(k), (k, first + 1, n)) if self.top == first else None
        weight = ratios or sheet.family("p")[n] / self.weights[first]
        with sheet.headline():
            sheet.say(
                "The series in the tail is" if ratios else "With the arrivals' weights {+p_n}, that series is"
            )
            double = sheet.let("U", series, shown=sympy.Sum(weight * inner, (n, first, sympy.oo)))
        sheet.kept[double] = sheet.prose("a double series")
        equal_stages.say_ticks(sheet, q)
        tail = self.weights[first] * double * sympy.exp(-x)
        tail += self.early * sympy.exp(-service * t) if service is not None else 0
        sheet.result("tail", tail / total, tail_symbol(sheet, t))


def write_station(asked: Asked, station: Station, response: bool) -> None:
    sheet, speed, s = asked.sheet, station.speed, asked.s
    rates = _write_rates(sheet, station, n := sheet.dummy("n", integer=True))
    service, first = station.service if response else None, station.servers
    if response and first == 1:  # The service is one more stage.
        service, first = None, 0
    stages = _Stages(asked, rates, first, speed)
    equal_stages.say_stages(sheet, n, first, speed, service)
    sums = [stages.rising(order) for order in range(asked.order + 1)]
    sheet.say(
        "Let {+A} be the total weight, and {+S_k} the weighted sum of the product of {$k} rising factors "
        "from the number of stages on. Sums of the flows reduce them to"
    )
    total = sheet.let("A", *(stages.early + x for x in sums[0]))
    waits = [sheet.let(f"S_{k}", *pair) / (total * speed**k) for k, pair in enumerate(sums[1:], 1)]
    sheet.say("One stage has the transform {+phi}:")
    z = sheet.let("phi", speed / (speed + s))
    generating, is_rational = stages.generating(z)
    if not is_rational:
        sheet.kept[z] = sheet.prose("the transform of one stage")
    sheet.section("The law")
    write_moments(sheet, equal_stages.with_service(waits, service))
    transform = generating / total * equal_stages.served(service, s)
    write_transform(asked, transform)
    if not (is_rational and write_tail(sheet, transform, 0, s, asked.t)):
        stages.write_series_tail(total, service)
    sheet.defer("", tidy)
