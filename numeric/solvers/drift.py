"""Whether a repeating tail is stable: far from the boundary, the level must fall faster than it rises."""

from dataclasses import replace

import numpy as np

from numeric.basis import amplify
from numeric.chains.chain import Tail
from numeric.chains.classes import phase_moves
from numeric.errors import UnstableError
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.numbers.balls import RATIONALS, working_precision
from numeric.solvers import gth
from numeric.solvers.finite import Finite
from numeric.solvers.frontal import block_weights
from numeric.solvers.matrix import RateMatrix
from numeric.solvers.sparse import indexed

FEWEST_IN_FLOATS = 10


def _mean_rates(tail: Tail, phases: list[int], arithmetic: Arithmetic) -> tuple[Number, Number]:
    """The mean rates up and down while the phase stays in one closed class."""
    number, blocks = arithmetic.number, (tail.up, tail.local, tail.down)
    up, local, down = ([{j: number(rate) for j, rate in row.items()} for row in block] for block in blocks)
    moves = phase_moves(replace(tail, up=up, local=local, down=down))
    shares = (
        Finite(RateMatrix.from_rows(indexed(moves, phases, lambda rate: rate))).weights(arithmetic).values
    )
    rising, falling = (
        sum(share * sum(block[i].values()) for i, share in zip(phases, shares, strict=True))
        for block in (up, down)
    )
    return rising / sum(shares), falling / sum(shares)


def _plain_slack(tail: Tail, phases: list[int]) -> float:
    """1 − load, if float64 shows it to be positive, or else 0. Elimination errs by a few n³ roundings."""
    try:
        up, local, down = (gth.dense(block, FLOATS)[phases] for block in (tail.up, tail.local, tail.down))
    except NeedsBalls:
        return 0.0
    rates = (up + local + down)[:, phases]
    shares = block_weights(rates / rates.max())
    rising, falling = ((shares * block.sum(axis=1)).sum() for block in (up, down))
    margin = 1e-6 + 16 * len(phases) ** 3 * np.finfo(float).eps + 16 * tail.rounding
    unit = max(rising.exponents, falling.exponents)
    slack = float(falling.floats(unit) - rising.floats(unit)) / max(float(falling.floats(unit)), 0.5)
    return slack if slack > margin else 0.0


def require_stable(tail: Tail, classes: list[list[int]]) -> None:
    """Refuse a tail unless its drift is downward in every closed class of phases. The test is exact."""
    blocks = tail.up, tail.local, tail.down
    for phases in classes:
        if len(phases) >= FEWEST_IN_FLOATS and (plain := _plain_slack(tail, phases)):
            amplify(tail.rounding, plain)
            continue
        rational = all(hasattr(r, "denominator") for b in blocks for i in phases for r in b[i].values())
        for bits in (128,) if rational else (128, 4096):
            with working_precision(bits) as balls:
                up, down = _mean_rates(tail, phases, balls)
                rising, falling = (f"{float(rate):.12g}" for rate in (up, down))
                slack = (down - up) / down if down > 0 else down - up
                if not (close := not abs(slack) > 2 * tail.rounding):
                    break
        if close and rational and not tail.rounding:
            up, down = _mean_rates(tail, phases, RATIONALS)
            close = up == down
        if close or up > down:
            state = tail.levels.shifted(tail.phases[phases[0]], 1)
            error = UnstableError(
                f"the chain is {'null recurrent' if close else 'unstable'}: from state {state} on, the level "
                f"rises at a mean rate of {rising} and falls at {falling}; it must fall faster than it rises"
                + ", by more than the rounding of the floats given"
                * bool(close and tail.rounding)
            )
            error.load = float(up / down) if down > 0 else None
            raise error
        amplify(tail.rounding, float(slack))
