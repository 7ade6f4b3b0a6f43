"""The time until a chain with symbolic rates is absorbed: first-step equations, solved in named steps."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import sympy

from closedform.algebra.evaluate import needed
from closedform.algebra.polynomials import Budget
from closedform.core.layout import SumOver
from closedform.core.nodes import InnerRoots
from closedform.core.prose import New, Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.description import FEW, MOVES_PER_ROW
from closedform.structures.outline import readable
from closedform.structures.tidying import tidy
from closedform.times.formulas.absorbed import Row, System, classes_of
from closedform.times.formulas.tails import Tail
from numeric.errors import LimitError
from numeric.solvers.absorption import DONE, NEVER

MAX_STATES, SHORT = 600, 4


@dataclass(frozen=True)
class Asked:
    """The sheet, the arguments of the transform and of the tail, and the highest moment."""

    sheet: Sheet
    s: Expr
    t: Expr
    order: int
    budget: Budget

    @cached_property
    def solve(self) -> Solver:
        return Solver(self.sheet, self.budget)


def _is_long(value: Expr) -> bool:
    return len(value.args) > SHORT + 1 or (not value.is_Atom and sympy.count_ops(value) > SHORT)


class Solver:
    """Solves (leak_x + Σ_y q_xy)·v_x = source_x + Σ_y q_xy·v_y without subtracting, as GTH does."""

    def __init__(self, sheet: Sheet, budget: Budget) -> None:
        self.sheet, self.budget, self._announced = sheet, budget, False
        self._named: dict[Expr, Expr] = {}

    def announce(self, rows: Sequence[Mapping[int, object]]) -> None:
        if not self._announced and any(states[1:] for states in classes_of(rows)):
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
            for states in classes_of(rows):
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
    forms = [readable(sheet, value := expression(value))]
    if value.free_symbols <= {*sheet.kept, *sheet.arguments.values(), *sheet.results.values()}:
        forms.append(value)  # In named quantities, one quotient may be the longer form.
    return sheet.result(measure, min(forms, key=sympy.count_ops), symbol.name, computed=value)


def write_moments(sheet: Sheet, moments: Sequence[Expr], in_code: Sequence[Expr] = ()) -> None:
    """Of a time that is sure to end, from the first on. `in_code` has equal forms for the first few."""
    sheet.say("So the time {+T} has the moments")
    found = [result(sheet, "mean", "E[T]", "the mean", moments[0])]
    for k, moment in enumerate(moments[1:], 2):
        found.append(result(sheet, f"moment_{k}", f"E[T^{k}]", f"the moment of order {k}", moment))
    sheet.computed |= {x: form for x, form in zip(found, in_code, strict=False) if form is not None}
    if found[1:]:
        result(sheet, "variance", "Var[T]", "the variance", found[1] - found[0] ** 2)


def write_transform(asked: Asked, value: Expr, at_zero: Expr = 1) -> Expr:
    sheet = asked.sheet
    sheet.say(
        "Its Laplace–Stieltjes transform {}, the mean of {}, is", New(sheet.symbol("Phi")), _decay(asked)
    )
    steps = (sheet.definitions[symbol] for symbol in needed([value], sheet.definitions))
    if asked.s.is_Symbol and any(isinstance(step, InnerRoots) and step.has(asked.s) for step in steps):
        # At 0 one of those roots is on the circle, where it could not be told from the rest.
        with sheet.unprinted():  # SymPy takes the symbol itself to be positive.
            argument = sheet.let("argument", asked.s)
        whole = sympy.Piecewise((at_zero, sympy.Eq(argument, 0)), (value, True))
        return result(sheet, "transform", "Phi", "the transform", whole, shown=value)
    return result(sheet, "transform", "Phi", "the transform", value)


def _decay(asked: Asked) -> Expr:
    return sympy.exp(-asked.s * asked.sheet.symbol("T"))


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
    write_transform(asked, transform, 1 if certain else reached)
    if not system.excursions:
        Tail(sheet, system, transform, 0 if certain else 1 - reached, asked.s, asked.t, asked.budget).write()
    sheet.defer("", tidy)
