"""Short formulas, in the parameters and a few named quantities, each proved equal to the derived one.

The formula is flattened, each root in it gets a name, and the root's equation removes a parameter where it
can. That leaves a rational function, for which `writing` searches. The proof does not rely on the search.
"""

import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice, pairwise, product, takewhile
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import sympy

from closedform.algebra.coordinates import Coordinates, Generator, generators, roots_in
from closedform.algebra.domain import Domain, side
from closedform.algebra.evaluate import needed
from closedform.algebra.factors import POLE
from closedform.algebra.geometric import closed_sums
from closedform.algebra.identities import TimedField
from closedform.algebra.polynomials import Quotient
from closedform.algebra.quantities import Quantity, function_name, named_root, of_inner_roots
from closedform.algebra.rational import Field
from closedform.algebra.series import SMALL, leading_terms
from closedform.algebra.signs import Polynomial
from closedform.algebra.writing import Writer
from closedform.core.nodes import InnerRoots, Iterate, Root
from closedform.core.prose import Prose
from closedform.core.steps import Expr, prose
from numeric.errors import InputError, LimitError, NoClosedFormError, ProofError

MAX_OPERATIONS, MAX_NAMES, MAX_DIGITS = 160, 4, 70
MAX_SPLIT = 55
"""Beyond this many operations, a plain queue's term is of no help to the reader."""
MAX_STEPS, MAX_TERMS, MAX_FLAT_TERMS = 400, 4000, 500
MAX_LINK_TERMS = 8
WORTH_A_POLE = 8
"""The operations that closing a geometric sum must save, since it leaves 0/0 at a load of 1."""
EFFORT = 10_000
"""The work allowed for one search, in terms handled. Unlike time, it is the same on every machine."""
SECONDS = 2.0
ROOT_LETTERS = ("sigma", "tau", "xi", "zeta", "omega", "kappa", "chi", "psi", "phi")


@dataclass(frozen=True)
class Compact:
    """`plain` is None, or the part that is left as the first of `towards` tends to the second."""

    expression: Expr
    quantities: tuple[Quantity, ...] = ()
    plain: Expr = None
    towards: tuple[Expr, Expr] | None = None
    poles: tuple[Expr, ...] = ()
    """Denominators that pass through zero within the range."""
    regular: Expr = None
    """If the poles are removable, a longer form that has none."""

    @property
    def where(self) -> dict[Expr, Expr]:
        return {quantity.symbol: quantity.definition for quantity in self.quantities}

    @property
    def meanings(self) -> dict[Expr, Prose]:
        found = {quantity.symbol: quantity.meaning for quantity in self.quantities if quantity.meaning}
        for (_, before), (symbol, value) in pairwise((s, self.where[s]) for s in found):
            if isinstance(value, InnerRoots) and before.args[:3] == value.args[:3]:
                found[symbol] = prose(f"{function_name(value)} of the same roots")
        return found

    @property
    def extra(self) -> Expr:
        return None if self.plain is None else self.expression - self.plain

    @property
    def written_out(self) -> Expr:
        """In the parameters alone."""
        return reduce(
            lambda e, q: e.xreplace({q.symbol: q.definition}), reversed(self.quantities), self.expression
        )

    @property
    def operations(self) -> int:
        return int(sum(map(sympy.count_ops, (self.expression, *self.where.values()))))

    def with_poles(self, domain: Domain) -> Compact:
        below = [e.base for e in self.expression.atoms(sympy.Pow) if e.exp.is_negative and e.base.is_Add]
        signs = {e: {*np.sign(domain.values(replace(self, expression=e).written_out))} for e in below}
        poles = {max(e, -e, key=str) for e in below if {-1, 1} <= signs[e]}
        return replace(self, poles=tuple(sorted(poles, key=str)))

    def with_few_names(self) -> Compact:
        """The names that save least are written out, until MAX_NAMES are left. A root keeps its own."""
        spare = [q for q in self.quantities if not isinstance(q.definition, Root | InnerRoots)]
        if len(self.quantities) <= MAX_NAMES or not spare:
            return self

        def without(gone: Quantity) -> Compact:
            change, kept = {gone.symbol: gone.definition}, (q for q in self.quantities if q != gone)
            others = tuple(replace(q, definition=q.definition.xreplace(change)) for q in kept)
            return replace(self, expression=self.expression.xreplace(change), quantities=others)

        return min(map(without, spare), key=attrgetter("operations")).with_few_names()

    @property
    def is_short(self) -> bool:
        numbers = set().union(*(e.atoms(sympy.Rational) for e in (self.expression, *self.where.values())))
        digits = sum(abs(number.p * number.q).bit_length() for number in numbers) * 0.3
        return (
            self.operations <= MAX_OPERATIONS and len(self.quantities) <= MAX_NAMES and digits <= MAX_DIGITS
        )


