"""Answers about an infinite chain, from ever larger finite parts of it."""

from collections.abc import Iterable, Mapping

from flint import arb

from numeric.basis import Assumption, assume
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.solvers.absorption import Estimate

TESTED = Assumption(
    "cutoff",
    "the chain was cut off, and the error of that was only tested: a larger part gave the same digits",
    "times",
)
SPARE_BITS = 56
"""Of the working precision, which a cut-off need not reach."""


def _is_small(error: Number, value: Number, arithmetic: Arithmetic, share: float) -> bool:
    if not arithmetic.bits:
        return bool(error == 0 or error <= share * abs(value))
    error, value = arb(error), arb(value)
    if error.is_nan() or value.is_nan():
        raise NeedsBalls
    # What rounding has blurred, no larger part will mend.
    return bool(error.lower() <= (abs(value) * arb((1, SPARE_BITS - arithmetic.bits))).upper())


def settled[Key](stages: Iterable[Mapping[Key, Estimate]], arithmetic: Arithmetic) -> dict[Key, Number]:
    """The first values whose slack is negligible, or that have no known slack and stop changing.

    `stages` raises an error when it can go no further.
    """
    before: Mapping[Key, Estimate] = {}
    for found in stages:
        errors, small = {}, True
        for key, (value, slack) in found.items():
            if slack is not None:
                errors[key] = slack
                small &= _is_small(slack, value, arithmetic, 1e-13)
            elif key in before:
                errors[key] = abs(value - before[key].value)
                small &= _is_small(errors[key], value, arithmetic, 3e-13)
            else:
                small = False
        if small:
            if any(slack is None for _, slack in found.values()):
                assume(TESTED)
            return {key: _widened(found[key].value, error, arithmetic) for key, error in errors.items()}
        before = found
    raise AssertionError("the stages ended without an error")


def _widened(value: Number, error: Number, arithmetic: Arithmetic) -> Number:
    return value + arb(0, arb(error).upper()) if arithmetic.bits else value
