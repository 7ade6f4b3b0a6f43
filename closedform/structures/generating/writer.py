"""Generating functions on a sheet: the kernel, its roots, and the boundary."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from itertools import count
from typing import Any

import sympy

from closedform.algebra.censoring import labels
from closedform.algebra.evaluate import needed
from closedform.algebra.polynomials import Budget, Quotient
from closedform.algebra.signs import coefficients
from closedform.core.prose import New
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.description import FEW, write_values
from closedform.structures.generating import prose
from closedform.structures.generating.boundary import Solved
from closedform.structures.generating.kernel import Inflow, Kernel
from closedform.structures.generating.roots import name_roots, sorted_factors, stable_points, written
from closedform.structures.generating.solution import Solver, TooLongError
from closedform.structures.stability import write_positive_rates, write_stability
from numeric.chains.chain import Chain
from numeric.chains.classes import Shape
from numeric.chains.repeating import Repeating
from numeric.chains.states import Levels, State
from numeric.errors import ProofError
from numeric.numbers.polynomials import total

MAX_STEPS_SHOWN, LONG = 24, 250
Differences = Sequence[Mapping[str, Sequence[Any]]]
"""By phase and reward: the forward differences in the level."""


class Writer:
    """Writes a solution in closed form, or else in named steps."""

    def __init__(
        self, sheet: Sheet, solver: Solver, solved: Solved, steps: Mapping[Expr, Expr] | None
    ) -> None:
        self.sheet, self.solver, self.solved, self.steps = sheet, solver, solved, steps
        self.kernel, self.z = solver.kernel, solver.kernel.z
        self.unknowns: dict[Any, Expr] = {}
        """The symbol of each, once it is written."""
        self.lift: Callable[[Any], Any] = (
            (lambda e: solver.ring(expression(e))) if steps is None else expression
        )

    @cached_property
    def functions(self) -> list[Expr]:
        def quotient(line: Sequence[Any]) -> Expr:
            lines = line, self.solved.denominator
            with suppress(TooLongError):
                top, bottom = (
                    total([c * self.lift(self.z**n) for n, c in enumerate(x)], self.lift(0)) for x in lines
                )
                return self.shown(top / bottom)
            top, bottom = (written(list(map(self.solver.expression, x)), self.z) for x in lines)
            return top / bottom

        return list(map(quotient, self.solved.numerators))

    def shown(self, value: Any) -> Expr:
        return self.solver.expression(self.solver.shortest(value)) if self.steps is None else value

    def stabilised(self, value: Expr) -> Expr | None:
        """Another form for code, if this one would cancel near the limit of stability."""
        return None if (computed := value.xreplace(self.solver.gaps)) == value else computed

    def let(self, name: str, value: Any) -> Expr:
        return self.sheet.let(name, shown := self.shown(value), self.stabilised(shown))

    def listing(self, *values: Expr, most: int = FEW) -> AbstractContextManager[Any]:
        """For formulas that stand in the argument only if a reader could follow them."""
        readable = self.sheet.arguments or self.steps is None
        return self.sheet.listing(past=most if readable and sum(map(sympy.count_ops, values)) <= LONG else -1)

    def sums_of_moments(self, sums: dict[str, Expr], differences: Differences) -> dict[str, Expr]:
        with self.listing():
            self.sheet.say("Here they are")
            for phase, (row, own) in enumerate(zip(differences, self.solved.moments, strict=True)):
                moments = [self.let(prose.moment_name(self.kernel, k, phase), m) for k, m in enumerate(own)]
                for name in sums:
                    sums[name] += sympy.Add(*map(sympy.Mul, map(expression, row[name]), moments))
        return sums

    def closed_sum(self, rewards: Mapping[State, Any], differences: Sequence[Sequence[Any]]) -> Expr:
        """The shortest form of a weighted sum. One that is tried is linear in the unknowns."""
        solver, solved, zero, symbols = self.solver, self.solved, self.lift(0), self.unknowns
        form = {state: self.lift(reward) for state, reward in rewards.items()}
        places = [
            (j, k, self.lift(d)) for j, row in enumerate(differences) for k, d in enumerate(row) if d != 0
        ]
        parts = [c * solved.unknowns[state] for state, c in form.items()]
        found = [self.shown(total([*parts, *(d * solved.moments[j][k] for j, k, d in places)], zero))]
        with suppress(TooLongError):
            for j, k, d in places if solver.roots else ():
                for unknown, c in solver.linear_moment(j, k).items():
                    form[unknown] = form.get(unknown, zero) + c * d
            if solver.roots:
                found.append(
                    sympy.Add(*(solver.expression(c) * symbols[u] for u, c in form.items() if c.top))
                )
                found.append(self.shown(total([c * solved.unknowns[u] for u, c in form.items()], zero)))
        return min(found, key=sympy.count_ops)

    def write_steps(self, recurrence: bool) -> None:
        solved, sheet = self.solved, self.sheet
        wanted = [*solved.unknowns.values(), *self.functions, *(m for row in solved.moments for m in row)]
        wanted += [c for line, at_one in solved.factors for c in (*line, at_one)] * recurrence
        if self.steps and (used := set(needed(wanted, self.steps))):
            letter = sheet.symbol("t_k")
            sheet.say("The formulas are long, so their parts are named {}, one step at a time.", New(letter))
            with self.listing(*map(self.steps.get, used), most=MAX_STEPS_SHOWN):
                sheet.say("The steps are")
                for symbol in (symbol for symbol in self.steps if symbol in used):
                    sheet.let(symbol.name, self.steps[symbol])

    def write_unknowns(self, names: Mapping[Any, str]) -> None:
        with self.listing():
            self.sheet.say("Up to a common factor, the solution is")
            self.unknowns = {
                unknown: self.let(names[unknown], x) for unknown, x in self.solved.unknowns.items()
            }

    def write_functions(self) -> None:
        sheet, kernel, functions, unknowns = self.sheet, self.kernel, self.functions, self.unknowns
        with self.listing(*functions, most=prose.FEW_PHASES):
            sheet.say("With those factors cancelled, {#kernel} gives")
            for phase, function in enumerate(functions):
                sheet.state(prose.of_phase(sheet, kernel, "P", phase), function, f"phase_function_{phase}")

        def value(form: Mapping[Any, Expr]) -> Expr:
            return sympy.Add(*(rate * unknowns[unknown] for unknown, rate in form.items()))

        def pairs() -> list[tuple[Expr, Expr]]:
            """Each side is kept off zero, so that the two can be compared to some digits."""
            found = list(
                zip(sympy.Matrix([functions]) * kernel.matrix, map(value, kernel.sources), strict=True)
            )
            for state, form in kernel.balances.items():
                found.append((value({state: form[state]}), -value({**form, state: 0})))
            for target in kernel.targets:
                rates = (expression(row.get(target, 0)) for row in kernel.chain.resets)
                flow = sympy.Add(*map(sympy.Mul, rates, functions)).xreplace({self.z: sympy.S.One})
                found.append((unknowns[Inflow(target)], flow))
            return found

        exact = self.steps is None and not self.solver.roots
        given = None if exact else {self.z: sympy.Rational(3, 7)}
        sheet.claim("the generating functions solve the balance equations", pairs, exact, given=given)

    def write_levels(self, levels: Levels, passing: Callable[[State], bool] | None) -> None:
        """The law of a coordinate that grows with the chain's own level, outside the `passing` states."""
        if passing and self.steps is not None:
            return
        sheet, chain, z, lift = self.sheet, self.kernel.chain, self.z, self.lift
        stride = levels.of(chain.state(1, 0)) - levels.of(chain.state(0, 0))
        solved, zero = self.solved, lift(0)
        lower = [state for state in chain.moves if not (passing and passing(state))]
        phases = [j for j in range(self.kernel.size) if not (passing and passing(chain.state(1, j)))]

        def spread(line: Sequence[Any], first: int) -> list[Any]:
            return [c * lift(z ** (first + stride * n)) for n, c in enumerate(line)]

        tops = [x for j in phases for x in spread(solved.numerators[j], levels.of(chain.state(1, j)))]
        below = [solved.unknowns[state] * lift(z ** levels.of(state)) for state in lower]
        try:
            whole = total(below, zero) + total(tops, zero) / total(spread(solved.denominator, 0), zero)
            if self.steps is None:
                parts = [solved.unknowns[state] for state in lower] + [solved.moments[j][0] for j in phases]
                whole = self.solver.shortest(whole / total(parts, zero))
        except TooLongError:
            return
        law, function = sheet.symbol("pi_n"), sympy.Function(sheet.symbol("Pi").name)(z)
        sheet.meanings[law] = sheet.prose("the level distribution")
        sheet.meanings[function] = sheet.prose("the generating function")
        sheet.say(
            "Let {} be the probability that the coordinate that grows is {$n}, and {} the sum of {} over "
            "all {$n}.",
            New(law),
            New(function),
            law * z ** sheet.dummy("n", integer=True),
        )
        shown = self.shown(whole) if self.steps is None else whole / sheet.symbol("W")
        with self.listing(shown, shown):
            sheet.say(
                f"Adding up the phases and the lower states{' whose time counts' * bool(passing)} gives"
            )
            self._feature("generating_function", function, shown, sympy.Le(sympy.Abs(z), 1))
            if self.steps is None:
                self._write_geometric(law, whole)

    def _feature(self, name: str, left: Expr, right: Expr, condition: Expr) -> None:
        self.sheet.state(left, right, self.sheet.key(name), where=self.sheet.prose("{}", condition))
        self.sheet.featured.append(self.sheet.key(name))

    def _write_geometric(self, law: Expr, function: Quotient) -> None:
        ring, n = self.solver.ring, self.sheet.dummy("n", integer=True)
        top, bottom = (
            [*map(ring.whole, coefficients(p, ring.variables[self.z]))]
            for p in (function.top, function.bottom)
        )
        if len(bottom) == 2 and bottom[0].top:
            ratio = bottom[1] / bottom[0] * -1
            scale = total([c * ratio**-k for k, c in enumerate(top)], 0) / bottom[0]
            self.sheet.say("It has one pole, so the law is geometric:")
            value = self.shown(scale) * self.shown(ratio) ** n
            self._feature("level_probability", law, value, sympy.Ge(n, len(top) - 1))


