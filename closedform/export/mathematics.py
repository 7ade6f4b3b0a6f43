"""Expressions as LaTeX, with estimated widths, and cut into pieces where they are too wide for a line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

import sympy

from closedform.core.layout import SumOver
from closedform.core.notation import GREEK, Name, parse
from closedform.core.steps import Expr
from closedform.export.names import latex_name
from closedform.export.order import digits, interval, is_atom, is_negative, is_quotient, quotient, terms

RELATIONS = {
    "=": "=",
    "==": "=",
    "<": "<",
    ">": ">",
    "<=": r"\le",
    ">=": r"\ge",
    "!=": r"\ne",
    "~": r"\approx",
    "~~": r"\sim",
    "->": r"\to",
}
_WORD = re.compile(r"\\textnormal|\\mathrm\{\w\w+\}(?!\[)")
LARGE = sympy.Sum, sympy.Piecewise
"""Such a factor follows its fraction, within which it would be cramped."""
STACKED_ROWS = 3
SCRIPT = 0.82
"""The width of a script relative to full size. All widths are in em, and err on the wide side."""


@dataclass(frozen=True)
class Box:
    text: str
    width: float
    tall: bool = False

    def __add__(self, other: Box) -> Box:
        return Box(self.text + other.text, self.width + other.width, self.tall or other.tall)


EMPTY, PLUS, MINUS, NEGATIVE = Box("", 0), Box(" + ", 1.23), Box(" - ", 1.23), Box("-", 0.78)
COMMA, SPACE, THIN, TIMES = Box(", ", 0.45), Box(" ", 0), Box(r"\,", 0.17), Box(r" \cdot ", 0.73)


def join(between: Box, boxes: Iterable[Box]) -> Box:
    parts = list(boxes)
    width = sum(part.width for part in parts) + between.width * (len(parts) - 1)
    return Box(between.text.join(part.text for part in parts), width, any(part.tall for part in parts))


def text_width(text: str) -> float:
    text = re.sub(r"[A-Za-z]+", lambda word: GREEK.get(word[0], word[0]), text)
    widths = {
        **dict.fromkeys(",.'[]|ijl ", 0.36),
        **dict.fromkeys("mwMW+-=<>", 1.0),
        **dict.fromkeys("()", 0.4),
    }
    return sum(widths.get(c, 0.5 if c.isdigit() else 0.85 if c.isupper() else 0.6) for c in text)


def _name(name: Name) -> Box:
    scripts = max(text_width(name.up + name.primes), text_width(name.down))
    return Box(latex_name(name), text_width(name.base) + SCRIPT * scripts + 0.05)


def _fenced(box: Box, left: str = "(", right: str = ")") -> Box:
    if box.tall:
        return Box(rf"\left{left}{box.text}\right{right}", box.width + 1.9, True)
    return Box(left + box.text + right, box.width + 0.8)


def _raised(base: Box, exponent: Expr) -> Box:
    power = (
        Box(f"{exponent.p}/{exponent.q}", 1.5)
        if exponent.is_Rational and exponent.q != 1
        else inline(exponent)
    )
    text = f"{{{base.text}}}" if "^" in base.text and base.text.endswith("}") else base.text
    return Box(f"{text}^{{{power.text}}}", base.width + SCRIPT * power.width, base.tall)


def _fraction(top: Box, bottom: Box) -> Box:
    return Box(rf"\frac{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 0.25, True)


def _product(factors: list[Expr]) -> Box:
    if len(factors) == 1:
        return inline(factors[0])
    box, last = EMPTY, ""
    for factor in factors:
        part = (
            _fenced(inline(factor))
            if factor.is_Add or (_has_cases(factor) and factor is not factors[-1])
            else inline(factor)
        )
        if box.text:
            wordy = _WORD.match(part.text) or _WORD.match(last)
            is_close = box.text[-1] in "}!" or isinstance(factor, sympy.factorial)
            box += TIMES if wordy or part.text[0].isdigit() else THIN if is_close else SPACE
        box, last = box + part, part.text
    return box


def _unsigned(term: Expr) -> Box:
    if not is_quotient(term):
        return _fenced(inline(term)) if term.is_Add else inline(term)
    above, below = quotient(term)
    large = [factor for factor in above if isinstance(factor, LARGE)]
    if below and len(large) == 1 and not any(factor.has(*LARGE) for factor in below):
        others = [factor for factor in above if factor not in large] or [sympy.S.One]
        return _fraction(_product(others), _product(below)) + THIN + inline(large[0])
    if below:
        return _fraction(_product(above), _product(below))
    return _fenced(inline(above[0])) if len(above) == 1 and above[0].is_Add else _product(above)


def _has_cases(term: Expr) -> bool:
    """Then what follows would read as part of the last case."""
    return any(isinstance(factor, sympy.Piecewise) for factor in sympy.Mul.make_args(term))


def _sign(term: Expr, first: bool) -> Box:
    return (NEGATIVE if first else MINUS) if is_negative(term) else (EMPTY if first else PLUS)


def _operator(e: Expr) -> Box:
    signs = []
    for index, low, high in reversed(e.limits):
        under, over = inline(index) + Box("=", 0.8) + inline(low), inline(high)
        command = r"\sum" if isinstance(e, sympy.Sum) else r"\prod"
        width = max(1.5, SCRIPT * max(under.width, over.width)) + 0.35
        signs.append(Box(f"{command}_{{{under.text}}}^{{{over.text}}} ", width, True))
    return join(EMPTY, signs)


def _condition(condition: Expr) -> Box:
    return (
        Box(r"\text{otherwise}", 4.3)
        if condition == sympy.true
        else Box(r"\text{if } ", 1) + inline(condition)
    )


def _array(environment: str, rows: list[list[Box]], extra: float) -> Box:
    width = sum(max(cell.width for cell in column) + 1 for column in zip(*rows, strict=True)) + extra
    gap = r" \\[2ex] " if any(cell.tall for row in rows for cell in row) else r" \\ "
    body = gap.join(" & ".join(r"\displaystyle " * cell.tall + cell.text for cell in row) for row in rows)
    return Box(rf"\begin{{{environment}}} {body} \end{{{environment}}}", width, True)


@lru_cache(maxsize=1 << 16)
def inline(e: Expr) -> Box:
    """The whole expression on one line."""
    if isinstance(e, sympy.MatrixBase):
        rows = [[inline(entry) for entry in row] for row in e.tolist()]
        box = _array("pmatrix", rows, 1)
        return box if e.cols <= 10 else Box(box.text, 1e9)  # amsmath's matrices have ten columns at most.
    if isinstance(e, sympy.Symbol):
        return _name(parse(e.name))
    if isinstance(e, sympy.Tuple):
        return _fenced(join(COMMA, map(inline, e)))
    if isinstance(e, sympy.core.relational.Relational):
        return inline(e.lhs) + Box(f" {RELATIONS[e.rel_op]} ", 1.34) + inline(e.rhs)
    if ends := interval(e):
        return join(Box(f" {RELATIONS['<=']} ", 1.34), map(inline, ends))
    if isinstance(e, sympy.And):
        return join(COMMA, map(inline, e.args))
    if not isinstance(e, sympy.Expr):
        return Box(sympy.latex(e), text_width(str(e)))
    if is_quotient(e):
        return _sign(e, True) + _unsigned(e)
    if e.is_Integer:
        return Box(digits(e), 0.5 * len(digits(e)))
    if e.is_Float:
        mantissa, _, power = str(e).partition("e")
        scale = Box(rf" \cdot 10^{{{int(power)}}}", 1.8 + 0.5 * len(power)) if power else EMPTY
        return Box(mantissa, text_width(mantissa)) + scale
    if e.is_Add:
        *others, last = terms(e)
        boxes = [_fenced(_unsigned(x)) if _has_cases(x) else _unsigned(x) for x in others] + [_unsigned(last)]
        return join(EMPTY, (_sign(term, not n) + boxes[n] for n, term in enumerate([*others, last])))
    if e.is_Pow and e.exp == sympy.S.Half:
        return Box(rf"\sqrt{{{inline(e.base).text}}}", inline(e.base).width + 1.05, True)
    if e.is_Pow:
        return _raised(inline(e.base) if is_atom(e.base) else _fenced(inline(e.base)), e.exp)
    return _function(e)


def _function_name(e: Expr) -> Box:
    name = type(e).__name__.lower()
    command = f"\\{name}" if name in ("exp", "log", "min", "max") else rf"\operatorname{{{name}}}"
    return Box(command, 0.55 * len(name) + 0.25)


def _function(e: Expr) -> Box:
    if isinstance(e, sympy.Indexed):
        base, index = _name(parse(str(e.base))), join(Box(",", 0.3), map(inline, e.indices))
        return Box(f"{base.text}_{{{index.text}}}", base.width + SCRIPT * index.width)
    if isinstance(e, sympy.Abs):
        return _fenced(inline(e.args[0]), "|", "|")
    if isinstance(e, sympy.Derivative):
        return _fraction(*(Box(r"\partial\,", 0.7) + inline(part) for part in (e.expr, *e.variables)))
    if isinstance(e, sympy.binomial):
        top, bottom = map(inline, e.args)
        return Box(rf"\binom{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 1.5, True)
    if isinstance(e, sympy.factorial):
        return (inline(e.args[0]) if is_atom(e.args[0]) else _fenced(inline(e.args[0]))) + Box("!", 0.3)
    if isinstance(e, sympy.Sum | sympy.Product):
        return _operator(e) + (_fenced(inline(e.function)) if e.function.is_Add else inline(e.function))
    if isinstance(e, SumOver):
        term, index = e.args[0], e.index
        sign = Box(rf"\sum_{{{inline(index).text}}} ", max(1.5, SCRIPT * inline(index).width) + 0.35, True)
        return sign + (_fenced(inline(term)) if term.is_Add else inline(term))
    if isinstance(e, sympy.Piecewise):
        return _array("cases", [[inline(value), _condition(condition)] for value, condition in e.args], 0.5)
    if isinstance(e, sympy.core.function.AppliedUndef):
        return _name(parse(e.name)) + _fenced(join(COMMA, map(inline, e.args)))
    if isinstance(e, sympy.hyper):
        lists = [join(COMMA, map(inline, part)) for part in (e.ap, e.bq, [e.argument])]
        name = Box(f"{{}}_{{{len(e.ap)}}}F_{{{len(e.bq)}}}", 1.7)
        return name + _fenced(join(Box("; ", 0.45), lists))
    if isinstance(e, sympy.besseli):
        order = inline(e.order)
        return Box(f"I_{{{order.text}}}", 0.6 + SCRIPT * order.width) + _fenced(inline(e.argument))
    if isinstance(e, sympy.gamma | sympy.lowergamma | sympy.uppergamma):
        name = Box(r"\gamma" if isinstance(e, sympy.lowergamma) else r"\Gamma", 0.7)
        return name + _fenced(join(COMMA, map(inline, e.args)))
    if isinstance(e, sympy.Function | sympy.Min | sympy.Max):
        return _function_name(e) + _fenced(join(COMMA, map(inline, e.args)))
    if e == sympy.E:  # A bare e may be a parameter.
        return Box(r"\exp(1)", 3.2)
    return Box(sympy.latex(e), text_width(str(e)))


def _wrapped(parts: list[Box], left: Box, right: Box) -> list[Box]:
    parts = [left + parts[0], *parts[1:]]
    return [*parts[:-1], parts[-1] + right]


def _bracketed(e: Expr, room: float) -> list[Box]:
    return _wrapped(pieces(e, room - 1.4), Box(r"\Bigl(", 0.7), Box(r"\Bigr)", 0.7))


def _factors(factors: list[Expr], room: float) -> list[Box]:
    if len(factors) > 1 and (whole := _product(factors)).width <= room:
        return [whole]
    small = list(takewhile(lambda e: is_atom(e) or (e.is_Pow and is_atom(e.base)), factors))
    parts = [_product(small)] if small[1:] and _product(small).width <= room else []
    for factor in factors[len(small) if parts else 0 :]:
        if not factor.is_Add:
            own = pieces(factor, room - 1)
        elif (whole := _fenced(inline(factor))).width <= room - 1:
            own = [whole]
        else:
            own = _bracketed(factor, room - 1)
        parts += _wrapped(own, TIMES if parts else EMPTY, EMPTY)
    return parts


def _term_pieces(term: Expr, room: float) -> list[Box]:
    if (whole := _unsigned(term)).width <= room:
        return [whole]
    if not is_quotient(term):
        return _factors([term], room)
    above, below = quotient(term)
    if not below:
        return _factors(above, room)
    if (divisor := _fraction(Box("1", 0.5), _product(below))).width <= room:
        return [divisor, *_wrapped(_factors(above, room - 1), TIMES, EMPTY)]
    under = _factors(below, room - 2.5)
    under = _wrapped(under, Box(r"\Bigl[", 0.6), Box(r"\Bigr]", 0.6)) if len(below) > 1 else under
    return _factors(above, room) + _wrapped(under, Box(r"\Bigm/", 1.3), EMPTY)


def filled(boxes: Iterable[Box], room: float) -> list[Box]:
    """Lines of these boxes. Within a line, a bracket needs no dot before it."""
    lines = [EMPTY]
    for box in boxes:
        if lines[-1].text and lines[-1].width + box.width > room:
            lines.append(Box(r"\quad {}", 1))
        elif lines[-1].text and box.text.startswith((TIMES.text + "(", TIMES.text + r"\Bigl(")):
            box = SPACE + Box(box.text.removeprefix(TIMES.text), box.width - TIMES.width, box.tall)
        lines[-1] += box
    return lines


def _stacked(term: Expr, room: float) -> list[Box]:
    """A wide fraction keeps its line if each side takes few rows."""
    is_wide = _unsigned(term).width > room and not term.has(sympy.Piecewise)
    if is_wide and is_quotient(term) and (parts := quotient(term))[1]:
        sides = [filled(_factors(side, room - 1.3), room - 0.3) for side in parts]
        if max(map(len, sides)) <= STACKED_ROWS and all(row.width < room for side in sides for row in side):
            return [_fraction(*map(_gathered, sides))]
    return _term_pieces(term, room)


def _gathered(rows: list[Box]) -> Box:
    body = r" \\ ".join(row.text for row in rows)
    text = rf"\begin{{gathered}} {body} \end{{gathered}}" if rows[1:] else body
    return Box(text, max(row.width for row in rows), True)


def displayed(e: Expr, room: float) -> list[Box]:
    """As `pieces`, for a display, where a piece may be several rows high."""
    if (
        inline(e).width <= room
        or not isinstance(e, sympy.Expr)
        or e.is_Matrix
        or not (e.is_Add or is_quotient(e))
    ):
        return pieces(e, room)
    signed = enumerate(terms(e) if e.is_Add else [e])
    return [p for n, t in signed for p in _wrapped(_stacked(t, room - 1.3), _sign(t, not n), EMPTY)]


def pieces(e: Expr, room: float) -> list[Box]:
    """Boxes that read as `e` in a row, between which a line may break. Each fits `room` if it can."""
    if (whole := inline(e)).width <= room or isinstance(e, sympy.Symbol):
        return [whole]
    if isinstance(e, sympy.MatrixBase):
        ends = [Box(";\\ " if (n + 1) % e.cols == 0 else ",\\ ", 0.8) for n in range(len(e) - 1)] + [EMPTY]
        parts = [
            p
            for entry, end in zip(e, ends, strict=True)
            for p in _wrapped(pieces(entry, room - 2), EMPTY, end)
        ]
        return _wrapped(parts, Box(r"\Bigl[", 0.6), Box(r"\Bigr]", 0.6))
    if not isinstance(e, sympy.Expr):
        return [whole]
    if e.is_Add or is_quotient(e):
        signed = enumerate(terms(e) if e.is_Add else [e])
        return [p for n, t in signed for p in _wrapped(_term_pieces(t, room - 1.3), _sign(t, not n), EMPTY)]
    if e.is_Integer:
        size = max(int(2 * room) - 4, 10)
        chunks = [digits(e)[start : start + size] for start in range(0, len(digits(e)), size)]
        return [Box(chunk, 0.5 * len(chunk)) for chunk in chunks]
    if e.is_Pow:
        power = _raised(EMPTY, e.exp)
        return _wrapped(_bracketed(e.base, room - power.width), EMPTY, power)
    if isinstance(e, sympy.exp | sympy.log):
        return _wrapped(_bracketed(e.args[0], room - 1.9), _function_name(e), EMPTY)
    if isinstance(e, sympy.Abs):
        return _wrapped(pieces(e.args[0], room - 1), Box(r"\Bigl|", 0.5), Box(r"\Bigr|", 0.5))
    if isinstance(e, sympy.Sum | sympy.Product):
        return [_operator(e), *_bracketed(e.function, room)]
    if isinstance(e, sympy.Piecewise):
        parts = []
        for value, condition in e.args:
            end = Box(r";\quad ", 1.4) if condition != e.args[-1][1] else EMPTY
            parts += [*pieces(value, room - 1), Box(r"\quad ", 1) + _condition(condition) + end]
        return _wrapped(parts, Box(r"\Bigl\{", 0.7), Box(r"\Bigr\}", 0.7))
    return [whole]
