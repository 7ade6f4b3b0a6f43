"""A derivation as data: sections of steps, each a sentence of reason and its formulas.

Symbols are named as they should print: `pi_0,3`, `zhat_1`, `r^(3)_0,1`, `E[N]`. Greek letters are spelt out,
`hat`, `bar` and `tilde` are accents, and a superscript comes before a subscript. `core.prose` has the markup
of sentences. A step belongs to the argument unless it is written for the opening or for the listing.
"""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import sympy

from closedform.core.nodes import Iterate, Root
from closedform.core.notation import parse, scripted
from closedform.core.prose import Cite, New, Prose, Source, Words, compose
from numeric.basis import Basis
from numeric.errors import ModelError
from numeric.numbers.exact import exact

Expr = Any
TIME_LIMIT = 60.0


def expression(value: Any) -> Expr:
    """An exact number, a tuple or a SymPy object, as a SymPy object. No formula is parsed here."""
    if isinstance(value, sympy.MatrixBase):
        return value.as_immutable()
    if isinstance(value, tuple):
        return sympy.Tuple(*map(expression, value))
    return value if isinstance(value, sympy.Basic) else sympy.Rational(exact(value))


def _in_prose(value: Any) -> Any:
    return value if isinstance(value, Prose | New | Cite | Source | Words) else expression(value)


def prose(text: str, *values: Any) -> Prose:
    return compose(text, map(_in_prose, values), sympy.Symbol)


def _noun(name: str) -> Prose:
    return prose("the {}", Words(name.replace("_", " ")))


def _primed(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "'"
    return name


def name_of(e: Expr) -> str:
    """The name of a symbol, of a function, or of a letter with its indices; for an equation, of its left."""
    if isinstance(e, sympy.core.relational.Relational):
        return name_of(e.lhs)
    if isinstance(e, sympy.Indexed):
        return scripted(e.base.name, ",".join(map(str, e.indices)).replace(" ", ""))
    return str(e.name)


@dataclass(frozen=True)
class Formula:
    """`relation` is one of = < <= > >= !=. `where` is a short condition set beside it, such as a range."""

    name: str
    left: Expr
    right: Expr
    relation: str = "="
    where: Prose = field(default_factory=Prose)
    shown: Expr | None = None
    """What is printed in place of `right`, such as a matrix in decimals."""

    @property
    def is_matrix(self) -> bool:
        """Whether it gives a matrix's symbol its entries, one by one."""
        return self.left.is_commutative is False and isinstance(self.right, sympy.MatrixBase)


@dataclass(frozen=True)
class Table:
    """Cells are text, prose or expressions."""

    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]


class Part(Enum):
    """Where a step is printed."""

    OPENING = auto()
    HEADLINE = auto()
    ARGUMENT = auto()
    LISTING = auto()
    NOWHERE = auto()


@dataclass
class Step:
    reason: Prose
    formulas: list[Formula] = field(default_factory=list)
    table: Table | None = None
    part: Part = Part.ARGUMENT
    meanings: list[tuple[New, Prose]] = field(default_factory=list)
    """Printed after the formulas, as "where x is ..."."""
    settled: bool = False
    """Whether a `listing` has closed on it, so that no outer one takes it back into the argument."""


@dataclass
class Section:
    """With a `method`, it is printed only for that method. `part` is that of its steps, unless they say.

    One with no title goes on with the section before.
    """

    title: str
    steps: list[Step] = field(default_factory=list)
    fill: Callable[[Sheet], None] | None = None
    part: Part = Part.ARGUMENT
    method: str = ""


@dataclass(frozen=True)
class Claim:
    """Pairs of expressions that `verify` must find equal. See `Sheet.claim`."""

    name: str
    pairs: Callable[[], Iterable[tuple[Expr, Expr]]]
    prove: bool
    opaque: Collection[Expr]
    given: Mapping[Expr, Expr]
    applies: Expr


@dataclass(frozen=True)
class Route:
    """Another way to some of the measures, which `verify` holds against the reference."""

    name: str
    measures: Mapping[str, Expr]
    applies: Expr


