"""A scheme of recursions as a helper function, `~recursions`, from a list of inputs to a list of outputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from textwrap import wrap

import sympy

from closedform.core.loops import FOUND, GIVEN, Assign, Block, Expr, For, Rescale, Scheme, Series
from closedform.export.order import is_negative, is_quotient, quotient, terms

BLOCK_CELLS = 4_000_000
"""Array languages take as many points at a time as fit in this many doubles."""
MAX_ROUNDS = 100_000
"""Of a series in float64, whose rounding errors add up."""


@dataclass(frozen=True)
class Dialect:
    """Templates. `cell` is an array of reals, `entry` one of constants, and `given` the inputs."""

    loops: tuple[str, str]
    when: str
    rescale: str
    series: tuple[str, str]
    """The head of the loop, and what follows its end."""
    end: str = ""
    stop: str = ""
    cell: str = "{}[{}]"
    entry: str = "{}[{}]"
    given: str = "{}[{}]"
    origin: int = 0
    times: str = " * "
    over: str = " / "
    least: str = "min({0}, {1})"
    greatest: str = "max({0}, {1})"
    copy: str = "{}"
    """A cell as the value of a scalar, which must not change with it."""


_PYTHON = Dialect(
    ("for {index} in range({first}, {past}):", "for {index} in range({first}, {past}, -1):"),
    "if {}:",
    "{name} /= {divisor}",
    (
        "while np.any(({rest} > 1e-17) & ({rounds} <= {most})):",
        "{total} = np.where({rounds} <= {most}, {total}, np.nan)",
    ),
    copy="{}.copy()",
)
_MPMATH = replace(
    _PYTHON,
    rescale="{name} = [cell / {divisor} for cell in {name}]",
    series=("while {rest} > mpmath.eps:", ""),
    copy="{}",
)
_C = Dialect(
    (
        "for (int {index} = {first}; {index} <= {last}; {index}++) {{",
        "for (int {index} = {first}; {index} >= {last}; {index}--) {{",
    ),
    "if ({}) {{",
    "for (int cell = 0; cell < {size}; cell++) {name}[cell] /= {divisor}",
    ("while ({rest} > 1e-17 && {rounds} <= {most}) {{", "if ({rounds} > {most}) {total} = NAN;"),
    "}",
    ";",
    least="({0} < {1} ? {0} : {1})",
    greatest="({0} > {1} ? {0} : {1})",
)
_MATLAB = Dialect(
    ("for {index} = ({first}):({last})", "for {index} = ({first}):-1:({last})"),
    "if {}",
    "{name} = {name} ./ {divisor}",
    ("while any({rest} > 1e-17 & {rounds} <= {most})", "{total}({rounds} > {most}) = NaN;"),
    "end",
    ";",
    "{}(:, {})",
    "{}({})",
    "{}{{{}}}(part)",
    1,
    " .* ",
    " ./ ",
)


class _Printer:
    def __init__(self, scheme: Scheme, dialect: Dialect) -> None:
        self.scheme, self.dialect = scheme, dialect
        self.arrays = {sympy.IndexedBase(name) for name, _ in scheme.arrays}

    def factor(self, e: Expr, guarded: bool) -> str:
        return f"({self.value(e, guarded)})" if e.is_Add else self.value(e, guarded)

    def term(self, e: Expr, guarded: bool) -> str:
        above, below = quotient(e, printed=False)
        text = self.dialect.times.join(self.factor(factor, guarded) for factor in above)
        for divisor in below:
            checked = f"~checked({self.value(divisor, guarded)})"
            text += self.dialect.over + (checked if guarded else self.factor(divisor, guarded))
        return text

    def value(self, e: Expr, guarded: bool = False) -> str:
        dialect = self.dialect
        if isinstance(e, sympy.Indexed):
            form = dialect.entry if e.base.name in dict(self.scheme.constants) else dialect.cell
            place = self.value(e.indices[0] + dialect.origin)
            return (dialect.given if e.base == GIVEN else form).format(e.base.name, place)
        if e.is_Relational:
            return f"{self.value(e.lhs)} {e.rel_op} {self.value(e.rhs)}"
        if isinstance(e, sympy.Min | sympy.Max):
            form = dialect.least if isinstance(e, sympy.Min) else dialect.greatest
            return reduce(form.format, map(self.value, e.args))
        if e.is_Add or is_quotient(e):
            signed = ((" - " if is_negative(t) else " + ") + self.term(t, guarded) for t in _terms(e))
            return "".join(signed).removeprefix(" + ").strip()
        if e.is_Pow and e.exp.is_Integer:
            return f"({dialect.times.join([self.factor(e.base, guarded)] * int(e.exp))})"
        if not e.is_Atom:
            raise ValueError(f"{e} has no place in a scheme")
        return str(e)

    def lines(self, body: Block, depth: int = 0) -> Iterator[str]:
        dialect, pad = self.dialect, "    " * depth
        for s in body:
            if isinstance(s, Assign):
                value = self.value(s.value, s.guarded)
                if s.target.is_Symbol and isinstance(s.value, sympy.Indexed) and s.value.base in self.arrays:
                    value = dialect.copy.format(value)
                yield f"{pad}{self.value(s.target)} = {value}{dialect.stop}"
            elif isinstance(s, Rescale):
                for name in s.arrays:
                    size, divisor = dict(self.scheme.arrays)[name], self.value(s.divisor)
                    yield pad + dialect.rescale.format(name=name, size=size, divisor=divisor) + dialect.stop
            elif isinstance(s, Series):
                head, after = (
                    form.format(total=s.total, rest=s.rest, rounds=s.rounds, most=MAX_ROUNDS)
                    for form in dialect.series
                )
                yield pad + head
                yield from self.lines(s.body, depth + 1)
                yield from (pad + line for line in (dialect.end, after) if line)
            else:
                if isinstance(s, For):
                    first, last, past = map(self.value, (s.first, s.last, s.last + s.step))
                    yield pad + dialect.loops[s.step < 0].format(
                        index=s.index, first=first, last=last, past=past
                    )
                else:
                    yield pad + dialect.when.format(self.value(s.condition))
                yield from self.lines(s.body, depth + 1)
                yield from [pad + dialect.end] * bool(dialect.end)


def _terms(e: Expr) -> list[Expr]:
    return terms(e) if e.is_Add else [e]


def _constants(
    scheme: Scheme, form: str, real: Callable[[Fraction], str] = lambda x: repr(float(x)), more: str = ""
) -> Iterator[str]:
    for name, values in scheme.constants:
        whole = all(isinstance(value, int) for value in values)
        listed = ", ".join(str(value) if whole else real(Fraction(value)) for value in values)
        line = form.format(name=name, values=listed, kind="int" if whole else "double")
        *first, last = wrap(line, 96, subsequent_indent="    ", break_on_hyphens=False)
        yield from (*(part + more for part in first), last)


def _points(scheme: Scheme) -> int:
    return max(16, min(8192, BLOCK_CELLS // scheme.cells))


def _arrays(scheme: Scheme) -> list[tuple[str, int]]:
    return [*scheme.arrays, (FOUND.name, scheme.outputs)]


def for_numpy(scheme: Scheme) -> list[str]:
    points = _points(scheme)
    return [
        f"def ~recursions{scheme.suffix}(inputs):",
        *(f"    {line}" for line in _constants(scheme, "{name} = [{values}]")),
        "    inputs, parts = np.array(np.broadcast_arrays(*map(np.atleast_1d, inputs))), []",
        f"    for start in range(0, inputs.shape[1], {points}):",
        f"        given = inputs[:, start : start + {points}]",
        *(f"        {name} = np.zeros(({size}, given.shape[1]))" for name, size in _arrays(scheme)),
        *_Printer(scheme, _PYTHON).lines(scheme.body, 2),
        "        parts.append(found)",
        "    return np.hstack(parts)",
    ]


def for_mpmath(scheme: Scheme) -> list[str]:
    constants = _constants(
        scheme, "{name} = [{values}]", lambda x: f"mpmath.mpf({x.numerator}) / {x.denominator}"
    )
    return [
        f"def ~recursions{scheme.suffix}(given):",
        *(f"    {line}" for line in constants),
        *(f"    {name} = [mpmath.mpf(0)] * {size}" for name, size in _arrays(scheme)),
        *_Printer(scheme, _MPMATH).lines(scheme.body, 1),
        "    return found",
    ]


def for_c(scheme: Scheme) -> list[str]:
    return [
        f"static void ~recursions{scheme.suffix}(const double *given, double *found)",
        "{",
        *(f"    {line}" for line in _constants(scheme, "static const {kind} {name}[] = {{{values}}};")),
        *(f"    double {name}[{size}] = {{0}};" for name, size in scheme.arrays),
        f"    double {', '.join(scheme.scalars)};",
        *_Printer(scheme, _C).lines(scheme.body, 1),
        "}",
    ]


def for_matlab(scheme: Scheme) -> list[str]:
    points = _points(scheme)
    return [
        f"function outputs = ~recursions{scheme.suffix}(given)",
        *(f"    {line}" for line in _constants(scheme, "{name} = [{values}];", more=" ...")),
        "    shape = 0;",
        "    for place = 1:numel(given)",
        "        shape = zeros(size(shape + given{place}));",
        "    end",
        "    given = cellfun(@(x) reshape(x + shape, [], 1), given, 'UniformOutput', false);",
        f"    whole = zeros(numel(shape), {scheme.outputs});",
        f"    for start = 1:{points}:numel(shape)",
        f"        part = start:min(start + {points - 1}, numel(shape));",
        *(f"        {name} = zeros(numel(part), {size});" for name, size in _arrays(scheme)),
        *_Printer(scheme, _MATLAB).lines(scheme.body, 2),
        "        whole(part, :) = found;",
        "    end",
        "    outputs = cellfun(@(x) reshape(x, size(shape)), num2cell(whole, 1), 'UniformOutput', false);",
        "end",
    ]
