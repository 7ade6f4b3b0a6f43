"""The time until a chain with symbolic rates is absorbed: first-step equations, solved in named steps."""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from graphlib import TopologicalSorter

import sympy

from closedform.algebra.polynomials import Budget
from closedform.core.layout import SumOver
from closedform.core.prose import New, Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.description import FEW, MOVES_PER_ROW
from closedform.structures.generating.roots import stable_points
from closedform.structures.outline import readable
from closedform.structures.tidying import tidy
from closedform.times.formulas.exponentials import partial_fractions, vanishes
from closedform.times.formulas.lowest import Lowest, Probe, admit_test, lowest, write_lowest
from closedform.times.formulas.stages import write_stages
from closedform.times.formulas.terms import write_tail
from numeric.chains.rules import Moves
from numeric.errors import LimitError, NoClosedFormError
from numeric.solvers.absorption import DONE, NEVER

MAX_STATES, SHORT = 600, 4
Row = dict[int, Expr]


@dataclass(frozen=True)
class Asked:
    """The sheet, the arguments of the transform and of the tail, and the highest moment."""

    sheet: Sheet
    s: Expr
    t: Expr
    order: int
    budget: Budget

    @cached_property
    def solve(self) -> "Solver":
        return Solver(self.sheet, self.budget)


@dataclass
class System:
    """`rows` hold rates, to states and to the sinks DONE and NEVER. `start` holds chances."""

    names: list[str]
    rows: list[Row]
    start: Row
    excursions: dict[int, dict[int, Sequence[Expr]]] = field(default_factory=dict)
    """For a state with no rates, by next state: the transform of the time to it, and then its moments."""
    identities: dict[Expr, Expr] = field(default_factory=dict)
    """Some named chances, each as 1 less the others, so that a total rate can be seen to be short."""
    rates: Sequence[Moves] = ()
    """The model's own, which are positive."""
    is_signed: bool = False
    """Whether some chances may be negative. Then poles cancel, for reasons that lie in the kernel's roots."""

    def targets(self, state: int) -> list[int]:
        return list(self.excursions.get(state, self.rows[state]))


def lumped(system: System) -> System:
    """With one state for all that have the same future. Terms are compared as they are written."""
    kinds = dict.fromkeys(range(len(system.rows)), 0)

    def merged(row: Row, own: int | None = None) -> Row:
        found: Row = {}
        for target, rate in row.items():
            if (kind := kinds.get(target, target)) != own:
                found[kind] = found.get(kind, 0) + rate
        return found

    while True:
        seen: dict[object, int] = {}
        keys = [(kinds[n], frozenset(merged(row, kinds[n]).items())) for n, row in enumerate(system.rows)]
        finer = {n: seen.setdefault(key, len(seen)) for n, key in enumerate(keys)}
        if finer == kinds:
            break
        kinds = finer
    firsts = sorted({kind: n for n, kind in reversed(kinds.items())}.values())
    rows = [merged(system.rows[n], kinds[n]) for n in firsts]
    return System([system.names[n] for n in firsts], rows, merged(system.start))