class _Start(NamedTuple):
    """A choice of variables, with a first estimate of what it costs."""

    estimate: float
    price: float
    """The part of the estimate that is for the names."""
    value: Quotient
    writer: Writer
    coordinates: Coordinates


class Compactor:
    """Shortens formulas over one set of definitions. A quantity has the same name in all of them.

    The `load` is a ratio that may be named. No other name is one of `taken`. A plain queue has no symbols but
    those in `plain`. The `values` are the formulas that are likely to be asked for, which share their work.
    """

    def __init__(
        self,
        domain: Domain,
        load: Quantity | None = None,
        taken: Collection[str] = (),
        plain: Collection[Expr] = (),
        values: Iterable[Expr] = (),
    ) -> None:
        self.domain, self._plain, self._values = domain, set(plain), list(values)
        self._names = {load.definition: load} if load else {}
        """By the value of each, in the symbols of the definitions."""
        self._loads = {load.symbol: load.definition} if load else {}
        self._letters = [letter for letter in ROOT_LETTERS if letter not in taken]
        self._shared: Field | None = None
        self._too_large: set[Expr] = set()
        self._deadline, self._effort = 0.0, 0

    def __call__(self, value: Expr, seconds: float = SECONDS, effort: int = EFFORT) -> Compact | None:
        """None if nothing short is found. After `seconds` the search ends with the best form so far."""
        self._deadline, self._effort = time.process_time() + seconds, effort
        with suppress(LimitError, ZeroDivisionError):
            found = self._by_terms(value) if self._indices(value) else self._whole(value, effort)
            if found and found.is_short:
                return found
        return None

    def through(self, value: Expr, other: Expr) -> Compact | None:
        """As a·other + b, if a and b have few terms and no root. Both must be among the `values`."""
        self._deadline, self._effort = time.process_time() + SECONDS, EFFORT // 10
        with suppress(LimitError, ZeroDivisionError):
            field = self._field(other)
            own, known = self._field(value)(value), field(other)
            slopes = [own / known, field.number(1)]
            slopes += [field(x) ** n for n in (-1, 1) for x in self.domain.symbols]
            for root in roots_in(field, known)[:1]:
                above, below = (field.quotient(q.top // root, q.bottom) for q in (own, known))
                slopes += [above / below] if below.top else []
            for slope in slopes:
                parts = slope, own - slope * known
                if slope.top and sum(len(q.top) + len(q.bottom) for q in parts) <= MAX_LINK_TERMS:
                    a, b = (None if roots_in(field, q) else self._plainly(field.written(q)) for q in parts)
                    if a and b:
                        return self._listed(a.expression * other + b.expression)
        return None

    def _whole(self, value: Expr, effort: int) -> Compact | None:
        if not self.domain.symbols and len(self._radicals(value)) > MAX_NAMES:
            return None  # A number in so many roots has few terms, but thousands of digits.
        field = self._field(value)
        starts = self._starts(field, value)
        if (found := self._shortest(field, value, starts)) and found.operations < MAX_SPLIT:
            self._effort = effort // 2
            if split := self._with_plain_term(field, value, starts):
                # A term that is taken away is no extra, so such a form must win by its size alone.
                is_added = side(self.domain.values(replace(split, expression=split.extra).written_out)) >= 0
                if split.operations <= (1.2 * found.operations + 4 if is_added else found.operations):
                    return split
        return found and self._with_closed_sums(found)

    def _with_closed_sums(self, found: Compact) -> Compact:
        if found.poles or not found.expression.is_rational_function():
            return found
        loads = [load for load in self._loads if found.expression.has(load)]
        forms = closed_sums(found.expression, loads[0]) if loads else ()
        best, gap = min(forms, key=lambda pair: sympy.count_ops(pair[0]), default=(found.expression, None))
        if sympy.count_ops(best) + WORTH_A_POLE > sympy.count_ops(found.expression):
            return found
        closed = self._listed(best)
        return replace(closed, poles=(gap,), regular=found.expression) if closed.poles else closed

    def _indices(self, value: Expr) -> set[Expr]:
        return {
            s for s in value.free_symbols - {*self.domain.symbols, *self.domain.definitions} if s.is_integer
        }

    def _by_terms(self, value: Expr) -> Compact | None:
        """A formula in a level keeps its shape. Its coefficients and ratios are shortened one by one.

        They may have poles, as where two ratios meet.
        """
        indices, failed = self._indices(value), []

        def short(e: Expr) -> Expr:
            if e.free_symbols & indices:
                if not (e.is_Add or e.is_Mul):
                    return e.func(*map(short, e.args)) if e.args else e
                fixed, rest = e.as_independent(*indices, as_Add=e.is_Add)
                return e.func(short(fixed), *map(short, e.func.make_args(rest)))
            form = Compact(e) if e.is_Rational else self._plainly(e, poles=True)
            failed.extend([e] * (not form))
            return form.expression if form else e

        found = self._listed(sympy.powsimp(short(value), deep=True, combine="exp"))
        return None if failed else found

    def _plainly(self, value: Expr, poles: bool = False) -> Compact | None:
        field = self._field(value)
        return self._shortest(field, value, self._starts(field, value), 0 if poles else 3, poles)

    def _tick(self) -> None:
        """Without a flattened formula there is no form at all, so that much may take a little longer."""
        if time.process_time() > self._deadline + SECONDS:
            raise LimitError("compacting stopped at its time limit")

    def _spend(self, terms: int) -> bool:
        self._effort -= terms + 10 * bool(terms)
        return (not terms or self._effort > 0) and time.process_time() < self._deadline

    def _steps(self, value: Expr) -> list[Expr]:
        return list(islice(needed([value], self.domain.definitions), MAX_STEPS + 1))

    def _radicals(self, value: Expr) -> set[Expr]:
        parts = value, *(self.domain.definitions[symbol] for symbol in self._steps(value))
        return {e.base for part in parts for e in part.atoms(sympy.Pow) if not e.exp.is_integer}

    def _field(self, value: Expr) -> Field:
        if len(steps := self._steps(value)) > MAX_STEPS or self._too_large.intersection(steps):
            raise LimitError("the formula is too long")
        if value in self._values and self._shared:
            field = self._shared
        else:
            values = (
                [v for v in self._values if len(self._steps(v)) <= MAX_STEPS]
                if value in self._values
                else [value]
            )
            field = TimedField([*values, *self._names], self.domain.definitions, MAX_TERMS, self.domain.facts)
            field.tick, self._shared = self._tick, field if value in self._values else self._shared
        for symbol in steps:
            self._too_large.add(symbol)
            field(symbol)
            self._too_large.remove(symbol)
        return field

    def _choices(self, field: Field, root: Polynomial, value: Expr, n: int) -> list[tuple[Expr, Generator]]:
        for known, quantity in self._names.items():
            with suppress(
                InputError
            ):  # A root that was named for another formula may be foreign to this field.
                if quantity.symbol not in self._loads and roots_in(field, field(known)) == [root]:
                    return [(quantity.symbol, generators(field, root, [known], self.domain)[0])]
        if n >= len(self._letters):
            return []
        found = generators(field, root, self._steps(value), self.domain)
        return [(sympy.Symbol(self._letters[n]), generator) for generator in found[:3]]

    def _starts(self, field: Field, value: Expr) -> list[_Start]:
        flat = field(value)
        with suppress(LimitError):
            flat = field.without_roots(flat)
        roots, found = roots_in(field, flat), list[_Start]()
        if len(roots) >= MAX_NAMES or len(flat.top) + len(flat.bottom) > MAX_FLAT_TERMS:
            return []
        # A load that is long to define may not be worth its name, and the first generator is the natural one.
        loads = [self._loads] + [dict[Expr, Expr]()] * any(
            sympy.count_ops(ratio) > 2 for ratio in self._loads.values()
        )
        choices = [enumerate(self._choices(field, root, value, n)) for n, root in enumerate(roots)]
        for chosen, own in product(product(*choices), loads):
            coordinates = Coordinates(field, flat, dict(pair for _, pair in chosen), own, self.domain)
            price = sum(map(sympy.count_ops, own.values())) / 3 + sum(3 * bool(rank) for rank, _ in chosen)
            for form, writer in takewhile(lambda _: not found or self._spend(0), coordinates.forms()):
                found.append(_Start(price + writer.estimate(form), price, form, writer, coordinates))
        return sorted(found, key=attrgetter("estimate"))

    def _shortest(
        self, field: Field, value: Expr, starts: Sequence[_Start], depth: int = 3, poles: bool = False
    ) -> Compact | None:
        """The most promising starts are written as products, and the best is searched ever more widely."""
        starts = [start for start in starts if (start.estimate + 1) % POLE < 3 * MAX_OPERATIONS][:3]
        if not starts:
            return None
        for start in starts:
            start.writer.spend = self._spend
        *_, form, writer, coordinates = min(
            (start for start in starts if start.estimate < 1.5 * starts[0].estimate + 5),
            key=lambda start: start.price + start.writer.write(start.value, 1, depth=0).cost,
        )
        best = min(
            (writer.write(form, width, depth) for width in (1, 2, 3) if width == 1 or self._effort > 0),
            key=attrgetter("cost"),
        )
        # The terms of a factor may have gained a common one by their units, which a second look takes out.
        while (again := writer.write(writer.value(best), 1, depth)).cost < best.cost - 0.5:
            best = again
        # A denominator may pass through zero only as 1 − ρ^K does, for which no other form exists.
        if best.cost >= POLE and not poles and all(symbol.is_Symbol for symbol in coordinates.ring.symbols):
            return None
        # In the proof each variable has a stand-in, so that SymPy does not merge it with a power of itself.
        stand_ins = {sympy.Dummy(): coordinates.named.get(e, e) for e in coordinates.ring.symbols}
        field.known |= {stand_in: field(e) for stand_in, e in stand_ins.items()}
        if not field.is_zero(field(value) - field(writer.expression(best, list(stand_ins)))):
            raise ProofError(f"a short form of {value} was not proved equal to it")
        expression = writer.expression(best)
        for symbol, generator in coordinates.roots.items():
            if expression.has(symbol) and generator.value not in self._names:
                self._names[generator.value] = named_root(field, symbol, generator, self._loads, self.domain)
                self._letters.remove(symbol.name)
        for node in sorted(expression.atoms(InnerRoots), key=str):
            if node not in self._names:
                if not self._letters:
                    return None
                self._names[node] = of_inner_roots(sympy.Symbol(self._letters.pop(0)), node)
            expression = expression.xreplace({node: self._names[node].symbol})
        return self._without_steps(expression)

    def _without_steps(self, expression: Expr) -> Compact | None:
        """Sums and powers may still hold symbols of the steps. Each gives way to its own short form."""
        inner = {}
        for symbol in sorted(
            expression.free_symbols & self.domain.definitions.keys() - self._loads.keys(), key=str
        ):
            if not (form := self._plainly(self.domain.definitions[symbol])):
                return None
            inner[symbol] = form.expression
        if (expression := expression.xreplace(inner)).has(Iterate):
            return None
        if any(not power.exp.is_number for power in expression.atoms(sympy.Pow)):
            expression = min(sympy.powsimp(expression, combine="exp"), expression, key=sympy.count_ops)
        return self._listed(expression)

    def _listed(self, expression: Expr) -> Compact:
        used = set(needed([expression], {q.symbol: q.definition for q in self._names.values()}))
        found = Compact(expression, tuple(q for q in self._names.values() if q.symbol in used))
        return found.with_poles(self.domain)

    def _with_plain_term(self, field: Field, value: Expr, starts: Sequence[_Start]) -> Compact | None:
        """The limit in which only a plain queue is left, plus the rest."""
        if not starts or not (symbols := set(starts[0].coordinates.ring.symbols)) & self._plain:
            return None
        others = [
            s for s in self.domain.symbols if s in symbols - self._plain and 1 - s not in self.domain.facts
        ]
        for symbol, (limit, near) in product(others, ((sympy.oo, 1 / SMALL), (sympy.S.Zero, SMALL))):
            facts = [fact for fact in self.domain.facts if fact != symbol]
            with suppress(NoClosedFormError, LimitError):
                if not self._spend(0) or any(fact.has(symbol) for fact in facts):
                    continue
                term, *more = leading_terms(
                    value, {**self.domain.definitions, symbol: near}, facts, self._tick
                )
                plain = term.coefficient
                if more or term.power or not plain.free_symbols or not plain.free_symbols <= self._plain:
                    continue
                rest = self._starts(field, value - plain) if plain.is_rational_function() else []
                if rest and rest[0].estimate < 1.4 * starts[0].estimate + 5:
                    first = self._shortest(field, plain, self._starts(field, plain), depth=0)
                    second = self._shortest(field, value - plain, rest)
                    if first and second and second.expression != 0:
                        found = self._listed(first.expression + second.expression)
                        if {*sympy.Add.make_args(first.expression)} < {
                            *sympy.Add.make_args(found.expression)
                        }:
                            return replace(found, plain=first.expression, towards=(symbol, limit))
        return None
