"""A symbol as a user's rules see it. SymPy answers `rate == 1` with a silent False; this takes note."""

import dis
import math
import operator
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any

import sympy

from numeric.basis import Assumption, assume
from numeric.chains.paths import OURS, asked_by_user, is_users, truth_in_view
from numeric.numbers.exact import is_expression, is_float, is_symbolic, reflected
from numeric.numbers.expressions import read_value

Edges = Mapping[Any, tuple[int, ...]]
"""For some symbols, the ends of their range: (0,) for an amount and (0, 1) for a probability."""
_DECIDING: ContextVar[Callable[[Any, Any], Any] | None] = ContextVar("deciding", default=None)


@contextmanager
def deciding(decide: Callable[[Any, Any], Any]) -> Iterator[None]:
    """Within this, `decide(operation, difference)` settles what a comparison asks of whole numbers."""
    token = _DECIDING.set(decide)
    try:
        yield
    finally:
        _DECIDING.reset(token)


def condition(nonzero: Any, why: str = "the rules take another branch there") -> Assumption:
    minus = sympy.Add(*(term for term in sympy.Add.make_args(nonzero) if term.could_extract_minus_sign()))
    text = f"the results hold only where {nonzero - minus} is not {-minus}, since {why}"
    return Assumption("condition", text, nonzero)


class Watched:
    """An expression whose comparisons get the answer for most values, and `assume` the rest away."""

    _op_priority = 100.0  # SymPy then leaves the arithmetic to this class.

    def __init__(self, expression: Any, edges: Edges) -> None:
        self.expression: Any = read_value(expression) if type(expression) is Watched else expression
        self.edges = edges

    def _sympy_(self) -> Any:
        return self.expression

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.expression) if asked_by_user() else Watched

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.expression, name)

    def __repr__(self) -> str:
        return str(self.expression)

    def __float__(self) -> float:
        return float(self.expression)

    def __hash__(self) -> int:
        """It may be the key of a cache. A look-up in a table would miss, and hide a branch."""
        caller = sys._getframe(1)
        step = dis.opname[caller.f_code.co_code[caller.f_lasti]]
        if is_users(caller) and (step.startswith(("CONTAINS", "BINARY")) or "get" in caller.f_code.co_names):
            raise TypeError("unhashable type: 'Watched'")
        return id(self)

    def __pos__(self) -> Any:
        return self

    def __neg__(self) -> Any:
        return self * -1  # type: ignore[operator]

    def __abs__(self) -> Any:
        return Watched(sympy.Abs(self.expression), self.edges)

    def _inside(self, e: Any) -> Any:
        """`e` in positive symbols that fill the inside of the range: 1/(1 + p) runs over (0, 1)."""
        chances = {p: 1 / (1 + p) for p, ends in self.edges.items() if 1 in ends and p.is_positive}
        return sympy.factor(e.xreplace(chances))

    def _exclude_zero(self, e: Any) -> None:
        for factor in sympy.Mul.make_args(sympy.factor(e).as_numer_denom()[0]):
            base = factor.base if factor.is_Pow else factor
            at_edges = base.xreplace({s: sympy.Dummy(nonnegative=True) for s in self.edges})
            if not base.free_symbols or at_edges.is_zero is False:
                continue
            symbol = min(base.free_symbols, key=str)
            slope = base.diff(symbol)
            assume(condition((base / slope).expand() if slope.is_Rational else base))

    def compare(self, operation: Callable[[Any, Any], Any], other: Any) -> bool:
        if (is_float(other) or is_expression(other)) and not is_symbolic(other) and math.isinf(other):
            return bool(operation(0, float(other)))
        difference = sympy.expand(self.expression - read_value(other))
        if (decide := _DECIDING.get()) and any(symbol.is_integer for symbol in difference.free_symbols):
            difference = sympy.expand(decide(operation, difference))
        if operation in (operator.eq, operator.ne):
            answer = (
                operation(difference, 0) if difference.free_symbols else operation(difference.is_zero, True)
            )
        else:
            answer = operation(self._inside(difference), 0)
        found = bool(answer)
        if difference.free_symbols and found != operation(0, 0):
            self._exclude_zero(difference)
        return found

    def __bool__(self) -> bool:
        return self.compare(operator.ne, 0)


@contextmanager
def overhearing(edges: Edges) -> Iterator[None]:
    """Note a user's == or `if` on what SymPy's functions return, which is not `Watched`."""

    def listen(frame: FrameType, event: str, _: Any) -> None:
        if (
            event == "call"
            and frame.f_code.co_name in ("__eq__", "__ne__", "__bool__")
            and is_users(frame.f_back)
        ):
            sides = [*(frame.f_locals.get(name) for name in frame.f_code.co_varnames[:2]), 0][:2]
            if isinstance(sides[0], sympy.Expr) and sides[0].free_symbols:
                heard.append(sides)

    heard: list[list[Any]] = []
    before = sys.getprofile()
    sys.setprofile(listen)
    try:
        with truth_in_view():
            yield
    finally:
        sys.setprofile(before)
    for left, right in heard:
        with suppress(ValueError):  # It is compared with something that is no number.
            Watched(left, edges).compare(operator.eq, right)


def _arithmetic(operation: Callable[[Any, Any], Any]) -> Callable[[Watched, Any], Any]:
    def method(self: Watched, other: Any) -> Any:
        if getattr(other, "shape", ()) or not (is_expression(other) or hasattr(other, "real")):
            return operation(self.expression, other)  # A matrix, or a stand-in for a coordinate.
        result = operation(self.expression, sympy.sympify(read_value(other), strict=True))
        return Watched(result, self.edges) if is_symbolic(result) else result

    return method


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[[Watched, Any], Any]:
    def method(self: Watched, other: Any) -> Any:
        if not asked_by_user(OURS) or other is None or isinstance(other, str | tuple):
            return operation(self.expression, other) if type(other) is not Watched else NotImplemented
        return self.compare(operation, other)

    return method


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Watched, f"__{_name}__", _arithmetic(getattr(operator, _name)))
    setattr(Watched, f"__r{_name}__", _arithmetic(reflected(getattr(operator, _name))))
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(Watched, f"__{_name}__", _comparison(getattr(operator, _name)))
