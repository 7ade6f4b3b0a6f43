"""The rates of a birth-death chain on a half line, by the distance from its end."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy

from closedform.algebra.rational import is_zero
from closedform.core.steps import Expr, expression
from closedform.structures.dependent.description import formula
from numeric.chains.atlas import Cell
from numeric.errors import LimitError

MAX_LEVELS = 600


@dataclass(frozen=True)
class Rates:
    """Each piece is (first level, rate up, rate down), in `n`. The last has no end."""

    n: Expr
    pieces: list[tuple[int, Expr, Expr]]

    @classmethod
    def of(cls, cells: Iterable[Cell], n: Expr, end: int = 0, way: int = 1) -> Rates:
        """The level is `end` + `way`·n."""
        pieces = []
        for cell in cells:
            own = {move.steps[0] * way: formula(rate, end + way * n) for move, rate in cell.moves.items()}
            first = min((level - end) * way for level in cell.box[0])
            pieces.append((first, own.get(1, sympy.S.Zero), own.get(-1, sympy.S.Zero)))
        return cls(n, sorted(pieces, key=lambda piece: piece[0]))

    def at(self, level: Expr) -> tuple[Expr, Expr]:
        """Up and down. A level that is a formula lies far out."""
        level = expression(level)
        _, up, down = next(one for one in reversed(self.pieces) if not level.is_Integer or one[0] <= level)
        return up.xreplace({self.n: level}), down.xreplace({self.n: level})

    def ratio(self, level: Expr) -> Expr:
        up, down = self.at(level)
        return up / down

    def settled(self, lowest: int) -> int:
        """The first level, not below `lowest`, from which the last piece's formulas hold."""
        level, *far = self.pieces[-1]
        require_few((level := max(level, lowest)) - 1)
        while level > lowest:
            own = [rate.xreplace({self.n: sympy.S(level - 1)}) for rate in far]
            pairs = zip(own, self.at(level - 1), strict=True)
            if not all(not a.has(sympy.zoo, sympy.nan) and is_zero(a - b) for a, b in pairs):
                break
            level -= 1
        return level


def require_few(levels: int) -> None:
    if levels > MAX_LEVELS:
        raise LimitError(
            f"formulas write out at most {MAX_LEVELS} levels, and this time takes {levels}; ask for numbers"
        )
