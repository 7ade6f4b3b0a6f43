"""The product form of an open network: the traffic equations, their proof, and each station's sums."""

import math
from collections.abc import Callable, Mapping
from operator import getitem
from typing import Any

import sympy

from closedform.algebra.rational import cancel
from closedform.core.layout import SumOver
from closedform.core.prose import New, Prose, Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.core.watched import Watched
from closedform.structures.stability import write_positive_rates
from closedform.structures.stretches import Stretch, Weights, levels_text, weights_along, write_drift
from closedform.structures.tails import Tails
from numeric.chains.chain import Chain
from numeric.chains.stations import OUTSIDE, Factor, Grid, Stations
from numeric.errors import LimitError
from numeric.numbers.ratios import value_at

MAX_LEVELS = 150


def _formula(function: Any, point: list[Expr]) -> Expr:
    return sympy.factor(expression(value_at(function, point)))


def _past(high: Any) -> Expr:
    return sympy.oo if high == math.inf else sympy.S(high + 1)


def _write_network(sheet: Sheet, stations: Stations, services: list[list[Stretch]], n: Expr) -> None:
    names = stations.atlas.axes.names(stations.atlas.rules.start)
    sheet.section("The network")
    with sheet.opening():
        which = [
            sheet.prose(f"station {i} is {{}}", Words(name.replace("_", " ")))
            for i, name in enumerate(names, 1)
        ]
        plain = all(name.startswith("coordinate ") for name in names)
        order = sheet.prose("in the order of the state") if plain else sheet.prose("where {}", series(which))
        sheet.say(f"The rules describe an open network of {len(names)} stations, {{}}.", order)
    sheet.dummies |= {sheet.symbol(index).name for index in "ij"}
    sheet.say(
        "Jobs enter station {$i} from outside at the rate {+e_i}. While it holds {$n} jobs, they leave "
        "it at the rate {+d_i,n}, and a share {+r_i,j} of them goes on to station {$j}. A job that returns "
        "at once to the same station changes nothing, and is left out. "
        "The rules were traced on all states, and give"
    )
    rows: list[list[Any]] = []
    for i, service in enumerate(services):
        onward = [
            sheet.prose(f"{{}} to {j + 1}", cancel(v)) for j, v in stations.shares[i].items() if j != OUTSIDE
        ]
        first = [
            str(i + 1),
            expression(stations.shares[OUTSIDE].get(i, 0)),
            series(onward, ", ") if onward else "none",
        ]
        for place, one in enumerate(service):
            rows.append(
                [*(["", "", ""] if place else first), levels_text(sheet, n, one.first, one.past), one.value]
            )
    sheet.table(["Station", sheet.symbol("e_i"), sheet.symbol("r_i,j"), "Jobs", sheet.symbol("d_i,n")], rows)


def _write_proof(sheet: Sheet, stations: Stations, services: list[list[Stretch]], n: Expr) -> list[Expr]:
    i, j = sheet.dummy("i"), sheet.dummy("j")
    flow, share, weight = (sheet.family(letter) for letter in ("x", "r", "w"))
    sheet.section("The product form")
    sheet.say(
        "Let {+x_i} be the rate at which jobs pass through station {$i}. What leaves it has entered it:"
    )
    sheet.state(flow[j], sheet.family("e")[j] + SumOver(flow[i] * share[i, j], i), "traffic")
    sheet.say("These equations have the solution")
    flows = [sheet.let(f"x_{k}", cancel(value)) for k, value in enumerate(stations.flows, 1)]
    sheet.say("Give each station the weights {+w_i,n} of a birth-death chain that is fed at that rate:")
    sheet.state(weight[i, n], weight[i, n - 1] * flow[i] / sheet.family("d")[i, n], "cut")
    sheet.say(
        "Give a state the product of its stations' weights. By {#cut}, the flow into it by a job that enters "
        "station {$j} is its weight times {$d_j,n} times the right side of {#traffic} over {$x_j}. That is "
        "the flow out of it by a job that leaves {$j}. The flow into it by jobs that leave the network "
        "equals the flow out of it by arrivals, "
        "as the sum of {#traffic} over all stations shows. So the product balances every "
        "state, and in equilibrium the stations are independent."
    )

    def balance() -> list[tuple[Expr, Expr]]:
        """On each cell, the flow in over the weight, against the rates out that the rules gave there."""
        shares, counts = stations.shares, [sympy.Dummy() for _ in flows]
        fed = [
            sum(x * expression(shares[k].get(j, 0)) for k, x in [(OUTSIDE, 1), *enumerate(flows)])
            for j in (*range(len(flows)), OUTSIDE)
        ]
        pairs = []
        for cell, box in Grid(stations.atlas).boxes(stations.atlas.cells):
            point = [sympy.S(low) if low == high else x for x, (low, high) in zip(counts, box, strict=True)]
            inflow = fed[OUTSIDE]
            for k, service in enumerate(services):
                own = (one.value.subs(n, point[k]) for one in service if one.first <= box[k][0] < one.past)
                inflow += sum(own) * fed[k] / flows[k]
            pairs.append((inflow, sum(expression(value_at(rate, point)) for rate in cell.moves.values())))
        return pairs

    sheet.claim("the product form balances the flow in every state", balance)
    return flows


