"""From a tree to text that parses back to the same tree."""

import math
from fractions import Fraction

from .trees import Tree

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}


def formula(tree: Tree) -> str:
    return _written(tree)[0]


def _operand(tree: Tree, least: int) -> str:
    text, level = _written(tree)
    return text if level >= least else f"({text})"


def _written(tree: Tree) -> tuple[str, int]:
    """The text of a tree, and the precedence of its outermost operation."""
    match tree:
        case float(number):
            return _number(number)
        case str(name):
            return name, _ATOM
        case ("*", -1.0, operand):
            return f"-{_operand(operand, _POWER)}", _SIGN
        case ("^", base, exponent):
            return f"{_operand(base, _ATOM)}^{_operand(exponent, _SIGN)}", _POWER
        case ("<" | "<=" | "==" as sign, left, right):
            return f"{_operand(left, _SUM)} {sign} {_operand(right, _SUM)}", _COMPARISON
        case ("+" | "-" | "*" | "/" as sign, left, right):
            level = _LEVELS[sign]
            gap = " " if level == _SUM else ""
            return gap.join([_operand(left, level), sign, _operand(right, level + 1)]), level
        case ("mode", field, k):
            return f"{field}[{k}]", _ATOM
        case ("at", field, *point):
            return _written((field, *point))
    return f"{tree[0]}({', '.join(map(formula, tree[1:]))})", _ATOM


def _number(number: float) -> tuple[str, int]:
    """Write a number as a decimal or, if that is long, as an equal fraction or multiple of π."""
    if number < 0:
        text, level = _number(-number)
        return f"-{text}", min(level, _SIGN)
    decimal = repr(abs(number)).removesuffix(".0")
    if len(decimal) < 12 or not number < 1e6:
        return decimal, _ATOM
    if number == math.e:
        return "e", _ATOM
    top, bottom = Fraction(number).limit_denominator(1000).as_integer_ratio()
    if top / bottom == number:
        return f"{top}/{bottom}", _PRODUCT
    top, bottom = Fraction(number / math.pi).limit_denominator(1000).as_integer_ratio()
    if top * math.pi / bottom == number:
        text = f"{top}*pi/{bottom}".removeprefix("1*").removesuffix("/1")
        return text, _ATOM if text == "pi" else _PRODUCT
    return decimal, _ATOM
