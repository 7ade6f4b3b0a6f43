"""Recursions over several indices stay loops, on a sheet and in each language."""

from fractions import Fraction

import pytest
import sympy

from closedform import LimitError, Rate
from closedform.core.loops import Builder, delta
from tests.support.generated import LANGUAGES, derivation, run_code

SIZE = 30


def binomial_sums(sheet, x):
    """Pascal's triangle with weight x. Its row n sums to (1 + x)ⁿ."""
    code, b, (n, k) = Builder(), sympy.IndexedBase("b"), sympy.symbols("n k", integer=True)
    code.array(b, "triangle", (SIZE + 1, SIZE + 2), lambda n, k: (n, k + 1))
    code.scalar(x, "weight")
    code.take(x, x)
    code.let(b[0, 0], 1)
    with code.loop(n, 1, SIZE), code.loop(k, n, 0, -1):
        code.let(b[n, k], b[n - 1, k] + x * b[n - 1, k - 1])
    total = sympy.Sum(b[SIZE, k], (k, 0, SIZE))
    second = sympy.Sum(delta(k, 2) * b[SIZE, k] / x, (k, 0, SIZE))
    return code.finish({"total": total, "second": second})


def test_a_scheme_is_evaluated_to_any_precision():
    formulas = derivation(binomial_sums, x=Rate())
    found = formulas.evaluate(digits=40, x="1/3")
    assert abs(Fraction(str(found["total"])) / Fraction(4, 3) ** SIZE - 1) < 1e-39
    with pytest.raises(LimitError, match="recursions"):
        formulas.flatten("total")


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_scheme_becomes_loops(language):
    formulas = derivation(binomial_sums, x=Rate())
    assert len(formulas.code(language).splitlines()) < 110
    *found, refused = run_code(formulas, language, [(0.5,), (3,), (-1,)])
    for x, values in zip((0.5, 3), found, strict=True):
        assert values == pytest.approx({"total": (1 + x) ** SIZE, "second": 435 * x}, rel=1e-14)
    assert refused["total"] != refused["total"]


@pytest.mark.parametrize("language", ["python", "mpmath"])
def test_a_decimal_within_a_fraction_is_computed_as_a_number(language):
    formulas = derivation(lambda sheet, x: {"share": x / (x + sympy.Rational(1, 10))}, x=Rate())
    assert run_code(formulas, language, [(0.4,)]) == [pytest.approx({"share": 0.8}, rel=1e-15)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_scalar_keeps_its_value_when_its_cell_changes(language):
    def write(sheet, x):
        code, b, kept = Builder(), sympy.IndexedBase("b"), sympy.Symbol("kept")
        code.array(b, "cells", (1,))
        code.scalar(kept, "kept")
        code.take(b[0], x)
        code.let(kept, b[0])
        code.let(b[0], 1)
        return code.finish({"sum": kept + b[0]})

    assert run_code(derivation(write, x=Rate()), language, [(3,)]) == [{"sum": 4}]
