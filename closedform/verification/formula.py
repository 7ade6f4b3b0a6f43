"""Gives a formula's text its value in SymPy. Text is never run, and the work is limited."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce

import sympy

from closedform.core.nodes import InnerRoots, Root
from closedform.core.series import series
from closedform.core.steps import Expr
from closedform.grammar.nodes import MAX_DEPTH, Node, echo
from closedform.grammar.tree import read
from closedform.grammar.words import Names
from numeric.errors import InputError, LimitError, UnknownNameError, shown, unknown
from numeric.numbers.exact import exact

MAX_POWER = 10_000
MAX_BITS = 1_000_000
MAX_OPERATIONS = 100_000
"""With every sum and definition written out."""
TYPICAL_COUNT = 10
"""What a symbol is taken for, in costing a sum that runs up to it."""


def _bits(value: Expr) -> int:
    return max((max(abs(x.p), x.q).bit_length() for x in value.atoms(sympy.Rational)), default=1)


def _power(base: Expr, power: Expr) -> Expr:
    # SymPy works out 2^(10^9 + x) and exp(10^9·log(2)) as far as it can.
    for term in sympy.Add.make_args(power):
        size = term.as_coeff_Mul()[0]
        if size.is_Rational and (term.is_Rational or not term.free_symbols or term.has(sympy.log)):
            bits = max(_bits(base), _bits(term / size) if size else 1)
            # A root of a number is searched for factors, which takes far longer than a power.
            if max(abs(size.p), size.q) > MAX_POWER or bits * abs(size) > MAX_BITS:
                raise LimitError(f"a power in the formula is too large; exponents are limited to {MAX_POWER}")
            if size.q > 1 and bits * max(1, abs(size.p)) > MAX_POWER // 5:
                return sympy.Pow(base, power, evaluate=False)
    if power.is_number and not power.is_Rational and power.is_finite and abs(power.n(5)) > MAX_POWER:
        raise LimitError(f"a power in the formula is too large; exponents are limited to {MAX_POWER}")
    return base**power


def _bounded(function: Callable[..., Expr]) -> Callable[..., Expr]:
    def call(*arguments: Expr) -> Expr:
        if any(x.is_number and x.is_finite and abs(x.n(5)) > MAX_POWER for x in arguments):
            raise LimitError(f"the arguments of factorials and special functions are limited to {MAX_POWER}")
        # SymPy would multiply out the binomial of anything but a whole number.
        return function(*arguments, evaluate=all(x.is_Integer for x in arguments))

    return call


def _rounded(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    def call(value: Expr) -> Expr:
        if not value.is_Rational:
            raise InputError("floor and ceiling take only fractions of numbers here")
        return function(value)

    return call


def _extreme(sign: int) -> Callable[..., Expr]:
    return lambda *values: reduce(lambda a, b: (a + b + sign * sympy.Abs(a - b)) / 2, values)


def _gamma(x: Expr, lower_end: Expr | None = None) -> Expr:
    if lower_end is not None:
        return _unevaluated(sympy.uppergamma)(x, lower_end)
    return _factorial(x - 1) if x.is_integer else _unevaluated(sympy.gamma)(x)


def _unevaluated(function: Callable[..., Expr]) -> Callable[..., Expr]:
    return _bounded(lambda *arguments, evaluate: function(*arguments, evaluate=False))


def _hypergeometric(tops: int) -> Callable[..., Expr]:
    return _bounded(lambda *parts, evaluate: sympy.hyper(parts[:tops], parts[tops:-1], parts[-1]))


def _root(polynomial: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
    """An equation may be written with either sign, but a Root's polynomial is positive below it."""
    start = polynomial.xreplace({x: low})
    start = start.xreplace({symbol: sympy.Dummy(positive=True) for symbol in start.free_symbols})
    return Root(-polynomial if start.is_negative else polynomial, x, low, high)


