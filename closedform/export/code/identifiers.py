"""Names that are safe in generated code, whatever a user called a parameter or a measure."""

import builtins
import keyword
import re
from collections.abc import Iterable

from closedform.core.parameters import shown
from closedform.export.names import GREEK
from numeric.errors import InputError

_PYTHON = "np mpmath namedtuple Measures"
_C = """
auto break case char const continue default do double else enum extern float for goto if inline int long
register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while
asm typeof bool true false main linux unix errno NAN INFINITY HUGE_VAL HUGE_VALF HUGE_VALL math_errhandling
signgam MAXFLOAT float_t double_t abs exit free fabs sqrt cbrt pow floor ceil round trunc rint nan exp exp2
expm1 log log2 log10 log1p logb sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc
gamma lgamma tgamma hypot fmod fmin fmax fma fdim modf frexp ldexp remainder isnan isinf isfinite finite j0
j1 jn y0 y1 yn
"""
_MATLAB = """
break case catch classdef continue else elseif end for function global if otherwise parfor persistent return
spmd switch try while do until endif endfor endwhile endfunction endswitch endparfor end_try_catch
unwind_protect unwind_protect_cleanup end_unwind_protect NaN abs sqrt floor max double zeros size logical
struct power not reshape nargin nargout varargin varargout
"""
RESERVED = {
    "python": {*keyword.kwlist, *dir(builtins), *_PYTHON.split()},
    "c": set(_C.split()),
    "matlab": set(_MATLAB.split()),
}
RESERVED["mpmath"] = RESERVED["python"]
_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,47}")


def _is_reserved(name: str, language: str) -> bool:
    return name in RESERVED[language] or (
        language == "c" and name.startswith(("M_", "FP_", "MATH_")) and name.isupper() and name[-1] != "_"
    )


def function_name(name: str, language: str) -> str:
    if not isinstance(name, str) or not _PLAIN.fullmatch(name) or _is_reserved(name, language):
        raise InputError(
            f"name = {shown(name)} cannot name a function in {language}; "
            "use up to 48 letters, digits and underscores, starting with a letter, and no reserved word"
        )
    return name


def identifiers(names: Iterable[str], language: str, taken: Iterable[str] = ()) -> list[str]:
    """Each name as it is where that is safe, otherwise in plain letters and with underscores appended."""
    used, found = set(taken), []
    spelt = str.maketrans({letter: name for name, letter in GREEK.items()})
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_]+", "_", str(name).translate(spelt))[:48]
        plain = plain if plain[:1].isalpha() else f"x{plain}"
        while plain in used or _is_reserved(plain, language):
            plain += "_"
        used.add(plain)
        found.append(plain)
    return found


def private_prefix(names: Iterable[str]) -> str:
    """A prefix for the code's own names, with which none of `names` begins."""
    prefix, names = "cf_", list(names)
    while any(name.startswith(prefix) for name in names):
        prefix = f"c{prefix}"
    return prefix