def _solved(sheet: Sheet, kernel: Kernel, moments: int, tick: Callable[[], None]) -> Writer:
    """A factor with roots on both sides of the circle may cancel whole, and then needs no named root."""
    points = stable_points(sheet, kernel.chain.rows)
    factors = sorted_factors(kernel, kernel.determinant, points)
    solver = Solver(kernel, factors, {}, points[0], moments, tick)
    solved = None if (plan := solver.plan()) is None else solver.closed(plan)
    mixed = {place: factor for place, factor in enumerate(factors) if factor.is_mixed}
    sheet.section("The roots of the kernel")
    prose.write_factors(sheet, kernel, factors, named=bool(mixed) and not solved)
    if mixed and not solved:
        named = {place: name_roots(kernel, factor, points[0]) for place, factor in mixed.items()}
        roots = dict(
            zip(
                named,
                zip(named.values(), prose.write_roots(sheet, [*named.values()]), strict=True),
                strict=True,
            )
        )
        solver = Solver(kernel, factors, roots, points[0], moments, tick)
        plan = solver.plan()
        solved = None if plan is None else solver.closed(plan)
    if plan is None:
        raise ProofError("the generating functions do not satisfy the balance equations")
    if solved and (not solver.roots or all(map(solver.is_short, solved.unknowns.values()))):
        return Writer(sheet, solver, solved, None)
    solver.gaps.clear()
    return Writer(sheet, solver, *solver.in_steps(plan, lambda n: sheet.symbol(f"t_{n}")))


