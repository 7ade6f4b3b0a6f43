"""How the name of a symbol is read: a letter with its scripts, or words."""

import re
from dataclasses import dataclass, replace
from functools import cache

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
LETTERS = GREEK | {"ell": "ℓ", "varepsilon": "ϵ", "vartheta": "ϑ", "varphi": "ϕ", "varrho": "ϱ"}
"""Every letter that is spelt out in a name."""
SUBSCRIPTS = dict(zip("0123456789+-()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))

_SPELT = {letter: name for name, letter in GREEK.items()} | {"µ": "mu", "ℓ": "ell", "lamda": "lambda"}
_ENGLISH = {"chat", "that", "what", "khat"}
"""Words that only look like a letter with an accent."""
_LOWERED = {low: plain for plain, low in SUBSCRIPTS.items()}
_NAME = re.compile(r"(?P<base>[^_^]+)(?:\^(?P<up>[^_^]+))?(?:_(?P<down>[^^]+))?(?:\^(?P<late>[^_^]+))?")


@dataclass(frozen=True)
class Name:
    base: str
    accent: str = ""
    up: str = ""
    down: str = ""
    primes: str = ""

    @property
    def is_words(self) -> bool:
        """Whether it explains itself, as `vacation rate` does."""
        return len(self.base) > 2 and self.base not in LETTERS and not self.base.endswith("]")

    @property
    def letter(self) -> str:
        """The name without its scripts."""
        return self.base + self.accent + self.primes


def _without_latex(name: str) -> str:
    """`\\hat{z}_{n-1}` as `zhat_n-1`. Unknown commands stay, and so stay text."""
    name = re.sub(r"\\(?:mathrm|text|textrm|mathit)\{([^{}]*)\}", r"\1", name.removeprefix("$").rstrip("$"))
    name = re.sub(r"\\([A-Za-z]+) ?", lambda m: m[1] if m[1] in LETTERS else m[0], name)
    name = re.sub(r"^\\(hat|bar|tilde)(?:\{(\w+)\}| ?([A-Za-z]+))", r"\2\3\1", name)
    return re.sub(r"([_^])\{([^{}]*)\}", lambda m: m[1] + m[2].replace(" ", ""), name)


def _is_letter(text: str) -> bool:
    return (len(text) == 1 and text.isalpha()) or text in LETTERS or text in _SPELT


def _lettered(name: str) -> Name | None:
    if re.fullmatch(r"[A-Za-z]+\[[A-Za-z]+\^\d+\]", name):  # The power in E[T^2] is within the brackets.
        return Name(name)
    name = re.sub(f"[{''.join(_LOWERED)}]+$", lambda m: "_" + "".join(map(_LOWERED.__getitem__, m[0])), name)
    if not (match := _NAME.fullmatch(name.removesuffix("_"))) or (match["up"] and match["late"]):
        return None
    base, up, accent = match["base"], match["up"] or match["late"] or "", ""
    down = (match["down"] or "").replace("_", ",")
    if (numbered := re.fullmatch(r"(\D+)(\d+)", base)) and _is_letter(numbered[1]):
        base, down = numbered[1], numbered[2] + f",{down}" * bool(down)
    marked = re.fullmatch(r"(.+)(hat|bar|tilde)", base)
    if marked and _is_letter(marked[1]) and base not in _ENGLISH:
        base, accent = marked[1], marked[2]
    # Two letters take an index, as in EN_2; `up_rate` is words.
    short = len(base) == 2 and not re.search(r"[^\W\d]{3}", down)
    if "\\" in name or not (_is_letter(base) or short or "[" in base):
        return None
    return Name(_SPELT.get(base, base), accent, up, down)


@cache
def parse(name: str) -> Name:
    """`vacation_rate` is words; `mu_2`, `mu2`, `\\mu_{2}` and `zhat_1` are letters with scripts.

    A name in double quotes is set exactly as it is spelt.
    """
    bare = name.rstrip("'") or name
    primes = name[len(bare) :]
    if len(bare) > 2 and bare[0] == bare[-1] == '"':
        return Name(bare, primes=primes)
    found = _lettered(_without_latex(bare)) or Name(bare.replace("_", " ").strip() or bare)
    return replace(found, primes=primes)


def scripted(name: str, subscript: str) -> str:
    """The name with a subscript, which goes before its primes."""
    bare = name.rstrip("'")
    return f"{bare}_{subscript}{name[len(bare) :]}"