class _Station:
    """Its weights in terms of its load, and the mean of each factor that some reward asks for."""

    def __init__(
        self,
        sheet: Sheet,
        number: int,
        flow: Expr,
        service: list[Stretch],
        n: Expr,
        tails: Tails,
        loads: dict[Any, Expr],
    ) -> None:
        self.sheet, self.number, self.n, self.tails = sheet, number, n, tails
        steady = not service[-1].value.has(n)
        unit = service[-1].value if steady else service[0].value.subs(n, 1)
        words = f"the {'load' if steady else 'offered load'} of station {number}"
        if (load := loads.get(key := (steady, cancel(sheet.definitions[flow] / unit)))) is None:
            name = f"{'rho' if steady else 'a'}_{number}"
            sheet.say(f"Let {{}} be {words}:", New(sheet.symbol(name)))
            load = loads[key] = sheet.let(name, flow / unit)
            sheet.kept[load] = sheet.prose(words)
        else:
            sheet.say(f"{words.capitalize()} is {{}} too.", load)
        self.shown, self.in_code = (
            weights_along(
                [one._replace(value=x / one.value) for one in service], n, tails.j, lambda *named: named[-1]
            )
            for x in (load * unit, sheet.definitions[flow])
        )
        self.means: dict[Factor, Expr] = {(0, math.inf, 0): sympy.S.One}
        total = self._sum(0, math.inf, 0)
        sheet.say("Its weights add up to")
        self.total = sheet.let(f"W_{number}", total, self._sum(0, math.inf, 0, True))

    def _sum(self, low: int, high: Any, power: int, in_code: bool = False) -> Expr:
        def part(own: Weights) -> Expr:
            first, past = max(own.first, sympy.S(low)), min(own.last, _past(high))
            if past == sympy.oo:
                return own.endless(self.n**power, first, self.tails, in_code)
            if past - first > MAX_LEVELS:
                raise LimitError(
                    f"derive writes out at most {MAX_LEVELS} levels of a station; solve it instead"
                )
            return sympy.Add(*(k**power * own.at(sympy.S(k)).doit() for k in range(first, past)))

        return sympy.Add(*map(part, self.in_code if in_code else self.shown))

    def add(self, factor: Factor) -> None:
        sheet, (low, high, power) = self.sheet, factor
        if factor not in self.means:
            value, levels = (
                self._sum(*factor) / self.total,
                levels_text(sheet, self.n, sympy.S(low), _past(high)),
            )
            what = (
                sheet.prose("mean of {}", self.n**power)
                if power
                else sheet.prose("probability of {}", levels)
            )
            where = (
                sheet.prose(", counted where {},", levels)
                if power and (low, high) != (0, math.inf)
                else Prose()
            )
            sheet.say("The {}{} is", what, where)
            short = min(
                value, cancel(value, {self.total: sheet.definitions[self.total]}), key=sympy.count_ops
            )
            name = f"m_{self.number},{len(self.means)}"
            self.means[factor] = sheet.let(name, short, self._sum(*factor, True) / self.total)


def write_product_form(sheet: Sheet, stations: Stations, n: Expr) -> tuple[list[Expr], list[list[Stretch]]]:
    """Each station's flow, and its rate of service."""
    services = [
        [Stretch(sympy.S(low), _past(high), _formula(rate, [n])) for low, high, rate in service]
        for service in stations.services
    ]
    _write_network(sheet, stations, services, n)
    cells = stations.atlas.cells
    rates = list(
        dict.fromkeys(_formula(rate, list(cell.corner)) for cell in cells for rate in cell.moves.values())
    )
    write_positive_rates(sheet, Chain({0: dict(enumerate(rates))}))
    flows = _write_proof(sheet, stations, services, n)
    for k, (flow, service) in enumerate(zip(stations.flows, services, strict=True), 1):
        why = f"Station {k} must be able to serve jobs faster than they come."
        write_drift(sheet, expression(flow) / service[-1].value, n, rates, why, f"stability_{k}")
    if not sheet.requirements:
        sheet.stability = sheet.prose(
            "The network is stable" + " for all values of its parameters" * bool(sheet.arguments) + "."
        )
    return flows, services


def derive(
    sheet: Sheet,
    stations: Stations,
    terms: Mapping[str, Mapping[tuple[Factor, ...], Any]],
    measures: Callable[[Mapping[str, Any]], Mapping[str, Any]],
) -> None:
    sheet.reserved |= set(measures({name: sympy.Dummy() for name in terms}))
    n = sheet.dummy("n", integer=True)
    flows, services = write_product_form(sheet, stations, n)
    sheet.section("The measures")
    sheet.dummy("l")
    sheet.say(
        "Each reward is a sum of products, with one factor for each station. By independence its mean "
        "follows from the means {+m_i,l} of the factors, which are weighted sums over the total weight "
        "{+W_i} of a station."
        + " Series that are not geometric get names of their own."
        * any(own[-1].value.has(n) for own in services)
    )
    tails, factors, loads = Tails(sheet), [], dict[Any, Expr]()
    for k, pair in enumerate(zip(flows, services, strict=True)):
        station = _Station(sheet, k + 1, *pair, n, tails, loads)
        for key in (key for own in terms.values() for key in own):
            station.add(key[k])
        factors.append(station.means)
    means = {
        name: sympy.Add(
            *(sympy.Mul(expression(scale), *map(getitem, factors, key)) for key, scale in own.items())
        )
        for name, own in terms.items()
    }
    sheet.say("So the measures are")
    for name, value in measures({name: Watched(mean, {}) for name, mean in means.items()}).items():
        sheet.result(name, expression(value))