def write_range(sheet: Sheet, chain: Repeating, budget: Budget) -> None:
    """The repeating moves, and where the formulas hold."""
    prose.write_steps(sheet, chain)
    write_positive_rates(sheet, Chain(dict(enumerate(chain.rows))))
    write_stability(sheet, Shape(Chain({}, chain.drift)), budget, resets=any(chain.resets))


@contextmanager
def solution(
    sheet: Sheet, chain: Repeating, budget: Budget, moments: int, recurrence: bool = False
) -> Iterator[Writer]:
    """Writes all up to the generating functions. With `recurrence`, their denominator's factors are used."""
    write_range(sheet, chain, budget)
    kernel, label = Kernel(chain, sheet.dummy("z"), budget), labels(list(chain.moves))
    names = {u: f"g_{label[u.target]}" if type(u) is Inflow else f"w_{label[u]}" for u in kernel.unknowns}
    prose.write_kernel(sheet, kernel, {unknown: sheet.symbol(name) for unknown, name in names.items()})
    with budget.stage("solving for the boundary", 1) as done:
        ticks = count()
        writer = _solved(sheet, kernel, moments, lambda: done(1 - 200 / (200 + next(ticks))))
        # Without one of these moves, the kernel would have other roots, or stability another condition.
        rows: Sequence[Mapping[Any, Any]] = [*(chain.steps if writer.solver.roots else ()), *chain.resets]
        sheet.vital += dict.fromkeys(expression(rate) for row in rows for rate in row.values())
        sheet.section("The boundary")
        prose.write_conditions(sheet, kernel)
        writer.write_steps(recurrence)
        writer.write_unknowns(names)
        write_values(sheet, {state: writer.unknowns[state] for state in chain.moves})
        writer.write_functions()
        yield writer
