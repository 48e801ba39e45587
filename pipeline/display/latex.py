"""Text, numbers and formulas as LaTeX, in ASCII and with no package beyond LaTeX's own."""

import math
import re
import unicodedata

from ergowave.solver.formulas.printing import Notation
from ergowave.solver.formulas.trees import Tree

from .notation import LOWERED, PLAIN, RAISED

_GREEK = """
    αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu ξxi
    πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta
    ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega
"""
_SIGNS = (
    "∞infty ±pm ≥ge ≤le √surd ×times ·cdot →to ≈approx ≠ne ∫int ∂partial ∇nabla ⟨langle ⟩rangle"
)
_MATH = {word[0]: f"\\{word[1:]}" for word in f"{_GREEK} {_SIGNS}".split()}
_MATH |= {"<": "<", ">": ">", "|": "|", "−": "-", "†": r"{}^\dagger", "°": r"{}^\circ"}
_TEXT = {sign: f"\\{sign}" for sign in "&%$#_{}"}
_TEXT |= {sign: f"{{{sign}}}" for sign in "[]*`"}  # which would join what stands before them
_TEXT |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r"\texttt{\char34}"}
_TEXT |= {"–": "--", "—": "---", "…": r"\dots{}", "“": "``", "”": "''", "‘": "`", "’": "'"}
_TEXT |= {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True))
_ACCENTS |= dict(zip("\u030a\u030b\u030c\u0327", "rHvc", strict=True))

_SCRIPTS = re.compile(f"([{RAISED}]+|[{LOWERED}]+)")
_NOTATION = re.compile(
    r"(?P<base>(?<!\w)[WLλqe]|\|²?)(?P<sign>[_^])"
    r"(?P<index>[0-9]+(\.[0-9]+)?|[Nkpm∞]|H⁻¹)(?!\w)"
    r"|(?<![\w.)])(?P<number>-?[0-9]+(\.[0-9]+)?)(e(?P<exponent>[-+]?[0-9]+))?(?![\w.]*\w)"
)
"""What our own sentences write in ASCII: an index as in W_p, or a number such as -1e-4."""
LONGEST_WORD = 16
"""A longer word may break anywhere, so that no name of a user's sticks out of its column."""
_RELATIONS = {"<": "<", "<=": r"\le", "==": "="}
_FUNCTIONS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "max", "min", "delta"}
"""LaTeX has a command for each of these."""


def verbatim(text: str) -> str:
    """Write a user's text so that it is printed as it is. What the fonts lack appears as U+4E2D."""
    words = unicodedata.normalize("NFC", text).split(" ")
    return joined([" ".join(map(_word, words))])


def joined(pieces: list[str]) -> str:
    """Join pieces of LaTeX, so that neighbouring formulas become one."""
    return re.sub(r"(?<!\\)\$\$", "", "".join(pieces))


def is_printable(character: str) -> bool:
    """Whether LaTeX's own fonts have a character, so that it need not be spelled by its code."""
    return not _character(character).startswith("U+")


def _word(word: str) -> str:
    pieces: list[str] = []
    for part in _SCRIPTS.split(word):
        pieces += [f"${_script(part)}$"] if _SCRIPTS.fullmatch(part) else map(_character, part)
    joint = r"\allowbreak{}" if len(word) > LONGEST_WORD else ""
    text = joint.join(pieces)
    return re.sub("(?<=-)(?=-)", "{}", text) if "--" in word else text  # two hyphens make a dash


def _script(run: str) -> str:
    plain = run.translate(str.maketrans(RAISED + LOWERED, 2 * PLAIN))
    return f"{{}}{'^' if run[0] in RAISED else '_'}{{{plain}}}"


def _character(character: str) -> str:
    if character in _MATH:
        return f"${{{_MATH[character]}}}$"
    if character in _TEXT:
        return _TEXT[character]
    if character.isascii():
        return character if character.isprintable() else " "
    parts = unicodedata.normalize("NFD", character)
    if (letter := parts[0]).isascii() and letter.isalpha() and (accent := _ACCENTS.get(parts[1:])):
        return f"\\{accent}{{{letter}}}"
    return f"U+{ord(character):04X}"


def prose(text: str) -> str:
    """Write our own words, with their indices, minus signs and powers of ten typeset."""
    pieces, end = [], 0
    for found in _NOTATION.finditer(text):
        pieces += [verbatim(text[end : found.start()]), f"${_notation(found)}$"]
        end = found.end()
    return joined([*pieces, verbatim(text[end:])])


def _notation(found: re.Match[str]) -> str:
    if found["base"]:
        return f"{_in_math(found['base'])}{found['sign']}{{{_in_math(found['index'])}}}"
    return scientific(found["number"], int(found["exponent"] or 0))


def _in_math(text: str) -> str:
    parts = _SCRIPTS.split(text)
    return "".join(
        _script(part) if _SCRIPTS.fullmatch(part) else "".join(f"{_MATH.get(x, x)} " for x in part)
        for part in parts
    ).strip()


def scientific(mantissa: str, exponent: int) -> str:
    """The mathematics for a number times a power of ten, which is left out if it is 1."""
    return rf"{mantissa}{{\times}}10^{{{exponent}}}" if exponent else mantissa


def number(value: float) -> str:
    """The mathematics for a plain number, to six significant digits."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = f"{value + 0:g}".partition("e")
    return scientific(mantissa, int(exponent or 0))


class _Typeset(Notation):
    """Formulas as mathematics. Brackets are plain ones, so that a line can break inside them."""

    def name(self, name: str) -> str:
        if name in ("pi", "lam"):
            return r"\pi " if name == "pi" else r"\lambda_k "
        return name if len(name) == 1 else rf"\mathrm{{{name}}}"

    def decimal(self, text: str) -> str:
        mantissa, _, exponent = text.partition("e")
        return f"({scientific(mantissa, int(exponent))})" if exponent else mantissa

    def operation(self, sign: str, left: str, right: str) -> str:
        if sign in _RELATIONS:  # whose value is 1 or 0
            return rf"\mathbf{{1}}[{left} {_RELATIONS[sign]} {right}]"
        if right.startswith("-") and sign != "^":  # or a product would read as a difference
            right = f"({right})"
        if sign == "*":
            joint = r"\cdot " if right[0].isdigit() or "/" in left else r"\,\penalty\binoppenalty "
            return right if left == "1" else left + joint + right
        if sign == "^":
            return f"{left}^{{{right}}}"
        return super().operation(sign, left, right)

    def call(self, name: str, arguments: list[str]) -> str:
        if name == "abs":
            return f"|{arguments[0]}|"
        if name == "integral":
            return rf"\int ({arguments[0]})\,dx"
        word = f"\\{name}" if name in _FUNCTIONS else self.name(name)
        return super().call(word, arguments)

    def coefficient(self, field: str, mode: int) -> str:
        return rf"\langle {field}, e_{{{mode}}}\rangle "


def formula(tree: Tree) -> str:
    """The mathematics for a formula of the study."""
    return _Typeset().formula(tree)
