"""Symbol names and prose as LaTeX and as Unicode. A user's text stays text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from closedform.core.notation import LETTERS, SUBSCRIPTS, Name, parse

ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303"}
SUPERSCRIPTS = dict(zip("0123456789+-()ijkmnrc", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱʲᵏᵐⁿʳᶜ", strict=True))

_SIGNS = {
    **{letter: f"\\{name}" for name, letter in LETTERS.items()},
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
    **{"⋯": r"\cdots", "⋮": r"\vdots", "⋱": r"\ddots"},
}
_TEXT = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "…": r"\dots{}"},
    **{"[": "{[}", "]": "{]}", "–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "\xa0": "~"},
}
_SCRIPTS = {"_": {v: k for k, v in SUBSCRIPTS.items()}, "^": {v: k for k, v in SUPERSCRIPTS.items()}}
_POWER = r"\^[0-9]+(?=\]$)"
"""That of a moment."""
_SCRIPT_RUN = re.compile("([{}]+|[{}]+)".format(*("".join(table) for table in _SCRIPTS.values())))


def _character(character: str) -> str:
    if character in _SIGNS:
        return f"${_SIGNS[character]}$"
    if character in _TEXT:
        return _TEXT[character]
    return character if character.isprintable() else " "


def latex_text(text: str) -> str:
    """Plain Unicode text that TeX sets as it reads. Letters past ASCII are left to `alphabets.encoded`."""
    pieces = []
    for run in _SCRIPT_RUN.split(text):
        sign = next((sign for sign, table in _SCRIPTS.items() if run[:1] in table), None)
        if sign:
            pieces.append(f"${{}}{sign}{{{''.join(_SCRIPTS[sign][c] for c in run)}}}$")
        else:
            pieces += map(_character, run)
    # Neighbouring formulas are joined, since $$ would open a display.
    return re.sub(r"(?<!\\)\$\$", " ", "".join(pieces))


def _latex_words(text: str) -> str:
    """Letters in italics, Greek by name, longer words upright."""
    if text[0] == text[-1] == '"' and len(text) > 2:
        return rf"\textnormal{{{latex_text(text[1:-1])}}}"
    foreign = any(c.isalpha() and not c.isascii() and c not in _SIGNS for c in text)
    if foreign or "\\" in text or (" " in text and "[" not in text):
        return rf"\textnormal{{{latex_text(text)}}}"
    pieces = []
    for token in re.findall(rf"[A-Za-z]+|{_POWER}|.", text, re.DOTALL):
        if token[0] == "^" and token[1:]:
            pieces.append(f"^{{{token[1:]}}}")
        elif token in LETTERS:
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
    return re.sub(r"[A-Za-z]+", lambda word: LETTERS.get(word[0], word[0]), text)


def script(text: str, table: dict[str, str], otherwise: str) -> str:
    """Raised or lowered characters if Unicode has them all; else `otherwise` with the text in its `{}`."""
    plain = text.replace("−", "-").replace(" ", "")
    if all(character in table or character == "," for character in plain):
        return "".join(table.get(character, character) for character in plain)
    return otherwise.format(_unicode_words(text))


@cache
def unicode_name(name: Name) -> str:
    if name.base[0] == name.base[-1] == '"' and len(name.base) > 2:
        return " ".join(name.base[1:-1].split()) + "′" * len(name.primes)
    base = unicodedata.normalize("NFC", _unicode_words(name.base) + ACCENTS.get(name.accent, ""))
    base = base if "[" in base else base.replace(" ", "_")
    base = re.sub(_POWER, lambda power: script(power[0][1:], SUPERSCRIPTS, ""), base)
    return (
        base
        + "′" * len(name.primes)
        + script(name.up, SUPERSCRIPTS, "^{}")
        + script(name.down, SUBSCRIPTS, "[{}]")
    )


def _looks(name: str) -> set[str]:
    """How a name is printed, without what the eye does not see."""
    latex = re.sub(r"\\(textnormal|mathrm)|[{}]| (?=})", "", latex_name(parse(name)))
    return {f"latex {latex}", f"text {unicode_name(parse(name))}"}


def told_apart(names: Iterable[str]) -> dict[str, str]:
    """New names for those that would be printed like another: as they are spelt, and primed if need be."""
    ordered = sorted(set(names), key=lambda name: (name.isascii(), "\\" in name, "_" not in name, name))
    owners = defaultdict(list)
    for name in ordered:
        for look in _looks(name):
            owners[look].append(name)
    found = {}
    for name in ordered:
        if any(owners[look][0] != name for look in _looks(name)):
            other = f'"{name}"'
            while any(look in owners for look in _looks(other)):
                other += "'"
            owners.update({look: [other] for look in _looks(other)})
            found[name] = other
    return found