class Sheet:
    """What a derivation writes on. A symbol may be used before the step that defines it."""

    def __init__(self, title: str, arguments: Mapping[str, Expr], time_limit: float = TIME_LIMIT) -> None:
        self.title, self.time_limit = title, time_limit
        self.arguments = dict(arguments)
        """The symbol of each parameter that was left out, in the order that generated code takes them."""
        self.sections: list[Section] = []
        self.formulas: dict[str, Formula] = {}
        self.definitions: dict[Expr, Expr] = {}
        self.computed: dict[Expr, Expr] = {}
        """For some symbols, an equal form that survives floating point, which code uses instead."""
        self.results: dict[str, Expr] = {}
        self.auxiliary: set[str] = set()
        """Results that `evaluate` and code return after the measures, but that the opening leaves out."""
        self.is_long = False
        """Whether its loops are too long to write out, so that no one formula is looked for."""
        self.requirements: list[Expr] = []
        self.facts: list[Expr] = []
        """What is never negative where the formulas hold, for proofs to use."""
        self.conditions: list[Expr] = []
        """What must not be zero, because the rules take another branch there. Code tests it."""
        self.vital: list[Expr] = []
        """Rates that the formulas need. If a parameter's range lets one vanish, that is a condition."""
        self.basis = Basis()
        """What the formulas rest on, besides the rules."""
        self.claims: list[Claim] = []
        self.routes: list[Route] = []
        self.free_scale: Expr | None = None
        """A symbol defined as 1 that cancels from every result. Code raises it, to delay underflow."""
        self.no_code = ""
        """Why code cannot be generated from this sheet, if it cannot."""
        self.notes: list[str] = []
        """What the results assume, in whole sentences."""
        self.stability: Prose | None = None
        """The opening's sentence on stability. Without one, the opening shows the `requirements`."""
        self.meanings = {symbol: _noun(name) for name, symbol in arguments.items()}
        """What each parameter and each measure is, as a noun phrase."""
        self.unused: set[Expr] = set()
        """Arguments on which no result depends, and which the page does not mention."""
        self.dummies: set[str] = set()
        self.reserved: set[str] = set()
        """The names of measures that a user chose, such as W or p_0. Our own names avoid them."""
        self.method = ""
        """Which sections are printed, where there are several ways to the results."""
        self.lead = "In equilibrium,"
        """How the opening's sentence of results begins."""
        self.apart: list[Expr] = []
        """What must not be zero for the tail of a time: the gaps between its rates of decay."""
        self.terms: list[Expr] = []
        """The rates and factors of that tail's exponential terms."""
        self.respelt: dict[str, str] = {}
        """Letters to use in place of others, in names and in their scripts."""
        self.compact: Callable[[str], Any] | None = None
        """A measure's short form for the opening, with `expression`, `where` and `meanings`; or None."""
        self.as_written = False
        """Whether the results are short as they stand, with the definitions that they rest on."""
        self.featured: list[str] = []
        """Formulas that are results though no measures. The opening shows those that have a short form."""
        self.kept: dict[Expr, Prose] = {}
        """What keeps its name in a short form, as the value of a special function does, and its meaning."""
        self.picture: Callable[[], str] | None = None
        """The state diagram as LaTeX, for a whole document."""
        self._steps: list[Step] = []
        self._part = Part.ARGUMENT

    @property
    def unkept(self) -> dict[Expr, Expr]:
        """The definitions that a short form puts in."""
        return {symbol: value for symbol, value in self.definitions.items() if symbol not in self.kept}

    def symbol(self, name: str, **assumptions: bool) -> Expr:
        """The symbol of this name, primed if it would look like a user's, or like one of a family with it."""
        taken = set(map(parse, self._taken()))
        name = self._spelt(name)
        letters = {other.letter for other in taken if not re.search("[A-Za-z]", other.down)}
        while (read := parse(name)) in taken or (
            read.letter in letters and (read.up or read.down) and not re.search("[A-Za-z]{2}", read.down)
        ):
            name += "'"
        return sympy.Symbol(name, **assumptions)

    def _spelt(self, name: str) -> str:
        if not self.respelt:
            return name
        return re.sub("[A-Za-z]+", lambda word: self.respelt.get(word[0], word[0]), name)

    def _taken(self) -> set[str]:
        return self.reserved | {argument.name for argument in self.arguments.values()}

    def key(self, name: str) -> str:
        """The name of the formula that defines `name`: primed if a parameter or a measure is called so."""
        return _primed(name, self._taken())

    def family(self, letter: str, **assumptions: bool) -> Expr:
        """A letter that takes indices, as `w[i, j]`."""
        return sympy.IndexedBase(
            self._spelt(letter) + parse(self.symbol(scripted(letter, "i")).name).primes, **assumptions
        )

    def dummy(self, name: str, **assumptions: bool) -> Expr:
        """A running index or a function's argument, which needs no introduction."""
        symbol = self.symbol(name, **assumptions)
        self.dummies.add(symbol.name)
        return symbol

    def letters(self) -> set[str]:
        """The letters that have a meaning so far, without their scripts."""
        steps = [step for section in self.sections for step in section.steps]
        marks = [new for step in steps for new in (*step.reason.values, *(new for new, _ in step.meanings))]
        symbols = [*self.arguments.values(), *self.definitions]
        symbols += [mark.value for mark in marks if isinstance(mark, New)]
        return {parse(name).letter for name in (*self.dummies, *map(name_of, symbols))}

    def section(self, title: str, listed: bool = False, method: str = "") -> None:
        """Begin a section. A `listed` one is printed only with every step."""
        self.sections.append(Section(title, part=Part.LISTING if listed else Part.ARGUMENT, method=method))
        self._steps, self._part = self.sections[-1].steps, self.sections[-1].part

    def defer(
        self, title: str, fill: Callable[[Sheet], None], listed: bool = False, method: str = ""
    ) -> None:
        """A section that no result depends on. It is written only when it is printed or verified."""
        self.sections.append(Section(title, [], fill, Part.LISTING if listed else Part.ARGUMENT, method))

    def complete(self, wanted: Callable[[Section], bool] = lambda section: True) -> Sheet:
        """Write the deferred sections that are `wanted`. One of them may ask for others that it rests on."""
        before = self._steps, self._part
        for section in self.sections:
            if (fill := section.fill) and wanted(section):
                section.fill, self._steps, self._part = None, section.steps, section.part
                fill(self)
        self._steps, self._part = before
        return self

    @contextmanager
    def _writing(self, part: Part) -> Iterator[None]:
        before, self._part = self._part, part
        try:
            yield
        finally:
            self._part = before

    def opening(self) -> AbstractContextManager[None]:
        """Steps written within this describe the model, at the very top."""
        return self._writing(Part.OPENING)

    def unprinted(self) -> AbstractContextManager[None]:
        """Formulas written within this can only be asked for by name."""
        return self._writing(Part.NOWHERE)

    def headline(self) -> AbstractContextManager[None]:
        """Steps written within this are results, shown in the opening."""
        return self._writing(Part.HEADLINE)

    @contextmanager
    def listing(self, past: int = -1) -> Iterator[list[Step]]:
        """Steps written within this are printed only with every step, after the argument.

        They stay in the argument if they hold no more formulas than `past`. Afterwards, the list that this
        yields holds the steps that went to the listing.
        """
        steps, first, listed = self._steps, len(self._steps), list[Step]()
        with self._writing(Part.LISTING):
            yield listed
        own = [step for step in steps[first:] if not step.settled and step.part != Part.NOWHERE]
        for step in [s for s in own if not (s.formulas or s.table or s.reason.text.endswith((".", ":")))]:
            step.part = Part.NOWHERE  # It leads up to formulas, and none came.
        own = [step for step in own if step.part != Part.NOWHERE]
        if sum(len(step.formulas) for step in own) > past or not any(s.formulas or s.table for s in own):
            listed += own
        for step in own:
            step.part, step.settled = (Part.LISTING, True) if listed else (self._part, False)

    def prose(self, text: str, *values: Any) -> Prose:
        return compose(text, map(_in_prose, values), self.symbol, lambda name: _primed(name, self.reserved))

    def say(self, text: str, *values: Any) -> None:
        """Begin a step with its reason. One that begins in lower case goes on with the sentence before."""
        self._steps.append(Step(self.prose(text, *values), part=self._part))

    def _step(self) -> Step:
        if not self._steps or self._steps[-1].part != self._part or self._steps[-1].settled:
            self.say("")
        return self._steps[-1]

    def introduce(self, symbol: Any, meaning: str, *values: Any) -> Expr:
        """End the current step with "where `symbol` is `meaning`". Takes a name, a symbol or a `New`."""
        new = (
            symbol if isinstance(symbol, New) else New(self.symbol(symbol) if type(symbol) is str else symbol)
        )
        self._step().meanings.append((new, self.prose(meaning, *values)))
        return new.value

    def table(self, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
        """End the current step with a table."""
        self._step().table = Table(header, list(rows))

    def state(
        self,
        left: Any,
        right: Any,
        name: str = "",
        relation: str = "=",
        where: Prose | str | None = None,
        shown: Any = None,
    ) -> None:
        """Show an equation or inequality that defines nothing. Its name is its label and its key."""
        name = _primed(name or f"step_{len(self.formulas) + 1}", self.reserved)
        if name in self.formulas:
            raise ModelError(f"the name {name!r} is used twice in the derivation; rename the measure")
        condition = where if isinstance(where, Prose) else self.prose(where or "")
        shown = None if shown is None else expression(shown)
        self.formulas[name] = Formula(name, expression(left), expression(right), relation, condition, shown)
        self._step().formulas.append(self.formulas[name])

    def matrix(self, name: str, entries: Any, shown: Any = None, key: str = "") -> Expr:
        """Show a matrix, or `shown` in its place, and return its symbol."""
        symbol = self.symbol(name, commutative=False)
        self.state(symbol, entries, key or self.key(name), shown=shown)
        return symbol

    def let(
        self,
        name: str,
        value: Any,
        computed: Any = None,
        key: str = "",
        meaning: str = "",
        shown: Any = None,
        where: Prose | str | None = None,
    ) -> Expr:
        """Show and define a named quantity; return its symbol. `computed` is an equal form for code."""
        symbol = self.symbol(name)
        self.state(symbol, value, key or self.key(name), where=where, shown=shown)
        if meaning:
            self.introduce(symbol, meaning)
        return self._define(symbol, value, computed)

    def keep(self, name: str, meaning: str, value: Any, computed: Any = None, shown: Any = None) -> Expr:
        """As `let`, for a quantity that keeps its name in short forms."""
        self.kept[symbol := self.let(name, value, computed, shown=shown)] = self.prose(meaning)
        return symbol

    def _define(self, symbol: Expr, value: Any, computed: Any = None) -> Expr:
        if symbol in self.definitions:
            raise ModelError(f"the symbol {symbol} is defined twice in the derivation; rename the measure")
        self.definitions[symbol] = expression(value)
        if computed is not None:
            self.computed[symbol] = expression(computed)
        return symbol

    def result(
        self, measure: str, value: Any, symbol: str = "", computed: Any = None, shown: Any = None
    ) -> Expr:
        """Define a measure. Results are what generated code returns and what `verify` checks."""
        name = symbol or (measure.replace("_", " ") if parse(measure).is_words else measure)
        reserved, self.reserved = self.reserved, set()
        try:
            self.results[measure] = self.let(name, value, computed, key=measure, shown=shown)
        finally:
            self.reserved = reserved
        self.meanings.setdefault(self.results[measure], _noun(measure))
        return self.results[measure]

    def iterate(self, name: str, initial: Any, step: Callable[[Expr, Expr], Expr], count: Expr) -> Expr:
        """Show name_0 = initial and name_k = step(name_{k−1}, k); return name_count. Code gets a loop."""
        k, before = self.dummy("k", integer=True, positive=True), self.symbol(f"{name}_k-1")
        self.state(self.symbol(f"{name}_0"), initial, f"{name}_0")
        self.state(
            self.symbol(f"{name}_k"), step(before, k), f"{name}_k", where=prose("1 ≤ {} ≤ {}", k, count)
        )
        loop = Iterate(step(before, k), before, k, expression(initial), expression(count))
        return self._define(self.symbol(f"{name}_{count}"), loop)

    def root(self, name: str, polynomial: Callable[[Expr], Expr], low: Any, high: Any) -> Expr:
        """Define the only root between `low` and `high` of a polynomial that falls through zero there."""
        symbol, x = self.symbol(name), sympy.Dummy("x")
        self.state(0, polynomial(symbol), name, where=prose("{} < {} < {}", low, symbol, high))
        return self._define(symbol, Root(polynomial(x), x, expression(low), expression(high)))

    def require(self, positive: Any) -> None:
        """Record that the formulas hold only where this is above zero, as for stability. Code tests it."""
        if (positive := expression(positive)).free_symbols:
            self.requirements.append(positive)

    def claim(
        self,
        name: str,
        pairs: Callable[[], Iterable[tuple[Any, Any]]],
        prove: bool = True,
        opaque: Collection[Expr] = (),
        given: Mapping[Expr, Any] | None = None,
        applies: Expr = sympy.true,
    ) -> None:
        """Have `verify` show that each pair is equal once definitions are put in.

        With `prove` that is an exact identity, in which `opaque` symbols stay free. Without it, the two sides
        are compared to N digits at each test point where the relation `applies` holds. `given` fixes symbols.
        """
        fixed = {symbol: expression(value) for symbol, value in (given or {}).items()}
        self.claims.append(Claim(name, pairs, prove, opaque, fixed, applies))

    def route(self, name: str, measures: Mapping[str, Expr], applies: Expr = sympy.true) -> None:
        self.routes.append(Route(name, measures, applies))

    def steps(self) -> Iterator[Step]:
        return (step for section in self.complete().sections for step in section.steps)

    def altered(self, name: str, value: Expr) -> Sheet:
        """A copy in which the definition `name` has another right side."""
        other, old = copy.copy(self.complete()), self.formulas[name]
        new = replace(old, right=value, shown=None)
        other.formulas = self.formulas | {name: new}
        other.definitions = self.definitions | {old.left: value}
        other.computed = {symbol: form for symbol, form in self.computed.items() if symbol != old.left}
        other.sections = [
            replace(
                s, steps=[replace(t, formulas=[new if f is old else f for f in t.formulas]) for t in s.steps]
            )
            for s in self.sections
        ]
        return other
