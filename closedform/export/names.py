"""Symbol names and prose as LaTeX and as Unicode. A user's text stays text."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303"}
SUBSCRIPTS = dict(zip("0123456789+-()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
SUPERSCRIPTS = dict(zip("0123456789+-()ijkmnrc", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱʲᵏᵐⁿʳᶜ", strict=True))

_SIGNS = {
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
    **{
        "≤": r"\le",
        "≥": r"\ge",
        "≠": r"\ne",
        "≈": r"\approx",
        "→": r"\to",
        "∞": r"\infty",
        "−": "-",
        "±": r"\pm",
    },
    **{
        "·": r"\cdot",
        "×": r"\times",
        "≼": r"\preceq",
        "≽": r"\succeq",
        "∈": r"\in",
        "√": r"\surd",
        "∑": r"\Sigma",
    },
    **{"<": "<", ">": ">", "|": "|", "′": "{}'", "ẑ": r"\hat z", "µ": r"\mu"},
}
_TEXT = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "…": r"\dots{}"},
    **{"[": "{[}", "]": "{]}", "–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "\xa0": "~"},
}
_MARKS = {"\u0301": "'", "\u0300": "`", "\u0308": '"', "\u0302": "^", "\u0303": "~"}
_SCRIPTS = {"_": {v: k for k, v in SUBSCRIPTS.items()}, "^": {v: k for k, v in SUPERSCRIPTS.items()}}
_SCRIPT_RUN = re.compile("([{}]+|[{}]+)".format(*("".join(table) for table in _SCRIPTS.values())))
_NAME = re.compile(
    r"(?P<base>[^_^]+?)(?P<accent>hat|bar|tilde)?(?:\^(?P<up>[^_]+))?(?:_(?P<down>[^_]+?))?(?P<primes>'*)"
)


def _character(character: str) -> str:
    if character in _SIGNS:
        return f"${_SIGNS[character]}$"
    if character in _TEXT:
        return _TEXT[character]
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _MARKS:
        return f"\\{_MARKS[marks[0]]}{{{letter}}}"
    return f"U+{ord(character):04X}"


def latex_text(text: str) -> str:
    """Plain Unicode text that pdflatex sets as it reads."""
    pieces = []
    for run in _SCRIPT_RUN.split(text):
        sign = next((sign for sign, table in _SCRIPTS.items() if run[:1] in table), None)
        if sign:
            pieces.append(f"${{}}{sign}{{{''.join(_SCRIPTS[sign][c] for c in run)}}}$")
        else:
            pieces += map(_character, run)
    # Neighbouring formulas are joined, since $$ would open a display.
    return re.sub(r"(?<!\\)\$\$", " ", "".join(pieces))


@dataclass(frozen=True)
class Name:
    base: str
    accent: str = ""
    up: str = ""
    down: str = ""
    primes: str = ""


@cache
def parse(name: str) -> Name:
    """A name such as `vacation_rate` is words; `mu_2` and `zhat_1` are letters with scripts."""
    if (numbered := re.fullmatch(r"([A-Za-z]+)(\d+)", name)) and (
        len(numbered[1]) == 1 or numbered[1] in GREEK
    ):
        return Name(numbered[1], down=numbered[2])
    match = _NAME.fullmatch(name)
    if match and (len(match["base"]) <= 2 or match["base"] in GREEK or "[" in match["base"]):
        return Name(**{part: text or "" for part, text in match.groupdict().items()})
    return Name(name.rstrip("'").replace("_", " "), primes=name[len(name.rstrip("'")) :])


def _latex_words(text: str) -> str:
    """Letters in italics, Greek by name, longer words upright."""
    if " " in text and "[" not in text:
        return rf"\textnormal{{{latex_text(text)}}}"
    pieces = []
    for token in re.findall(r"[A-Za-z]+|.", text, re.DOTALL):
        if token in GREEK:
            pieces.append(f"\\{token} ")
        elif token.isascii() and token.isalpha():
            upright = len(token) > 1 or (token in "EP" and f"{token}[" in text)
            pieces.append(rf"\mathrm{{{token}}}" if upright else token)
        elif token in "0123456789+-=,.()[]'*/ ":
            pieces.append("\\," if token == " " else token)
        else:
            sign = r"\mid" if token == "|" else _SIGNS.get(token)
            pieces.append(f"{sign} " if sign else rf"\textnormal{{{latex_text(token)}}}")
    return "".join(pieces).strip()


@cache
def latex_name(name: Name) -> str:
    text = _latex_words(name.base)
    text = rf"\{name.accent}{{{text}}}" if name.accent else text
    up = r"\prime" * len(name.primes) + (" " * bool(name.primes) + _latex_words(name.up) if name.up else "")
    return text + (f"^{{{up}}}" if up else "") + (f"_{{{_latex_words(name.down)}}}" if name.down else "")


def _unicode_words(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"[A-Za-z]+", lambda word: GREEK.get(word[0], word[0]), text)


def script(text: str, table: dict[str, str], otherwise: str) -> str:
    """Raised or lowered characters if Unicode has them all; else `otherwise` with the text in its `{}`."""
    plain = text.replace("−", "-").replace(" ", "")
    if all(character in table or character == "," for character in plain):
        return "".join(table.get(character, character) for character in plain)
    return otherwise.format(_unicode_words(text))


@cache
def unicode_name(name: Name) -> str:
    base = unicodedata.normalize("NFC", _unicode_words(name.base) + ACCENTS.get(name.accent, ""))
    base = base if "[" in base else base.replace(" ", "_")
    return (
        base
        + "′" * len(name.primes)
        + script(name.up, SUPERSCRIPTS, "^{}")
        + script(name.down, SUBSCRIPTS, "[{}]")
    )
