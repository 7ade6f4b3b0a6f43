"""The laws of the times between arrivals and of service: their parameters, and their phases."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

lazy from flint import fmpq_mat

from closedform.core.parameters import Count, ListOf, Parameter, Probability, Rate
from closedform.kendall.notation import Side
from closedform.models.blocks.matrices import Matrices
from closedform.models.loss.phase_type import MAX_PHASES, PhaseType
from numeric.errors import InputError, LimitError
from numeric.numbers.exact import exact, written
lazy from numeric.numbers.balls import RATIONALS

Rows = list[dict[int, Any]]
TOLERANCE = Fraction(1, 10**12)
"""The diagonal of D0 is checked and then ignored, so it may carry the rounding of a float sum."""
LISTS = {
    "H": {"rates": "The rate of each branch", "probabilities": "The probability of each branch"},
    "C": {
        "rates": "The rate of each stage",
        "probabilities": "The chance to go on after each stage but the last",
    },
    "PH": {"generator": "The rates between the phases", "probabilities": "The chance to start in each phase"},
    "MAP": {"d0": "D0, the rates between the phases", "d1": "D1, the rates that end a time"},
}


class Variation(Rate):
    """It decides the phases, so it cannot be a symbol."""

    assumptions: dict[str, bool] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Law:
    """Times with the mean 1. From each phase: `moves` within a time, and `ends`, by the phase that follows.

    `initial` is None where a time goes on from the phase in which the last one ended.
    """

    moves: Rows
    ends: Rows
    initial: dict[int, Any] | None
    rate: Any = None
    """One over the mean, where the law was given with rates of its own."""
    fitted: str = ""

    @property
    def first(self) -> int:
        return next(iter(self.initial or [0]))


def parameters_of(side: Side, name: str) -> dict[str, Parameter]:
    """`name` is arrival or service."""
    found: dict[str, Parameter] = {}
    if side.law == "E" and not side.phases:
        found["stages"] = Count("Stages of the Erlang law.", maximum=MAX_PHASES)
    fits = side.law in ("H", "C", "PH") and side.phases in (0, 2)
    if fits:
        found["scv"] = Variation(
            "The variance over the squared mean, to which a law is fitted.", default=None
        )
    for key, help in LISTS.get(side.law, {}).items():
        optional = {"default": None} if fits else {}
        entry = {"rates": Rate, "probabilities": Probability}.get(key)
        found[key] = (
            ListOf(entry(), f"{help}.", longest=MAX_PHASES, **optional)
            if entry
            else Matrices(f"{help}.", **optional)
        )
    return {f"{name}_{key}": kind for key, kind in found.items()}


def _scaled(rows: Sequence[Sequence[Any]], factor: Any, diagonal: bool) -> Rows:
    return [
        {j: x * factor for j, x in enumerate(row) if x and (diagonal or i != j)} for i, row in enumerate(rows)
    ]


def _renewal(shape: PhaseType, mean: Any = None, fitted: str = "") -> Law:
    """A `mean` of 1 spares the solve, and says that the law has no rates of its own."""
    rate, mean = (None, mean) if mean else (1 / shape.mean, shape.mean)
    ends = [[-sum(row) * chance for chance in shape.initial] for row in shape.generator]
    initial = {phase: chance for phase, chance in enumerate(shape.initial) if chance}
    return Law(_scaled(shape.generator, mean, False), _scaled(ends, mean, True), initial, rate, fitted)


def _fitted(side: Side, name: str, scv: Fraction) -> Law:
    """Both fits are rational in the mean and the variation, so that results stay exact and can be proved."""
    least = {"H": Fraction(1), "C": Fraction(1, 2) if side.phases else 0}.get(side.law, 0)
    if scv < least:
        raise InputError(
            f"{name}_scv = {written(scv)} is below {written(least)}, the least of {side}; use PH"
        )
    if scv < Fraction(1, MAX_PHASES):
        raise LimitError(f"{name}_scv = {written(scv)} needs more than the limit of {MAX_PHASES} phases")
    stages = max(2, math.ceil(1 / scv))
    if scv == 1 or scv * stages == 1:
        stages = scv.denominator
        shape, words = (
            PhaseType.erlang(stages),
            f"Erlang with {stages} stages" if stages > 1 else "exponential",
        )
    elif scv > 1 and side.law != "C":
        chance = 1 / (2 * scv - 1)
        shape = PhaseType.hyperexponential([1 - chance, chance], [2, 1 / scv])
        words = (
            f"hyperexponential, with the probabilities {written(1 - chance)} and {written(chance)} and rates "
            f"of 2 and {written(1 / scv)} times {name}_rate"
        )
    else:
        more = stages - 1
        chance = more * stages / (scv * stages**2 - 1 + more**2)
        shape = PhaseType.coxian([stages, *[stages * chance] * more], [chance, *[1] * (more - 1)])
        words = (
            f"Coxian: one stage at {stages} times {name}_rate, then with the probability {written(chance)} "
            f"another {more} at {written(stages * chance)} times {name}_rate"
        )
    return _renewal(shape, 1, f"the {name} law fitted to {name}_scv = {written(scv)} is {words}")


def _markovian(quiet: Sequence[Sequence[Any]], ending: Sequence[Sequence[Any]]) -> Law:
    quiet, ending = ([list(map(exact, row)) for row in rows] for rows in (quiet, ending))
    size = len(quiet)
    if {len(ending), *map(len, [*quiet, *ending])} != {size} or size > MAX_PHASES:
        raise InputError(f"both must be square and of one size, with at most {MAX_PHASES} rows")
    moves, ends = _scaled(quiet, 1, False), _scaled(ending, 1, True)
    balance = [[Fraction(0)] * size for _ in range(size)]
    for i in range(size):
        rates = [*moves[i].items(), *ends[i].items()]
        total = sum(rate for _, rate in rates)
        if any(rate < 0 for _, rate in rates) or (
            quiet[i][i] and abs(quiet[i][i] + total) > TOLERANCE * total
        ):
            raise InputError(
                f"in row {i + 1}, only D0's diagonal may be negative, and the two rows must sum to 0"
            )
        for j, rate in [*rates, (i, -total)]:
            balance[j][i] += rate
    matrix = fmpq_mat([list(map(RATIONALS.number, row)) for row in [[Fraction(1)] * size, *balance[1:]]])
    if matrix.rank() < size:
        raise InputError("the phases fall into separate classes, so there is no one long-run rate")
    shares = map(exact, matrix.solve(fmpq_mat(size, 1, [1] + [0] * (size - 1))).entries())
    if not (rate := sum(share * sum(row.values()) for share, row in zip(shares, ends, strict=True))):
        raise InputError("no time ever ends in the long run; give D1 a positive rate")
    return Law(_scaled(quiet, 1 / rate, False), _scaled(ending, 1 / rate, True), None, rate)


def law_of(side: Side, name: str, value: Callable[[str], Any]) -> Law:
    """`value` gives a parameter's value by its name, or None."""
    if side.law == "M":
        return Law([{}], [{0: 1}], {0: 1})
    if side.law == "E":
        return _renewal(PhaseType.erlang(side.phases or value(f"{name}_stages")), 1)
    names = [f"{name}_{key}" for key in LISTS[side.law]]
    (first, second), scv, both = map(value, names), value(f"{name}_scv"), " and ".join(names)
    if scv is not None and first is second is None:
        return _fitted(side, name, Fraction(scv))
    if scv is not None or first is None or second is None:
        raise InputError(f"the {name} law {side} needs either {name}_scv, or else both {both}")
    if side.phases and len(first) != side.phases:
        raise InputError(f"{names[0]} has {len(first)} entries, but {side} has {side.phases} phases")
    try:
        if side.law == "H":
            return _renewal(PhaseType.hyperexponential(second, first))
        if side.law == "C":
            return _renewal(PhaseType.coxian(first, second))
        if len(first) > 1 or (side.law == "MAP" and len(second) > 1):
            raise InputError("give one matrix, not several")
        return _renewal(PhaseType(second, first[0])) if side.law == "PH" else _markovian(first[0], second[0])
    except InputError as error:
        raise type(error)(f"{both} give no law: {error}") from None
