"""Recursions over several indices, as loops and arrays. Their size does not grow with the number of states.

A derivation states each recursion once, and gives the same formula to a `Builder`. The `Scheme` that results
is run in any arithmetic by `algebra.loops`, and printed as code by `export.code.loops`. Its formulas must not
subtract one real number from another, since code does not track errors through them.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

Expr = Any
GIVEN, FOUND = sympy.IndexedBase("given"), sympy.IndexedBase("found")
"""The inputs and the outputs, counted from 0."""
delta = sympy.Function("delta")
"""Kronecker's: 1 if its two arguments are equal, and otherwise 0."""


@dataclass(frozen=True)
class Assign:
    """If `guarded`, a divisor may leave float64's range, and code then gives NaN."""

    target: Expr
    value: Expr
    guarded: bool = False


@dataclass(frozen=True)
class For:
    """Both ends are included, and `step` is 1 or −1."""

    index: Expr
    first: Expr
    last: Expr
    step: int
    body: Block


@dataclass(frozen=True)
class When:
    condition: Expr
    body: Block


@dataclass(frozen=True)
class Rescale:
    """Divide every cell of some arrays, which keeps unnormalised weights in range."""

    arrays: tuple[str, ...]
    divisor: Expr


@dataclass(frozen=True)
class Series:
    """Repeat until `rest` is below the rounding. Twice `rest` must then bound the relative error of `total`.

    It takes about `rounds` rounds, and is given up at once if those are too many.
    """

    total: Expr
    rest: Expr
    rounds: Expr
    body: Block


Block = tuple[Assign | For | When | Rescale | Series, ...]


@dataclass(frozen=True)
class Scheme:
    """Each array has one index, and is zero at first. `constants` are arrays of exact numbers."""

    body: Block
    arrays: tuple[tuple[str, int], ...]
    constants: tuple[tuple[str, tuple[Fraction | int, ...]], ...]
    scalars: tuple[str, ...]
    outputs: int
    name: str = ""
    """Tells it from the other schemes of one sheet, in code."""

    @property
    def cells(self) -> int:
        return sum(size for _, size in self.arrays)

    @property
    def suffix(self) -> str:
        return f"_{self.name}" * bool(self.name)

    @property
    def has_series(self) -> bool:
        return any(isinstance(statement, Series) for statement in self.body)

    @cached_property
    def text(self) -> str:
        return repr(self)


class Held(sympy.Atom):
    """A scheme as a leaf of an expression."""

    scheme: Scheme

    def __new__(cls, scheme: Scheme) -> Held:
        held: Held = super().__new__(cls)
        held.scheme = scheme
        return held

    def __getnewargs__(self) -> tuple[Scheme]:
        return (self.scheme,)

    def _hashable_content(self) -> tuple[str]:
        return (self.scheme.text,)

    def _sympystr(self, printer: Any) -> str:
        return "recursions"


class Output(sympy.Expr):
    """Output(held, place, *inputs): one of the values that a scheme finds. It is never negative."""

    is_commutative = True


