import random

import mpmath
import pytest
import sympy
from sympy import Abs, Piecewise, Rational, sqrt

from closedform import LimitError
from closedform.algebra.flatten import flatten
from closedform.algebra.identities import vanishes
from closedform.algebra.polynomials import Budget
from derivations.vacations import Vacations

lam, mu = sympy.symbols("lambda mu", positive=True)
x, y = sympy.symbols("x y")
rho = lam / mu
near, far = lam - Rational(1, 1000), lam - Rational(2, 1000)


def proved(value, *facts):
    try:
        return vanishes(value, {}, Budget(), facts)
    except LimitError, ZeroDivisionError:
        return False


@pytest.mark.parametrize(
    ("left", "right", "facts"),
    [
        (sqrt(1 + 8 * rho), sqrt(mu**2 + 8 * lam * mu) / mu, ()),
        (sqrt(1 + 8 * rho), sqrt(mu + 8 * lam) / sqrt(mu), ()),
        (sqrt(6 * lam + 6), sqrt(2) * sqrt(3 * lam + 3), ()),
        (sqrt(lam / (mu - lam)), sqrt(lam * mu - lam**2) / (mu - lam), [mu - lam]),
        (sqrt(1 - 2 * rho + rho**2), 1 - rho, [mu - lam]),
        (Abs(lam - 3 * mu), 3 * mu - lam, [2 * mu - lam]),
        (Abs(x * y - 1), 1 - x * y, [x, y, 1 - x, 1 - y]),
        (sqrt(x**2), x, [x]),
        ((1 - sympy.exp(-2 * x)) / (1 - sympy.exp(-x)), 1 + 1 / sympy.exp(x), ()),
        (
            sympy.exp(rho * (x + 1)) + rho ** (x + 2),
            sympy.exp(rho * x) * sympy.exp(rho) + rho**2 * rho**x,
            (),
        ),
        (Rational(1, 2) ** (x + 1), Rational(1, 2) ** x / 2, ()),
        (sqrt(x / y**2), sqrt(x * y**2) / y**2, ()),
        (sqrt(x**2 - 2 * x + 1), Abs(1 - x), ()),
        (Abs(1 - sqrt(1 + lam)), sqrt(1 + lam) - 1, ()),
        (sqrt(4 + 4 * sqrt(1 + rho)), 2 * sqrt(1 + sqrt(mu**2 + lam * mu) / mu), ()),
    ],
)
def test_an_identity_is_proved_with_the_signs_that_it_needs(left, right, facts):
    assert proved(left - right, *facts)
    assert not facts or not proved(left - right)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (sqrt(near / far), sqrt(near * far) / far),
        (sqrt(near) * sqrt(far), sqrt(sympy.expand(near * far))),
        (sqrt(1 / near), 1 / sqrt(near)),
        (sqrt(sympy.expand(near**2)), near),
        (sqrt(x**2), x),
        (sqrt(1 + 1 / x), sqrt(x**2 + x) / x),
        (Abs(sqrt(near)) ** 2, near),
        (Abs(1 + sqrt(x)) ** 2, (1 + sqrt(x)) ** 2),
        (
            sqrt(1 / (sqrt(lam) - Rational(1, 100))),
            sqrt(sqrt(lam) - Rational(1, 100)) / (sqrt(lam) - Rational(1, 100)),
        ),
        ((Abs(near) - near) / (sqrt(1 + Abs(near) + near) + 1), 0),
        (Piecewise((2 * near / (Abs(near) + near), near > 0), (0, True)), 1),
        (0**x, 0),
        (sqrt(Abs(x - y)), y),
    ],
)
def test_what_fails_for_some_sign_is_not_proved(left, right):
    assert not proved(left - right, mu - lam)


def test_a_flattened_formula_keeps_the_sign_of_each_root():
    a, b = sympy.symbols("a b")
    definitions = {a: sqrt(near / far), b: sqrt(sympy.expand(near * far)) / far}
    flat = flatten(a + 2 * b, definitions, 1000)
    for value in (Rational(1, 2000), Rational(1, 2)):
        assert abs((flat - definitions[a] - 2 * definitions[b]).subs(lam, value).n(30)) < 1e-25


def _rewritings(p, q):
    """Pairs that are equal where p and q are positive."""
    whole = sympy.expand
    return [
        (sqrt(p / q), sqrt(whole(p * q)) / q),
        (sqrt(p) * sqrt(q), sqrt(whole(p * q))),
        (sqrt(whole(p**2)), p),
        (sqrt(whole(p**2 * q)), p * sqrt(q)),
        (sqrt(whole(q**3)), q * sqrt(q)),
        (sqrt(1 / q), 1 / sqrt(q)),
        (Abs(p * q), p * Abs(q)),
        (sqrt(1 + sqrt(p / q)), sqrt(1 + sqrt(whole(p * q)) / q)),
        (sqrt(whole((sqrt(p**2 + 1) - 1 + p) ** 2)), sqrt(p**2 + 1) - 1 + p),
        (1 / (Abs(p) + Abs(q)), 1 / (p + q)),
        (Piecewise((p, p > 0), (-p, True)), p),
    ]


@pytest.mark.slow
def test_no_slightly_altered_identity_is_proved():
    """Each is judged in complex arithmetic, also inside bands a millionth wide."""
    draw, counts = random.Random(11), {True: 0, False: 0}
    for _ in range(150):
        edge, width = Rational(draw.randint(1, 999), 1000), Rational(1, 10 ** draw.randint(4, 9))
        band = (rho - edge) * (rho - edge - width)
        pieces = [
            1 - rho,
            2 - rho,
            1 + rho,
            mu,
            rho - edge,
            edge - rho,
            band,
            rho - width,
            1 - width - rho,
            rho - 1,
        ]
        left, right = draw.choice(_rewritings(*draw.sample(pieces, 2)))
        difference = left - right
        loads = (width / 2, edge / 2, edge + width / 2, (1 + edge) / 2, 1 - width / 2)
        value = sympy.lambdify([x, y], difference.xreplace({lam: x, mu: y}), "mpmath")
        with mpmath.workdps(80):
            holds = all(abs(value(mpmath.mpf(3 * load.p) / load.q, mpmath.mpf(3))) < 1e-35 for load in loads)
        if proved(difference, mu - lam):
            assert holds, (left, right)
            counts[True] += 1
        counts[False] += not holds
    assert min(counts.values()) > 25


@pytest.mark.slow
def test_no_true_claim_is_proved_once_its_sign_is_wrong_in_a_narrow_band():
    draw = random.Random(12)
    edge, width = Rational(draw.randint(100, 900), 1009), Rational(1, 10**9)
    p, q = ((lam - edge) ** 2 - k * width**2 for k in (4, 1))
    first, *others = _rewritings(p, q)
    for left, right in (first, *draw.sample(others[:7], 2)):
        assert Vacations().check("vacation_probability", (1 - rho) * left / right).verdict != "proved"
