"""Random formulas with their values, typed as the users of five notations would type them."""

from typing import NamedTuple

import numpy as np
from scipy import special

POINTS = {"x": np.linspace(0.11, 0.93, 7), "y": np.linspace(1.7, -1.3, 7)}
STYLES = ("python", "matlab", "mathematica", "by hand", "latex")

_SUM, _PRODUCT, _QUOTIENT, _POWER, _ATOM = range(5)
_FUNCTIONS = {  # by their names in NumPy or SciPy, in MATLAB, and in Mathematica
    ("np.sin", "sin", "Sin"): np.sin,
    ("np.cos", "cos", "Cos"): np.cos,
    ("np.tanh", "tanh", "Tanh"): np.tanh,
    ("np.arcsinh", "asinh", "ArcSinh"): np.arcsinh,
    ("np.arctan", "atan", "ArcTan"): np.arctan,
    ("np.cbrt", "cbrt", "CubeRoot"): np.cbrt,
    ("erf", "erf", "Erf"): special.erf,
    ("sech", "sech", "Sech"): lambda x: 1 / np.cosh(np.clip(x, -700, 700)),
}
_SIGNS = {  # *, /, ^, -, and, or, not
    "python": ("*", "/", "**", "-", " and ", " or ", "not "),
    "matlab": (".*", "./", ".^", "-", " & ", " | ", "~"),
    "mathematica": ("*", "/", "^", "-", " && ", " || ", "!"),
    "by hand": ("·", "/", "^", "−", " and ", " or ", "not "),
    "latex": (r" \cdot ", "/", "^", "-", " and ", " or ", "not "),
}
_PI = dict(zip(STYLES, ("np.pi", "pi", "Pi", "π", r"\pi "), strict=True))


class Typed(NamedTuple):
    text: str
    value: np.ndarray
    level: int = _ATOM

    def held(self, least):
        return self.text if self.level >= least else f"({self.text})"


def draw(rng, style, depth=4):
    """`rng` is a `random.Random`."""
    times, over, power, minus, *_ = _SIGNS[style]
    if depth == 0 or rng.random() < 0.15:
        return _leaf(rng, style)
    a, b = draw(rng, style, depth - 1), draw(rng, style, depth - 1)
    match rng.choice(["+", "-", "*", "*", "/", "^", "call", "call", "abs", "condition"]):
        case "+":
            return Typed(f"{a.text} + {b.text}", a.value + b.value, _SUM)
        case "-":
            return Typed(f"{a.text}{minus}{b.held(_PRODUCT)}", a.value - b.value, _SUM)
        case "*":
            sign = _product_sign(rng, style, a, b.held(_POWER)) or times
            text = a.held(_PRODUCT) + sign.strip("~") + b.held(_POWER)
            return Typed(text, a.value * b.value, _PRODUCT)
        case "/":
            text = f"{a.held(_PRODUCT)}{over}(2 + {b.held(_ATOM)}{power}2)"
            return Typed(text, a.value / (2 + b.value**2), _QUOTIENT)
        case "^":
            n = rng.choice([2, 3])
            raised = {"by hand": "²³"[n - 2], "latex": f"^{{{n}}}"}.get(style, f"{power}{n}")
            return Typed(a.held(_ATOM) + raised, a.value**n, _POWER)
        case "abs" if style in ("by hand", "latex") and not set("|<>") & set(a.text):
            return Typed(f"|{a.text}|", np.abs(a.value)) if a.text[0] in "xy" else a
        case "condition":
            return _condition(rng, style, a, b)
    names, function = rng.choice(list(_FUNCTIONS.items()))
    text = {
        "python": f"{names[0]}({a.text})",
        "mathematica": f"{names[2]}[{a.text}]",
        "latex": rf"\{names[1]}\left({a.text}\right)",
    }.get(style, f"{names[1]}({a.text})")
    return Typed(text, function(a.value))


def _leaf(rng, style):
    name = rng.choice(["x", "x", "y", "y", "pi", "2", "0.5", "3e-1"])
    if name in POINTS:
        return Typed(name, POINTS[name])
    return Typed(
        _PI[style] if name == "pi" else name, np.full(7, np.pi if name == "pi" else float(name))
    )


def _product_sign(rng, style, left, right):
    """A space or "~" for nothing at all, where the notation leaves the sign out; else None."""
    if style in ("python", "matlab") or right[0].isdigit() or left.level == _QUOTIENT:
        return None
    touches = left.text[-1] in ".0123456789)" and left.level != _POWER and "^" not in left.text[-3:]
    return "~" if touches and rng.random() < 0.5 else " "


def _condition(rng, style, a, b):
    *_, both, either, negated = _SIGNS[style]
    low, high = a.value > -0.417, b.value < 0.613
    first, second = f"{a.text} > -0.417", f"{b.text} < 0.613"
    text, value = rng.choice(
        [
            (f"{first}{both}{second}", low & high),
            (f"{first}{either}{second}", low | high),
            (f"{negated}({first})", ~low),
            (f"-0.417 < {a.text} <= 0.613", low & (a.value <= 0.613)),
        ]
    )
    if "<" in a.text or ">" in a.text:  # a chain may not hold another
        text, value = second, high
    return Typed(f"({text})", 1.0 * value)