_factorial = _bounded(sympy.factorial)
FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    "sqrt": (lambda x: _power(x, sympy.S.Half), (1,)),
    "cbrt": (lambda x: _power(x, sympy.Rational(1, 3)), (1,)),
    "abs": (sympy.Abs, (1,)),
    "exp": (lambda x: _power(sympy.E, x), (1,)),
    **dict.fromkeys(("log", "ln"), (sympy.log, (1,))),
    **dict.fromkeys(("pow", "power"), (_power, (2,))),
    "factorial": (_factorial, (1,)),
    "Gamma": (_gamma, (1, 2)),
    **{name: (_unevaluated(getattr(sympy, name)), (2,)) for name in ("lowergamma", "uppergamma", "besseli")},
    **{f"hyp{p}f{q}": (_hypergeometric(p), (p + q + 1,)) for q in range(5) for p in range(q + 2)},
    **dict.fromkeys(("binomial", "binom", "comb"), (_bounded(sympy.binomial), (2,))),
    **dict.fromkeys(("rational", "fraction"), (operator.truediv, (2,))),
    "min": (_extreme(-1), (2, 3, 4)),
    "max": (_extreme(1), (2, 3, 4)),
    "floor": (_rounded(sympy.floor), (1,)),
    **dict.fromkeys(("ceiling", "ceil"), (_rounded(sympy.ceiling), (1,))),
}
"""By name, in lower case unless it is a Greek letter; with how many arguments each takes."""
ROOTS = {
    "root": (_root, "the two ends between which it lies"),
    "innerroots": (InnerRoots, "how many roots lie in the unit disc, and how many go into each product"),
}
BINDING = (*ROOTS, "piecewise")
CONSTANTS = {"e": sympy.E, "E": sympy.E, "pi": sympy.pi, "Pi": sympy.pi}
Scope = Mapping[str, Expr]


def tree_of(text: str, spellings: Mapping[str, str]) -> Node:
    return read(text, Names(spellings), [*FUNCTIONS, *BINDING])


def parse(text: str, lookup: Callable[[str], Expr]) -> Expr:
    """The expression that `text` stands for, with `lookup` giving the value of each name."""
    return Valuation(tree_of(text, {}), lookup).value


