"""From a tree to text that parses back to the same tree."""

import math
from fractions import Fraction

from .trees import OVER_THE_DOMAIN, Tree

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}


class Notation:
    """Writes formulas as they are typed. A subclass may spell their parts otherwise."""

    def name(self, name: str) -> str:
        return name

    def decimal(self, text: str) -> str:
        return text

    def operation(self, sign: str, left: str, right: str) -> str:
        return f"{left}{sign}{right}" if sign in "*/^" else f"{left} {sign} {right}"

    def call(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"

    def coefficient(self, field: str, mode: int) -> str:
        return f"{field}[{mode}]"

    def formula(self, tree: Tree) -> str:
        return self._written(tree)[0]

    def _operand(self, tree: Tree, least: int) -> str:
        text, level = self._written(tree)
        return text if level >= least else f"({text})"

    def _between(self, sign: str, left: Tree, right: Tree, least: tuple[int, int]) -> str:
        return self.operation(sign, self._operand(left, least[0]), self._operand(right, least[1]))

    def _written(self, tree: Tree) -> tuple[str, int]:
        """The text of a tree, and the precedence of its outermost operation."""
        match tree:
            case float(number):
                return self._number(number)
            case str(name):
                return self.name(name), _ATOM
            case ("*", -1.0, operand):
                return f"-{self._operand(operand, _POWER)}", _SIGN
            case ("^", base, exponent):
                return self._between("^", base, exponent, (_ATOM, _SIGN)), _POWER
            case ("<" | "<=" | "==" as sign, left, right):
                return self._between(sign, left, right, (_SUM, _SUM)), _COMPARISON
            case ("+" | "-" | "*" | "/" as sign, left, right):
                level = _LEVELS[sign]
                return self._between(sign, left, right, (level, level + 1)), level
            case ("mode", field, k):
                return self.coefficient(field, k), _ATOM
            case ("at", field, *point):
                return self._written((field, *point))
        return self.call(
            OVER_THE_DOMAIN.get(tree[0], str(tree[0])), list(map(self.formula, tree[1:]))
        ), _ATOM

    def _number(self, number: float) -> tuple[str, int]:
        """Write a number as a decimal or, if that is long, as a fraction or a multiple of π."""
        if number < 0:
            text, level = self._number(-number)
            return f"-{text}", min(level, _SIGN)
        decimal = repr(abs(number)).removesuffix(".0")
        if len(decimal) < 12 or not number < 1e6:
            return self.decimal(decimal), _ATOM
        if number == math.e:
            return "e", _ATOM
        top, bottom = Fraction(number).limit_denominator(1000).as_integer_ratio()
        if top / bottom == number:
            return f"{top}/{bottom}", _PRODUCT
        top, bottom = Fraction(number / math.pi).limit_denominator(1000).as_integer_ratio()
        if top * math.pi / bottom == number:
            text = self.name("pi") if top == 1 else self.operation("*", str(top), self.name("pi"))
            return f"{text}/{bottom}".removesuffix("/1"), _ATOM if top == bottom else _PRODUCT
        return self.decimal(decimal), _ATOM


formula = Notation().formula
