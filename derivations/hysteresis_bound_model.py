"""Golubchik and Lui's first upper bound model, solved level by level as they do."""

from closedform import HysteresisQueue

TITLE = "Threshold queue with hysteresis: a bound model"


def fragment() -> str:
    queue = HysteresisQueue(forward=[2, 3], reverse=[1, 2], variant="upper1")
    return queue.derive().latex(prefix="hysteresis_bound_model")
