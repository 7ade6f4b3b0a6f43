"""The syntax of each language, and the function that it wraps around the statements."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from closedform.core.loops import Scheme
from closedform.export.code import loops
from closedform.export.code.guarded import LARGEST, SMALLEST
from closedform.export.code.statements import Statements, Syntax

HALVINGS = 200
INFIX = {
    **{"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}"},
    **{"above": "{} > {}", "at_least": "{} >= {}", "equal": "{} == {}", "halvings": str(HALVINGS)},
}
_CHECKS = {"checked": "~checked({})", "checked_signed": "~checked_signed({})"}


@dataclass(frozen=True)
class Function:
    name: str
    arguments: Sequence[str]
    measures: Sequence[str]
    body: Statements


@dataclass(frozen=True)
class Language:
    syntax: Syntax
    comment: str
    wrap: Callable[[Function], str]
    returns: str
    floats: bool = True


def indented(lines: Iterable[str], depth: int) -> str:
    return "\n".join(" " * 4 * depth + line for line in lines)


def _recursions(f: Function, write: Callable[[Scheme], list[str]], depth: int = 0) -> str:
    return "".join(indented(write(scheme), depth) + "\n\n" for scheme in f.body.schemes)


def _tuple_type(measures: Sequence[str]) -> str:
    return (
        'Measures = namedtuple(\n    "Measures",\n    [\n'
        + indented((f'"{m}",' for m in measures), 2)
        + "\n    ],\n)"
    )


def _numpy(f: Function) -> str:
    arguments = ", ".join(f.arguments)
    return f"""from collections import namedtuple

import numpy as np

{_tuple_type(f.measures)}


def {f.name}({arguments}):
    def ~checked(x):
        return np.where((x > {SMALLEST}) & (x < {LARGEST}), x, np.nan)

    def ~checked_signed(x):
        size = np.abs(x)
        return np.where((size > {SMALLEST}) & (size < {LARGEST}), x, np.nan)

{_recursions(f, loops.for_numpy, 1)}    def ~block({arguments}):
{indented([*f.body.lines, "return (", *(f"    {output}," for output in f.body.outputs), ")"], 2)}

    ~given = [np.asarray(~x, dtype=np.float64) for ~x in [{arguments}]]
    ~shape = np.broadcast_shapes(*(~x.shape for ~x in ~given))
    ~flat = [np.broadcast_to(~x, ~shape).ravel() for ~x in ~given]
    ~found = np.empty(({len(f.measures)}, int(np.prod(~shape))))
    # Blocks keep the temporaries in the cache. Invalid points and branches not taken must not warn.
    with np.errstate(all="ignore"):
        for ~first in range(0, ~found.shape[1], 8192):
            ~part = slice(~first, ~first + 8192)
            for ~row, ~value in zip(~found, ~block(*(~x[~part] for ~x in ~flat))):
                ~row[~part] = ~value
    return Measures(*(~row.reshape(~shape)[()] for ~row in ~found))
"""


def _mpmath(f: Function) -> str:
    arguments = ", ".join(f.arguments)
    return f"""from collections import namedtuple

import mpmath

{_tuple_type(f.measures)}


def {f.name}({arguments}):
    def ~read(x):
        # A float means its shortest decimal; an mpmath number means itself.
        return mpmath.mpf(x if hasattr(x, "_mpf_") else str(x))

    def ~checked(x):
        return x if x > 0 else mpmath.nan

    def ~checked_signed(x):
        return x if x else mpmath.nan

{_recursions(f, loops.for_mpmath, 1)}    def ~once({arguments}):
{indented([*f.body.lines, "return (", *(f"    {output}," for output in f.body.outputs), ")"], 2)}

    ~bits, ~before = mpmath.mp.prec, None
    for ~extra in (64, 128, 256, 512, 1024, 2048, 4096):
        with mpmath.workprec(~bits + ~extra):
            ~values = ~once(*map(~read, [{arguments}]))
        # A value that is still next to nothing in the last round has cancelled to zero.
        ~zero = [~extra == 4096 and abs(~x) < mpmath.ldexp(1, -3000) for ~x in ~values]
        ~same = [abs(~x - ~y) < mpmath.ldexp(abs(~x), -~bits - 4) for ~x, ~y in zip(~values, ~before or ())]
        if ~same and all(map(max, ~same, ~zero)):
            return Measures(*(+~x if ~kept else mpmath.mpf(0) for ~x, ~kept in zip(~values, ~same)))
        ~before = ~values
    raise ValueError("the formulas do not settle at this point: it is at or next to the edge of their range")
"""


_NOINLINE = """#ifdef __GNUC__
#define ~NOINLINE __attribute__((noinline))
#else
#define ~NOINLINE
#endif
"""


_STRICT = """#if defined __FAST_MATH__ || defined __ASSOCIATIVE_MATH__ || defined __RECIPROCAL_MATH__ \\
    || defined _M_FP_FAST || (defined __FINITE_MATH_ONLY__ && __FINITE_MATH_ONLY__)
