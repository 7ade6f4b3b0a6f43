"""A user's own model: M/M/c/Setup written as rules, cut off and not."""

import sympy

from benchmarks.harness import Row, duration, seconds, within
from closedform import QBD
from tests.support.own_models import OwnSetup


def _derive_afresh() -> None:
    sympy.core.cache.clear_cache()
    OwnSetup(servers=2, capacity=10, service_rate=1).derive()


def _dense_qbd(phases: int) -> QBD:
    def block(scale: int, diagonal: bool = True) -> list[list[int]]:
        rows = range(phases)
        return [[(1 + (3 * i + j * j + i * j) % scale) * (diagonal or i != j) for j in rows] for i in rows]

    return QBD(up=block(5), local=block(3, diagonal=False), down=block(11))


def rows() -> list[Row]:
    rates = {"service_rate": 1, "setup_rate": "0.1"}
    exact = seconds(lambda: OwnSetup(servers=10, capacity=100, arrival_rate=7, **rates).solve(exact=True), 3)
    rising = seconds(lambda: OwnSetup(servers=100, arrival_rate=70, **rates).solve())
    return [
        within("derive M/M/2/Setup cut off at 10 jobs, λ and α symbolic", seconds(_derive_afresh, 3), 1),
        within("solve M/M/10/Setup cut off at 100 jobs, exact rationals", exact, 1),
        Row("solve M/M/100/Setup from its rules, float64", duration(rising)),
        Row("solve a dense QBD of 100 phases, float64", duration(seconds(lambda: _dense_qbd(100).solve()))),
        Row(
            "certify a dense QBD of 30 phases", duration(seconds(lambda: _dense_qbd(30).solve(certify=True)))
        ),
    ]