class Builder:
    """Takes formulas as they are printed: with sums, δ, cases, and letters with several indices."""

    def __init__(self, name: str = "") -> None:
        self._name = name
        self._blocks: list[list[Any]] = [[]]
        self._cells: dict[Expr, Callable[..., Expr]] = {}
        self._scalars: dict[Expr, Expr] = {}
        self._indices: dict[Expr, Expr] = {}
        self._arrays: dict[str, int] = {}
        self._constants: dict[str, tuple[Fraction | int, ...]] = {}
        self._read_constants: set[str] = set()
        self._inputs: list[Expr] = []
        self._temporaries = 0

    def array(self, letter: Expr, name: str, shape: Sequence[int], place: Any = None) -> None:
        """`place` maps the printed indices to those of `shape`. Cells may be reused once they are spent."""
        self._arrays[name] = math.prod(shape)

        def cell(*indices: Expr) -> Expr:
            places = place(*indices) if place else indices
            offsets = (self._read(p) * math.prod(shape[axis + 1 :]) for axis, p in enumerate(places))
            return sympy.IndexedBase(name)[sympy.Add(*offsets)]

        self._cells[letter] = cell

    def constants(self, letter: Expr, name: str, values: Sequence[Fraction | int]) -> None:
        """They are left out if no statement reads them, since C warns of that."""

        def entry(index: Expr) -> Expr:
            self._read_constants.add(name)
            return sympy.IndexedBase(name)[self._read(index)]

        self._constants[name], self._cells[letter] = tuple(values), entry

    def shorthand(self, letter: Expr, meaning: Callable[..., Expr]) -> None:
        """A letter that is written out wherever it is used."""
        self._cells[letter] = lambda *indices: self._read(meaning(*indices))

    def scalar(self, symbol: Expr, name: str | int) -> None:
        """A variable's name in code, or the symbol's fixed value."""
        self._scalars[symbol] = sympy.Symbol(name) if isinstance(name, str) else sympy.Integer(name)

    def index(self, symbol: Expr, name: str) -> None:
        """A loop index's name in code, if that is not its own."""
        self._indices[symbol] = sympy.Symbol(name, integer=True)

    def take(self, target: Expr, value: Expr) -> None:
        """Assign an input: any expression of the sheet."""
        self._blocks[-1].append(Assign(self._read(target), GIVEN[len(self._inputs)]))
        self._inputs.append(value)

    def let(self, target: Expr, value: Expr, guarded: bool = False) -> None:
        spent = self._temporaries
        assignment = Assign(self._read(target), self._read(value), guarded)
        self._blocks[-1].append(assignment)
        self._temporaries = spent

    def rescale(self, arrays: Sequence[str], divisor: Expr) -> None:
        self._blocks[-1].append(Rescale(tuple(arrays), self._read(divisor)))

    @contextmanager
    def _within(self, close: Callable[[Block], Any]) -> Iterator[None]:
        self._blocks.append([])
        yield
        body = tuple(self._blocks.pop())
        self._blocks[-1].append(close(body))

    def loop(self, index: Expr, first: Expr, last: Expr, step: int = 1) -> AbstractContextManager[None]:
        ends = self._read(first), self._read(last)
        return self._within(lambda body: For(self._read(index), *ends, step, body))

    def either_way(self, index: Expr, low: Expr, high: Expr, step: int) -> AbstractContextManager[None]:
        return self.loop(index, low, high) if step > 0 else self.loop(index, high, low, -1)

    def when(self, condition: Expr) -> AbstractContextManager[None]:
        read = self._read(condition)
        return self._within(lambda body: When(read, body))

    def poisson_mean(self, total: Expr, mean: Expr, term: Expr, advance: Callable[[], None]) -> None:
        """Let `total` be the mean of `term` after a Poisson number of rounds of `advance`.

        The term must never rise, so that what is left out is relatively no more than the Poisson tail. The
        weights are normalised as they come, by Erlang's loss recursion, so they stay in range.
        """
        rounds, count, rest, share = map(self._named, ("rounds", "count", "rest", "share"))
        for target, value in ((rounds, mean), (count, 0), (rest, rounds), (total, term)):
            self.let(target, value)
        with self._within(lambda body: Series(self._read(total), rest, rounds, body)):
            advance()
            self.let(count, count + 1)
            self.let(share, 1 / (1 + count / rest))
            self.let(total, total / (1 + rest / count) + share * term)
            self.let(rest, rounds * share)

    def finish(self, outputs: Mapping[Any, Expr]) -> dict[Any, Expr]:
        """An expression for each of `outputs`, as it stands after the last statement."""
        for place, value in enumerate(outputs.values()):
            self.let(FOUND[place], value)
        names = sorted(symbol.name for symbol in self._scalars.values() if symbol.is_Symbol)
        arrays = tuple(self._arrays.items())
        constants = tuple(item for item in self._constants.items() if item[0] in self._read_constants)
        held = Held(Scheme(tuple(self._blocks[0]), arrays, constants, tuple(names), len(outputs), self._name))
        return {key: Output(held, sympy.Integer(n), *self._inputs) for n, key in enumerate(outputs)}

    def _named(self, name: str) -> Expr:
        return self._scalars.setdefault(sympy.Symbol(name), sympy.Symbol(name))

    def _temporary(self) -> Expr:
        self._temporaries += 1
        self.let(symbol := self._named(f"part{self._temporaries}"), 0)
        return symbol

    def _read(self, e: Expr) -> Expr:
        """`e` in cells and scalars. Its sums and cases become statements, which come first."""
        e = sympy.sympify(e, strict=True)
        if isinstance(e, sympy.Indexed):
            return e if e.base == FOUND else self._cells[e.base](*e.indices)
        if isinstance(e, sympy.Sum):
            total, (index, first, last) = self._temporary(), e.limits[-1]
            term = sympy.Sum(e.function, *e.limits[:-1]) if e.limits[1:] else e.function
            with self.loop(index, first, last):
                self.let(total, total + term)
            return total
        factors = sympy.Mul.make_args(e) if isinstance(e, sympy.Expr) else ()
        if switch := next((factor for factor in factors if factor.func == delta), None):
            part = self._temporary()
            with self.when(sympy.Eq(*switch.args, evaluate=False)):
                self.let(part, sympy.Mul(*(factor for factor in factors if factor != switch)))
            return part
        if isinstance(e, sympy.Piecewise):
            part = self._temporary()
            self.let(part, e.args[-1][0])
            for value, condition in reversed(e.args[:-1]):
                with self.when(condition):
                    self.let(part, value)
            return part
        if e.is_Relational or isinstance(e, sympy.Min | sympy.Max):
            return e.func(*map(self._read, e.args), evaluate=False)
        return e.func(*map(self._read, e.args)) if e.args else (self._scalars | self._indices).get(e, e)
