"""The exact threshold queue with three servers: the first level, the tail, and every measure."""

from closedform import HysteresisQueue

TITLE = "Threshold queue with hysteresis: the exact model"


def fragment() -> str:
    return HysteresisQueue(forward=[2, 3], reverse=[1, 2]).derive().latex(prefix="hysteresis")
