"""Entries such as 2*mu. Their names become parameters, and SymPy is loaded only if there are any."""

import cmath
import math
import re
from typing import Any

lazy import sympy

from closedform.grammar.plain import LETTERS
from numeric.errors import InputError, LimitError, shown
from numeric.numbers.exact import exact, is_expression
from numeric.numbers.expressions import evaluated, read_value
lazy from closedform.verification.formula import parse

MAX_FORMULAS = 5000
MAX_PARAMETERS = 1000
MAX_LENGTH = 2000
_GOLDEN = (math.sqrt(5) - 1) / 2


def _function(name: Any, value: complex) -> complex:
    if isinstance(name, int):
        return value**name
    return math.pi if name == "pi" else abs(value) if name == "Abs" else getattr(cmath, name)(value)


class Formulas:
    """The formulas of one matrix. Sums are checked at two settings that satisfy no simple equation."""

    def __init__(self) -> None:
        self.symbols: dict[str, Any] = {}
        self.samples: dict[Any, list[float]] = {}
        self._settings: dict[Any, tuple[float, float]] = {}
        self._count = 0

    def _symbol(self, name: str) -> Any:
        if name == "pi":
            return sympy.pi
        if name not in self.symbols:
            if (count := len(self.symbols) + 1) > MAX_PARAMETERS:
                raise LimitError(f"the matrix has more parameters than the limit of {MAX_PARAMETERS}")
            if not name.isidentifier() or len(name) > 40:
                raise InputError(f"{shown(name)} cannot name a parameter; use letters, digits and _")
            symbol = self.symbols[name] = sympy.Symbol(name, positive=True)
            low, high = (math.sqrt(count + shift) * math.e % 1 for shift in (_GOLDEN, _GOLDEN**2))
            self._settings[symbol] = 0.1 + 0.2 * low, 0.6 + 0.3 * high
        return self.symbols[name]

    def read(self, given: Any) -> Any:
        """A formula, as text or from SymPy, as an exact number or an expression in `symbols`."""
        self._count += 1
        if self._count > MAX_FORMULAS:
            raise LimitError(f"the matrix has more distinct formulas than the limit of {MAX_FORMULAS}")
        if isinstance(given, str):
            if len(given) > MAX_LENGTH:
                raise LimitError(f"a formula is longer than the limit of {MAX_LENGTH} characters")
            value = parse(given, self._symbol)
            for name in re.findall(r"([A-Za-z]\w{2,})\(", given):
                if name in self.symbols and re.split(r"[_\d]", name)[0] not in LETTERS:
                    raise InputError(
                        f"{name} is no function that is known here; for a product, write {name}*("
                    )
        else:
            names = sorted(given.free_symbols, key=str)
            value = given.xreplace(
                {symbol: self._symbol(str(symbol).replace("lamda", "lambda")) for symbol in names}
            )
        try:
            if is_expression(value := read_value(value)):
                self.samples[value] = [self._sample(value, setting) for setting in range(2)]
        except ArithmeticError:
            raise InputError(f"{shown(given)} is too large, or divides by zero") from None
        except ValueError as error:
            raise InputError(f"{shown(given)} {error}") from None
        return value if is_expression(value) else exact(value)

    def _sample(self, value: Any, setting: int) -> float:
        found = evaluated(
            value, lambda x: self._settings[x][setting] if is_expression(x) else float(x), _function
        )
        if not cmath.isfinite(found):
            raise OverflowError
        return float(found.real + found.imag) or 1e-300