#error "-ffast-math, -Ofast and their parts would remove the compensated sums and the NaN checks"
#endif
"""
_PROBE = [
    "// A compiler that reorders sums without saying so makes this 1e-100, and every result is NaN.",
    "volatile double ~probe[2] = {1.0, 1e-100};",
    "const double ~one = ~probe[0], ~reordered = (~one + ~probe[1]) - ~one;",
]


def _c(f: Function) -> str:
    checks = {
        "checked": f"x > {SMALLEST} && x < {LARGEST}",
        "checked_signed": f"fabs(x) > {SMALLEST} && fabs(x) < {LARGEST}",
    }
    # Inlining thousands of checks would take a compiler minutes.
    storage = "static ~NOINLINE" if f.body.straight > 2000 else "static"
    helpers = _NOINLINE * (storage != "static") + "".join(
        f"{storage} double ~{name}(double x) {{ return {test} ? x : NAN; }}\n"
        for name, test in checks.items()
        if f.body.kinds[name] or (f.body.schemes and name == "checked")
    )
    names = f.body.variables
    declarations = [f"double {', '.join(names[first : first + 10])};" for first in range(0, len(names), 10)]
    results = [
        f"~result.{measure} = ~reordered > 0.0 ? NAN : {output};"
        for measure, output in zip(f.measures, f.body.outputs, strict=True)
    ]
    lines = [f"{f.name}_result ~result;", *_PROBE, *declarations, *f.body.lines, *results, "return ~result;"]
    arguments = ", ".join(f"double {argument}" for argument in f.arguments) or "void"
    return f"""#include <math.h>

{_STRICT}
typedef struct {{
{indented((f"double {measure};" for measure in f.measures), 1)}
}} {f.name}_result;

{helpers}
{_recursions(f, loops.for_c)}{f.name}_result {f.name}({arguments})
{{
{indented(lines, 1)}
}}
"""


def _matlab(f: Function) -> str:
    conversions = [f"{argument} = ~real({argument});" for argument in f.arguments]
    results = [
        f"~result.{measure} = {output};" for measure, output in zip(f.measures, f.body.outputs, strict=True)
    ]
    return f"""function ~result = {f.name}({", ".join(f.arguments)})
{indented([*conversions, *f.body.lines, *results], 1)}
end

{_recursions(f, loops.for_matlab)}function x = ~real(x)
    bad = ischar(x) | abs(imag(double(x))) > 0;
    x = real(double(x));
    x(bad) = NaN;
end

function x = ~checked(x)
    x(x <= {SMALLEST} | x >= {LARGEST}) = NaN;
end

function x = ~checked_signed(x)
    x(abs(x) <= {SMALLEST} | abs(x) >= {LARGEST}) = NaN;
end

function b = ~select(condition, a, b)
    shape = zeros(size(condition + a + b));
    condition = logical(condition + shape);
    a = a + shape;
    b = b + shape;
    b(condition) = a(condition);
end
"""


def _mpmath_literal(value: Fraction) -> str:
    # Hexadecimal, because Python refuses to read or write very long decimal integers.
    top, bottom = (hex(n) if n.bit_length() > 4000 else str(n) for n in (value.numerator, value.denominator))
    return f"mpmath.mpf({top})" + f" / {bottom}" * (value.denominator != 1)


def _operations(functions: str, **special: str) -> dict[str, str]:
    """`functions` spells sqrt, abs, floor, exp, log, not, pow and NaN, in that order."""
    *unary, power, nan = functions.split()
    kinds = "sqrt", "abs", "floor", "exp", "log", "not"
    calls = {kind: name + "({})" for kind, name in zip(kinds, unary, strict=True)}
    return (
        INFIX
        | _CHECKS
        | calls
        | {"pow": power + "({}, {})", "nan": nan}
        | {k.rstrip("_"): v for k, v in special.items()}
    )


_ARRAYS = "Arguments may be arrays, which broadcast."
LANGUAGES = {
    "python": Language(
        Syntax(
            _operations(
                "np.sqrt np.abs np.floor np.exp np.log np.logical_not np.power np.nan",
                and_="{} & {}",
                select="np.where({}, {}, {})",
            ),
            repr,
            "{} = {}",
            "for ~k in np.arange(1.0, np.max({}) + 1.0):",
            elementwise=True,
        ),
        "#",
        _numpy,
        f"Returns a named tuple. {_ARRAYS}",
    ),
    "mpmath": Language(
        Syntax(
            _operations(
                "mpmath.sqrt abs mpmath.floor mpmath.exp mpmath.log not mpmath.power mpmath.nan",
                and_="{} and {}",
                not_="(not {})",
                select="({1} if {0} else {2})",
                pi="(+mpmath.pi)",
                rounding="mpmath.ldexp(4, -~bits)",
                halvings=f"mpmath.mp.prec + {HALVINGS}",
                require='if not ({}): raise ValueError("outside the valid range; see the header")',
            ),
            _mpmath_literal,
            "{} = {}",
            "for ~k in map(mpmath.mpf, range(1, int({}) + 1)):",
        ),
        "#",
        _mpmath,
        "Returns a named tuple, right to the current mpmath.mp.dps. Give decimals as strings.",
        floats=False,
    ),
    "c": Language(
        Syntax(
            _operations("sqrt fabs floor exp log ! pow NAN", and_="{} && {}", select="(({}) ? {} : {})"),
            repr,
            "{} = {};",
            "for (double ~k = 1.0; ~k <= {}; ~k += 1.0) {{",
            "}",
            call="double ~found{suffix}[{count}];\n"
            "~recursions{suffix}((const double[]){{{inputs}}}, ~found{suffix});",
        ),
        "//",
        _c,
        "Returns a struct. C99; link with -lm.",
    ),
    "matlab": Language(
        Syntax(
            _operations(
                "sqrt abs floor exp log not power NaN",
                and_="{} & {}",
                select="~select({}, {}, {})",
                mul="{} .* {}",
                div="{} ./ {}",
            ),
            repr,
            "{} = {};",
            "for ~k = 1:max(reshape({}, 1, []))",
            "end",
            elementwise=True,
            call="~found{suffix} = ~recursions{suffix}({{{inputs}}});",
            output=lambda place: f"{{{place + 1}}}",
        ),
        "%",
        _matlab,
        f"Returns a struct. {_ARRAYS} Name the file after the function.",
    ),
}
