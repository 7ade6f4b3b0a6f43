"""The derivative of a chain of definitions, as another such chain."""

from collections.abc import Callable, Mapping

import sympy

from closedform.algebra.evaluate import needed
from closedform.algebra.flatten import without_short_loops
from closedform.algebra.transcendental import WITH_ORDERS, orders
from closedform.core.loops import Output
from closedform.core.nodes import InnerRoots, Root
from closedform.core.series import ratio_in
from closedform.core.steps import Expr
from numeric.errors import NoClosedFormError

MAX_ROOTS = 4


def obstacle(e: Expr) -> str:
    """Where a parameter stands, if no calculus is done on `e`, and what may help."""
    if e.has(InnerRoots):
        return "the result rests on several roots of a polynomial that has the parameter in it; use sweep"
    if e.has(Output) or any(map(ratio_in, e.atoms(sympy.Sum))):
        return "the parameter stands in an infinite series that has no closed form; use sweep"
    if e.has(sympy.Abs):
        return "the parameter stands in an absolute value, which has a kink"
    return (
        "the parameter stands in a sum, a recursion or a power of unknown or great length; give a small "
        "number for each count"
    )


def _partial(e: Expr, x: Expr) -> Expr:
    """A special function's derivative in its order is left as it stands, as in print."""
    held = {f: sympy.Dummy() for f in e.atoms(*WITH_ORDERS) if sympy.Tuple(*orders(f)).has(x)}
    plain = e.xreplace(held)
    if e.has(sympy.Abs, sympy.Product) or (found := plain.diff(x)).has(sympy.Derivative):
        raise NoClosedFormError(f"no derivative was found: {obstacle(e)}")
    found += sympy.Add(*(plain.diff(name) * sympy.Derivative(f, x) for f, name in held.items()))
    return found.xreplace({name: f for f, name in held.items()})


def _of_inner_roots(e: InnerRoots, names: Mapping[Expr, Expr], total: Callable[[Expr], Expr]) -> Expr:
    """The factor that has these roots leaves no remainder, whatever the parameter. Then Cramer's rule."""
    if e.size > MAX_ROOTS:
        raise NoClosedFormError(f"no derivative was found: {obstacle(e)}")
    unknowns, rest = [sympy.Dummy() for _ in range(e.size)], e.coefficients
    while len(rest) > e.size:
        first = rest.pop()
        for k, unknown in enumerate(unknowns, 1):
            rest[-k] -= (-1) ** k * unknown * first
    matrix = sympy.Matrix(rest).jacobian(unknowns)
    changed = matrix.copy()
    changed[:, int(e.args[3]) - 1] = [-total(part) for part in rest]
    top, bottom = (m.det(method="laplace") for m in (changed, matrix))
    return (top / bottom).xreplace({u: names[e.sibling(k)] for k, u in enumerate(unknowns, 1)})


def differentiated(value: Expr, definitions: Mapping[Expr, Expr], x: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """The derivative in x, and the definitions that it rests on. A prime marks the derivative of a step."""
    steps = without_short_loops({symbol: definitions[symbol] for symbol in needed([value], definitions)})
    taken = {symbol.name for e in (value, *steps.values()) for symbol in e.free_symbols}
    slopes: dict[Expr, Expr] = {x: sympy.S.One}

    def total(e: Expr) -> Expr:
        varying = sorted(e.free_symbols & slopes.keys(), key=str)
        return sympy.Add(*(_partial(e, symbol) * slopes[symbol] for symbol in varying))

    found = dict(steps)
    for symbol, e in steps.items():
        if isinstance(e, Root):
            polynomial, variable, *_ = e.args
            slope = (-total(polynomial) / polynomial.diff(variable)).xreplace({variable: symbol})
        elif isinstance(e, InnerRoots):
            names = {node: name for name, node in definitions.items() if isinstance(node, InnerRoots)}
            slope = _of_inner_roots(e, names, total) if e.free_symbols & slopes.keys() else 0
        else:
            slope = total(e)
        if slope != 0:
            name = symbol.name + "'"
            while name in taken:
                name += "'"
            taken.add(name)
            slopes[symbol] = slope if slope.is_Atom else sympy.Symbol(name)
            found |= {} if slope.is_Atom else {slopes[symbol]: slope}
    return total(value), found