class Valuation:
    """The `value` of a tree. `defined` has the value of each of its definitions."""

    def __init__(self, tree: Node, lookup: Callable[[str], Expr]) -> None:
        body, *definitions = tree.parts if tree.kind == "where" else [tree]
        self.lookup, self.spent, self.depth = lookup, 0, 0
        self.definitions = {one.text: one.parts[0] for one in definitions}
        if len(self.definitions) < len(definitions):
            raise InputError("the formula defines a name twice; give each one definition")
        self.defined: dict[str, Expr] = {}
        self.costs: dict[str, int] = {}
        self.open: list[str] = []
        try:
            self.value = self.of(body, {})
            for name in self.definitions.keys() - self.defined.keys():
                self.named(name)
        except OverflowError, RecursionError:
            raise LimitError("the formula is too large to work out") from None

    def spend(self, operations: int) -> None:
        self.spent += operations
        if self.spent > MAX_OPERATIONS:
            raise LimitError(
                f"written out, the formula has more than the limit of {MAX_OPERATIONS} operations"
            )

    def of(self, node: Node, scope: Scope) -> Expr:
        self.spend(1)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LimitError(f"the formula's operations are nested past the limit of {MAX_DEPTH}")
        value = self.worked_out(node, scope)
        self.depth -= 1
        return value

    def worked_out(self, node: Node, scope: Scope) -> Expr:
        match node.kind:
            case "number":
                try:
                    return sympy.Rational(exact(node.text))
                except ValueError as error:
                    raise InputError(f"{shown(node.text)} in the formula {error}") from None
            case "name":
                return scope[node.text] if node.text in scope else self.named(node.text)
            case "+" | "*":
                values = [self.of(part, scope) for part in node.parts]
                signed = zip(node.text, values, strict=True)
                values = [-x if sign == "-" else 1 / x if sign == "/" else x for sign, x in signed]
                return _combined(sympy.Add if node.kind == "+" else sympy.Mul, values)
            case "^":
                return _power(*(self.of(part, scope) for part in node.parts))
            case "sum" | "product":
                return self.repeated(node, scope)
            case "if":
                return self.cases(node, scope)
            case "call":
                return self.call(node, scope)
        comma = "; numbers take a decimal point and no separators" * (node.kind == "list")
        raise InputError(f"{shown(echo(node))} stands where the formula needs one value{comma}")

    def named(self, name: str) -> Expr:
        if name == "∞":
            raise InputError("the formula holds ∞, but only finite sums are read; give the sum's closed form")
        if name not in self.definitions:
            try:
                return self.lookup(name)
            except UnknownNameError:
                if name in CONSTANTS:
                    return CONSTANTS[name]
                raise
        if name in self.open:
            raise InputError(f"the formula defines {name} in terms of itself")
        if name in self.defined:
            self.spend(self.costs[name])
        else:
            self.open.append(name)
            before, self.defined[name] = self.spent, self.of(self.definitions[name], {})
            self.costs[self.open.pop()] = self.spent - before
        return self.defined[name]

    def repeated(self, node: Node, scope: Scope) -> Expr:
        """Between numbers it is written out, so that it can be proved."""
        if node.parts[2].text == "∞" and (found := self.endless(node, scope)) is not None:
            return found
        body, first, last = node.parts[0], *(self.of(end, scope) for end in node.parts[1:])
        for end, written in zip((first, last), node.parts[1:], strict=True):
            if not end.is_integer:
                raise InputError(
                    f"a {node.kind} runs between whole numbers, and {shown(echo(written))} is not one"
                )
        if first.is_Integer and last.is_Integer:
            self.spend(max(0, int(last - first)))
            values = [self.of(body, {**scope, node.text: sympy.Integer(k)}) for k in range(first, last + 1)]
            return _combined(sympy.Add if node.kind == "sum" else sympy.Mul, values)
        index, before = sympy.Dummy(node.text, integer=True), self.spent
        value = self.of(body, {**scope, node.text: index})
        if not all(end.is_polynomial() for end in (first, last)):
            raise InputError(f"the ends of a {node.kind} must be polynomials in whole numbers")
        terms = (term for end in (first, last) for term in sympy.Add.make_args(end))
        count = sum(abs(term.xreplace(dict.fromkeys(term.free_symbols, TYPICAL_COUNT))) for term in terms)
        self.spend((self.spent - before) * int(count))
        return (sympy.Sum if node.kind == "sum" else sympy.Product)(value, (index, first, last))

    def endless(self, node: Node, scope: Scope) -> Expr | None:
        """The one infinite sum that we print, whose rest can be bounded: of products of a rational ratio."""
        if (node.kind, node.parts[0].kind) != ("sum", "product") or self.of(node.parts[1], scope) != 0:
            return None
        j = sympy.Dummy(node.text, integer=True)
        term = self.of(node.parts[0], {**scope, node.text: j})
        if not isinstance(term, sympy.Product) or len(term.limits) > 1 or term.function.has(j):
            return None
        k, *ends = term.limits[0]
        return (
            series(term.function, k, j)
            if ends == [0, j - 1] and term.function.is_rational_function(k)
            else None
        )

    def cases(self, node: Node, scope: Scope) -> Expr:
        value, condition, *otherwise = node.parts
        if condition.kind != "relation":
            raise InputError(f"{shown(echo(condition))} is not a condition; write one like rho < 1")
        left, right = (self.of(side, scope) for side in condition.parts)
        try:
            holds = sympy.Rel(left, right, "==" if condition.text == "=" else condition.text)
        except TypeError:  # A side is undefined.
            return sympy.nan
        if holds == sympy.true:
            return self.of(value, scope)
        rest = self.of(otherwise[0], scope) if otherwise else sympy.nan
        if holds == sympy.false:
            return rest
        return sympy.Piecewise((self.of(value, scope), holds), (rest, True), evaluate=False)

    def call(self, node: Node, scope: Scope) -> Expr:
        name, parts = node.text, node.parts
        if name in ROOTS:
            root, others = ROOTS[name]
            if len(parts) != 4 or parts[1].kind != "name":
                raise InputError(f"{name} takes a polynomial, its variable, and {others}")
            x = sympy.Dummy(parts[1].text)
            return root(
                self.of(parts[0], {**scope, parts[1].text: x}), x, *(self.of(p, scope) for p in parts[2:])
            )
        if name == "piecewise":
            return self.of(_as_cases(parts), scope)
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        function, counts = FUNCTIONS[name]
        if len(parts) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{name} takes {wanted} argument{'s' * (counts != (1,))}, not {len(parts)}")
        return function(*(self.of(part, scope) for part in parts))


def _combined(operation: Callable[..., Expr], values: list[Expr]) -> Expr:
    if operation is sympy.Mul and sum(map(_bits, values)) > MAX_BITS:
        raise LimitError(f"a number in the formula is past the limit of {MAX_BITS} bits")
    return operation(*values)


def _as_cases(pairs: tuple[Node, ...]) -> Node:
    """SymPy's Piecewise((value, condition), ..., (value, True))."""
    found: tuple[Node, ...] = ()
    for pair in reversed(pairs):
        if pair.kind != "list" or len(pair.parts) != 2:
            raise InputError("Piecewise takes pairs of a value and a condition; or write A if rho < 1 else B")
        found = (pair.parts[0] if pair.parts[1].text == "True" else Node("if", "", (*pair.parts, *found)),)
    return found[0]
