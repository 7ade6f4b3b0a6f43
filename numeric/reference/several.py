"""The reference for several unbounded coordinates: a cut-off of its own, whose error it only estimates.

Elimination in mpmath is too slow here. So SuperLU, which no solver uses for an answer, proposes corrections,
and the balance equations judge them in integers.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

lazy from scipy.sparse import csc_array, eye_array
lazy from scipy.sparse.linalg import splu

from numeric.chains.axes import Axes
from numeric.chains.rules import Moves, Rules
from numeric.chains.states import State
from numeric.errors import LimitError

MAX_STATES = {2: 30_000, 3: 12_000}
FEW_STATES = 6000
GROWTH = 2.5
MAX_CORRECTIONS = 200


def _fraction(value: Any, bits: int = 60) -> Fraction:
    return Fraction(value if hasattr(value, "denominator") else str(value.evalf(bits // 3 + 5)))


class Several:
    """The states with Σ |x_i|/`lengths[i]` ≤ 1. A move that leaves them restarts at the likeliest."""

    def __init__(self, rules: Rules, axes: Axes, reach: Sequence[int]) -> None:
        self.rules, self.axes, self.most = rules, axes, MAX_STATES.get(len(axes), FEW_STATES)
        self.lengths = [
            4.0 + len(axes) * max(far, abs(x)) for far, x in zip(reach, axes.point(rules.start), strict=True)
        ]
        self.moves: dict[State, Moves] = {}
        self.rewards: dict[State, dict[str, Any]] = {}
        self._solve()

    def _explore(self) -> None:
        waiting = [self.rules.start, *(target for row in self.moves.values() for target in row)]
        for state in waiting:
            if state not in self.moves and sum(self._shares(state)) <= 1:
                if len(self.moves) > 1.5 * self.most:
                    raise LimitError(
                        f"the reference solver takes at most {self.most} states of this chain, which is too "
                        "few; verify a smaller case, and certify this one"
                    )
                self.moves[state], self.rewards[state] = self.rules.moves(state), self.rules.earned(state)
                waiting += self.moves[state]

    def _shares(self, state: State) -> list[float]:
        return [abs(x) / length for x, length in zip(self.axes.point(state), self.lengths, strict=True)]

    def _solve(self) -> None:
        self._explore()
        self.places = places = {state: n for n, state in enumerate(self.moves)}
        self.unit = max(map(_fraction, self.moves[self.rules.start].values()))
        entries, exits = list[tuple[float, int, int]](), list[tuple[int, State, float]]()
        for n, row in enumerate(self.moves.values()):
            for target, rate in row.items():
                entries.append((size := float(rate / self.unit), n, n))
                if target in places:
                    entries.append((-size, places[target], n))
                else:
                    exits.append((n, target, size))
        values, rows, columns = zip(*entries, strict=True)
        matrix = csc_array((values, (rows, columns)), shape=(len(places),) * 2)

        def factored(extra: Any) -> Any:
            return splu((matrix + extra).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

        def only(place: int) -> Any:
            return csc_array(([1.0], ([place], [place])), shape=matrix.shape)

        if len(places) < 2000 or not hasattr(self, "weights"):
            self.weights = factored(1e-9 * eye_array(len(places)))(only(0).diagonal())
        # Losing paths at the centre and feeding it at the rate 1 gives the weights of restarting there.
        self.centre = int(self.weights.argmax())
        self.correct = factored(only(self.centre))
        self.weights = self.correct(only(self.centre).diagonal())
        self.weights /= self.weights.sum()
        self.lost, slowest = [0.0] * len(self.axes), min(matrix.diagonal().min(), 1)
        self.errors = dict.fromkeys(["", *self.rules.names], 0.0)
        for n, target, size in exits:
            flow = 100 * self.weights[n] * size / slowest * (1 + sum(map(abs, self.axes.point(target)))) ** 2
            shares = self._shares(target)
            self.lost[shares.index(max(shares))] += flow
            for name, value in {"": 1, **self.rules.earned(target)}.items():
                self.errors[name] += flow * max(abs(float(value)), 1)
        self.sizes = {
            name: float(self.weights @ [abs(float(own[name])) for own in self.rewards.values()])
            for name in self.rules.names
        }

    @property
    def error(self) -> float:
        """The largest relative one."""
        return max(
            [
                self.errors[""],
                1e-300,
                *(self.errors[name] / size for name, size in self.sizes.items() if size),
            ]
        )

    def grow(self, goal: float) -> None:
        """Until the error meets the goal, or there is no more room."""
        while self.error > goal and len(self.moves) < 0.8 * self.most:
            least = min(max(self.lost), goal / self.error * sum(self.lost) / len(self.lost))
            short = [lost >= least for lost in self.lost]
            factor = min(GROWTH, self.most / len(self.moves)) ** (1 / max(2, sum(short)))
            self.lengths = [
                length * factor if own else length for length, own in zip(self.lengths, short, strict=True)
            ]
            self._solve()

    def probabilities(self, bits: int) -> list[Fraction]:
        """Those of the cut chain, each to within 2^-bits."""
        scale, places = 1 << (bits + 64), self.places
        rows = [
            [
                (places.get(t, self.centre), int(_fraction(rate, bits + 64) * scale / self.unit))
                for t, rate in row.items()
            ]
            for row in self.moves.values()
        ]
        weights = [int(Fraction(w) * scale) for w in self.weights.tolist()]
        for _ in range(MAX_CORRECTIONS):
            gains = [0] * len(weights)
            for n, (weight, row) in enumerate(zip(weights, rows, strict=True)):
                for target, rate in row:
                    gains[target] += (flow := weight * rate)
                    gains[n] -= flow
            most, side = max(map(abs, gains)) or 1, self.weights.copy()
            side[:] = [gain / most for gain in gains]
            steps = [int(math.ldexp(x, 100)) * most // scale >> 100 for x in self.correct(side).tolist()]
            weights = [weight + step for weight, step in zip(weights, steps, strict=True)]
            if sum(map(abs, steps)) < 1 << 60:
                total = sum(weights)
                return [Fraction((weight * scale) // total, scale) for weight in weights]
        raise LimitError("the reference solver does not converge on this chain; verify it at a lighter load")
