"""From text to words, with the ways in which people type the same sign made uniform."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..basics.errors import InputError

MAX_LENGTH = 2000

_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "⁄": "/"}
    | {"≤": "<=", "≥": ">=", "≠": "!=", "∣": "|"}
)
_DECORATION = re.compile(r"\b(?:np|numpy|math)\.(?=[a-z])|\\left\b|\\right\b|\\(?=[a-z])")
_DIGITS = r"[0-9](?:_?[0-9])*"
_TOKEN = re.compile(
    rf"""(?P<space>\ )?(?:
        (?P<number>0x(?:_?[0-9a-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+
            |(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:e[+-]?{_DIGITS})?)
        |(?P<name>[a-z_][a-z0-9_]*|λ(?:_?k)?|[α-ω])
        |(?P<sign>\*\*|\.[*/^]|[<>=!~]=|&&|.)
    )""",
    re.VERBOSE,
)
_SIGNS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "cdot": "*", "times": "*", "~=": "!="}
_SIGNS |= {"and": "and", "&": "and", "&&": "and", "or": "or", "not": "not", "!": "not", "~": "not"}
_SYNONYMS = {
    "lam": "λ lambda lam_k lambda_k λ_k λk",
    "eta": "η",
    "pi": "π",
    "theta": "θ",
    "phi": "φ",
    "log": "ln",
    "sign": "sgn",
    "abs": "fabs",
    "pow": "power",
    "max": "maximum",
    "min": "minimum",
    "csc": "cosec",
    "cbrt": "cuberoot",
    "ceil": "ceiling",
    "where": "if",
    "heaviside": "heavisidetheta",
    **{f"a{name}": f"arc{name}" for name in ["sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"]},
}
_NAMES = {other: name for name, others in _SYNONYMS.items() for other in others.split()}
_FACTOR = re.compile("pi|eta|[uvxyz]")
_DERIVATIVE = re.compile("[uv][xyz]")


class Token(NamedTuple):
    kind: str
    """One of "number", "name", "sign" and "end"."""
    text: str
    typed: str = ""
    spaced: bool = False
    """Whether a space comes before it."""


END = Token("end", "")


def tokens(text: str, values: Collection[str]) -> list[Token]:
    """Split a formula into tokens. A word such as `xy` may be split into names in `values`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    if not text.strip():
        raise InputError("the value is empty; give one, or remove the key")
    plain = re.sub("[⁻⁰¹²³⁴-⁹]+", r"^(\g<0>)", text)
    plain = unicodedata.normalize("NFKC", plain).translate(_CHARACTERS).lower()
    plain = " ".join(_DECORATION.sub(" ", plain).split())
    return [token for match in _TOKEN.finditer(plain) for token in _read(match, values)]


def _read(match: re.Match[str], values: Collection[str]) -> Iterator[Token]:
    kind, spaced = str(match.lastgroup), bool(match["space"])
    typed = match[kind]
    if typed in _SIGNS:
        yield Token("sign", _SIGNS[typed], typed, spaced)
    elif kind == "name":
        for i, name in enumerate(_factors(_NAMES.get(typed, typed), values)):
            yield Token(kind, name, typed, spaced and i == 0)
    else:
        yield Token(kind, typed, typed, spaced)


def _factors(word: str, values: Collection[str]) -> list[str]:
    """Split a word into factors: `xy` is x times y, but `ux` could be a derivative."""
    factors = _FACTOR.findall(word)
    is_product = "".join(factors) == word and all(factor in values for factor in factors)
    if is_product and word not in values and not _DERIVATIVE.search(word):
        return factors
    return [word]