def _components(rows: Sequence[Mapping[int, object]]) -> Iterator[list[int]]:
    """The classes of states that reach each other, each after those that it leads to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = [(x, y) for x, row in enumerate(rows) for y in (x, *row) if y >= 0]
    if not pairs:
        return
    graph = coo_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))))
    labels = connected_components(graph, connection="strong")[1].tolist()
    first, order = {label: x for x, label in reversed(list(enumerate(labels)))}, TopologicalSorter[int]()
    for x, y in pairs:
        order.add(first[labels[x]], *[first[labels[y]]] * (labels[x] != labels[y]))
    for leader in order.static_order():
        yield [x for x, label in enumerate(labels) if label == labels[leader]][::-1]


def _is_long(value: Expr) -> bool:
    return len(value.args) > SHORT + 1 or (not value.is_Atom and sympy.count_ops(value) > SHORT)


class Solver:
    """Solves (leak_x + Σ_y q_xy)·v_x = source_x + Σ_y q_xy·v_y without subtracting, as GTH does."""

    def __init__(self, sheet: Sheet, budget: Budget) -> None:
        self.sheet, self.budget, self._announced = sheet, budget, False
        self._named: dict[Expr, Expr] = {}

    def announce(self, rows: Sequence[Mapping[int, object]]) -> None:
        if not self._announced and any(states[1:] for states in _components(rows)):
            self._announced = True
            self.sheet.dummy("k")
            self.sheet.say(
                "Unknowns that lie on cycles are removed one by one, in steps numbered as {+eta_k}."
            )

    def _short(self, value: Expr) -> Expr:
        if (value := expression(value)) not in self._named and _is_long(value):
            self._named[value] = self.sheet.let(f"eta_{len(self._named) + 1}", value)
        return self._named.get(value, value)

    def __call__(
        self,
        rows: Sequence[Row],
        leaks: Sequence[Expr],
        sources: Sequence[Expr],
        ends: Row,
        let: Callable[[int, Expr], Expr],
        last: Container[int] = (),
    ) -> Row:
        """Rows with negative rates come `last`, so that the other pivots are positive."""
        values = dict(ends)
        with self.budget.stage(f"solving for {len(rows)} states", len(rows)) as done:
            for states in _components(rows):
                states.sort(key=last.__contains__)
                inner, exits, gains, totals = {}, {}, {}, {}
                for x in states:
                    inner[x] = {y: rate for y, rate in rows[x].items() if y in states and y != x}
                    outer = {y: rate for y, rate in rows[x].items() if y not in states}
                    exits[x] = sympy.Add(leaks[x], *outer.values())
                    gains[x] = sympy.Add(sources[x], *(rate * values[y] for y, rate in outer.items()))
                for place, x in enumerate(states):
                    done(len(values) - len(ends) + place)
                    totals[x] = sympy.Add(exits[x], *inner[x].values())
                    before = [z for z in states[place + 1 :] if x in inner[z]]
                    if before or len(states) > 2:
                        inner[x] = {y: self._short(rate) for y, rate in inner[x].items()}
                        exits[x], gains[x] = self._short(exits[x]), self._short(gains[x])
                        totals[x] = self._short(sympy.Add(exits[x], *inner[x].values()))
                    for z in before:
                        share = self._short(inner[z].pop(x) / totals[x])
                        exits[z], gains[z] = exits[z] + share * exits[x], gains[z] + share * gains[x]
                        for y in (y for y in inner[x] if y != z):
                            inner[z][y] = inner[z].get(y, 0) + share * inner[x][y]
                for x in reversed(states):
                    onward = (rate * values[y] for y, rate in inner[x].items())
                    values[x] = let(x, sympy.Add(gains[x], *onward) / totals[x])
        return values


def _write_moves(sheet: Sheet, system: System) -> None:
    def name(state: int) -> Words:
        return Words({DONE: "the end", NEVER: "no end"}.get(state, str(state + 1)))

    rows = []
    for x, row in enumerate(system.rows):
        each = [sheet.prose("{} at {}", name(y), rate) for y, rate in row.items()]
        each += [sheet.prose("{} after {}", name(y), e[0]) for y, e in system.excursions.get(x, {}).items()]
        step = MOVES_PER_ROW // 2
        for n in range(0, len(each), step):
            first = [str(x + 1), system.names[x], expression(system.start.get(x, 0))]
            rows.append([*(["", "", ""] if n else first), series(each[n : n + step], ", ")])
    with sheet.listing(past=0 if len(system.rows) <= FEW else -1):
        sheet.say("These are the states {$x}, with their moves.")
        sheet.table([sheet.symbol("x"), "State", sheet.symbol("beta_x"), "To, at the rate"], rows)


def _write_equations(asked: Asked, system: System) -> None:
    sheet, s = asked.sheet, asked.s
    x, y, k = sheet.dummy("x"), sheet.dummy("u"), sheet.dummy("k")
    rate, phi = sheet.family("nu")[x, y], sheet.family("phi")
    sheet.say(
        "That chain starts in state {$x} with the chance {+beta_x}, and moves from {$x} to {$u} at the rate "
        "{+nu_x,u}. Let {+phi_x} be the transform of the time that is left in state {$x}, which is 1 at the "
        "end. By the first move,"
    )
    sheet.state((s + SumOver(rate, y)) * phi[x], SumOver(rate * phi[y], y), "first_move")
    sheet.say(
        "Differentiating {} times at {} gives the moments {+psi^(k)_x} of that time:",
        k,
        sympy.Eq(s, 0, evaluate=False),
    )
    own, lower, other = (sheet.symbol(name) for name in ("psi^(k)_x", "psi^(k-1)_x", "psi^(k)_u"))
    sheet.state(own * SumOver(rate, y), k * lower + SumOver(rate * other, y), "moment_recursion")
    if system.excursions:
        sheet.say(
            "A move “after” a known transform contributes that times the transform from where it lands. "
            "Leibniz's rule gives the moments of the product."
        )
    if system.rows:
        _write_moves(sheet, system)


def _moments(asked: Asked, system: System, solve: Solver, certain: bool) -> list[Expr]:
    """E[T^k; the time ends], from k = 0 on."""
    sheet, size = asked.sheet, len(system.rows)
    rows = [
        {y: e[1] for y, e in system.excursions.get(x, {}).items()} or row for x, row in enumerate(system.rows)
    ]
    found: list[Row] = []

    def source(x: int, k: int) -> Expr:
        if x not in system.excursions:
            return k * found[k - 1][x] if k else 0
        ways = system.excursions[x].items()
        return sympy.Add(
            *(math.comb(k, n) * e[n + 1] * found[k - n][y] for y, e in ways for n in range(1, k + 1))
        )

    def named(k: int, x: int, value: Expr) -> Expr:
        return sheet.let(f"psi^({k})_{x + 1}", value)

    for k in range((asked.order if certain else 1) + 1):
        ends = {DONE: sympy.Integer(not k), NEVER: sympy.S.Zero}
        if certain and not k:
            found.append(dict.fromkeys(range(size), sympy.S.One) | ends)
            continue
        sheet.say(f"For the order {k}, {{#moment_recursion}} gives")
        sources = [source(x, k) for x in range(size)]
        found.append(solve(rows, [0] * size, sources, ends, partial(named, k), system.excursions))
    return [sympy.Add(*(chance * own[x] for x, chance in system.start.items())) for own in found]


def result(sheet: Sheet, measure: str, name: str, meaning: str, value: Expr, shown: Expr = None) -> Expr:
    symbol = sheet.symbol(name)
    sheet.meanings[symbol] = sheet.prose(meaning)
    if shown is not None:
        return sheet.result(measure, value, symbol.name, shown=shown)
    return sheet.result(measure, readable(sheet, value := expression(value)), symbol.name, computed=value)


def write_moments(sheet: Sheet, moments: Sequence[Expr]) -> None:
    """Of a time that is sure to end, from the first on."""
    sheet.say("So the time {+T} has the moments")
    found = [result(sheet, "mean", "E[T]", "the mean", moments[0])]
    for k, moment in enumerate(moments[1:], 2):
        found.append(result(sheet, f"moment_{k}", f"E[T^{k}]", f"the moment of order {k}", moment))
    if found[1:]:
        result(sheet, "variance", "Var[T]", "the variance", found[1] - found[0] ** 2)


def write_transform(asked: Asked, value: Expr) -> Expr:
    sheet = asked.sheet
    sheet.say(
        "Its Laplace–Stieltjes transform {}, the mean of {}, is", New(sheet.symbol("Phi")), _decay(asked)
    )
    return result(sheet, "transform", "Phi", "the transform", value)


def _decay(asked: Asked) -> Expr:
    return sympy.exp(-asked.s * asked.sheet.symbol("T"))


def _write_tail(asked: Asked, system: System, transform: Expr, never: Expr) -> None:
    """By partial fractions, or else state by state, or else from the derivatives at time 0."""
    sheet, classes = asked.sheet, list(_components(system.rows))
    rows = [{u: rate for u, rate in row.items() if u != x} for x, row in enumerate(system.rows)]
    totals = [
        sympy.expand(sympy.Add(*rows[x].values()).xreplace(system.identities))
        for x, *more in classes
        if not more
    ]

    @cache
    def reduced() -> tuple[list[Probe], Lowest]:
        points = stable_points(sheet, system.rates)
        probes = [Probe(sheet, point) for point in points]
        return probes, lowest(probes[0], rows, system.start, totals)

    def by_fractions() -> None:
        if not system.is_signed:
            terms = partial_fractions(sheet, transform, asked.s, partial(vanishes, sheet))
            return write_tail(sheet, terms, never, asked.s, asked.t)
        probes, found = reduced()
        if found.others <= 1:
            raise LimitError("the derivatives give shorter terms")
        terms = partial_fractions(sheet, transform, asked.s, probes[0].vanishes)
        if terms.degree != found.degree:
            raise LimitError("some roots of a factor cancel")
        if not all(factors for _, factors in terms.rates):
            admit_test(sheet)
        return write_tail(sheet, terms, never, asked.s, asked.t)

    def by_stages() -> None:
        if never != 0 or len(classes) < len(rows) or system.is_signed:
            raise LimitError("a state may be visited twice")
        write_stages(
            sheet, {x: rows[x] for (x,) in classes}, system.start, system.identities, asked.t, asked.budget
        )

    def by_derivatives() -> None:
        if never != 0:
            raise LimitError("the time may not end")
        with asked.budget.stage("reducing the transform", 1) as done:
            terms = write_lowest(*reduced(), rows, system.start, lambda: done(0))
        write_tail(sheet, terms, never, asked.s, asked.t)

    for way in (by_fractions, by_stages, by_derivatives):
        written = len(sheet.formulas)
        try:
            return way()
        except (LimitError, NoClosedFormError):
            if len(sheet.formulas) > written:
                raise
    return sheet.say(
        "The transform is rational in {}, but the exponential terms of the tail are too long to give.",
        asked.s,
    )


def too_many(size: object) -> LimitError:
    return LimitError(
        f"formulas take at most {MAX_STATES} states, and this time passes through {size}; ask for numbers"
    )


def write_law(asked: Asked, system: System) -> None:
    sheet, size, solve = asked.sheet, len(system.rows), asked.solve
    if size > MAX_STATES:
        raise too_many(size)
    _write_equations(asked, system)
    solve.announce([dict.fromkeys(system.targets(x)) for x in range(size)])
    certain = all(NEVER not in targets for targets in (system.start, *map(system.targets, range(size))))
    with sheet.listing(past=FEW):
        moments = _moments(asked, system, solve, certain)
    ways = {x: {y: e[0] for y, e in row.items()} for x, row in system.excursions.items()}
    leaks = [1 - sympy.Add(*ways[x].values()) if x in ways else asked.s for x in range(size)]
    with sheet.listing(past=FEW // 2):
        sheet.say("Solving {#first_move} gives")
        rows, ends = [ways.get(x, row) for x, row in enumerate(system.rows)], {DONE: 1, NEVER: 0}
        values = solve(rows, leaks, [0] * size, ends, lambda x, e: sheet.let(f"phi_{x + 1}", e), ways)
    sheet.section("The law")
    if certain:
        write_moments(sheet, moments[1:])
    else:
        sheet.say(
            "The time {+T} may never end. The chance {+P_end} that it does, and its mean {+M} then, are"
        )
        reached = result(sheet, "probability", "P_end", "the chance of reaching the target", moments[0])
        if moments[0] != 0:
            result(sheet, "mean_if_reached", "M", "the mean if it is reached", moments[1] / reached)
    transform = sympy.Add(*(chance * values[x] for x, chance in system.start.items()))
    write_transform(asked, transform)
    if not system.excursions:
        _write_tail(asked, system, transform, 0 if certain else 1 - reached)
    sheet.defer("", tidy)
