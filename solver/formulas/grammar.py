"""From words to syntax, as mathematicians and MATLAB or Mathematica users type it.

The nodes are those of Python's `ast`, but nothing is ever run. Where a formula has two readings, it
is refused with both.
"""

import ast
import re
from collections.abc import Collection
from itertools import accumulate, pairwise

from ..basics.errors import InputError
from .tokens import END, Token, tokens
from .trees import AXES, FIELDS

MAX_DEPTH = 100
"""Trees are walked by recursion, so their depth stays well within Python's limit."""

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN = range(7)
_IMPLIED = ""  # the sign in 2v
_ARITHMETIC: dict[str, type[ast.operator]] = {"+": ast.Add, "-": ast.Sub, "/": ast.Div}
_ARITHMETIC |= {"*": ast.Mult, _IMPLIED: ast.Mult}
_COMPARISONS: dict[str, type[ast.cmpop]] = {"<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE}
_COMPARISONS |= {"==": ast.Eq, "!=": ast.NotEq}
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM} | dict.fromkeys(_COMPARISONS, _COMPARISON)
_LEVELS |= dict.fromkeys(["*", "/", _IMPLIED], _PRODUCT)
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}
_DEPTHS = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)

_DEFINITION = re.compile(
    r"(?:@\([\w, ]*\)|lambda [\w, ]*:|\w+(?:[(\[][\w, ]*[)\]])? ?:?=(?!=))(.+)"
)
_ADVICE = {
    ",": "a comma is out of place; write decimals with a point, as in 0.5",
    "%": "write a remainder as mod(a, b), and begin a comment with #",
    ";": "leave out the semicolon",
    ":": "ranges are not read; list the values in square brackets",
    "?": "write a choice as where(condition, a, b)",
    "=": "compare with ==",
    "#": "a comment goes after the closing quote",
    "'": "in an observable, write a derivative as u_x; elsewhere, write the result out",
    "|": "a bar is out of place; write abs(...) for an absolute value, and `or` between conditions",
}


def too_deep() -> InputError:
    return InputError(f"the formula nests more than {MAX_DEPTH} operations; simplify it")


def shown(node: ast.expr) -> str:
    return re.sub(r" ([*/^]) ", r"\1", ast.unparse(node).replace("**", "^"))


def read_syntax(
    text: str,
    values: Collection[str] = (),
    functions: Collection[str] = (),
    in_integrals: Collection[str] = (),
) -> ast.expr:
    """Parse a formula.

    `values` name numbers. `in_integrals` do so inside integral(...), max(...) and their like.
    """
    try:
        return _Reader(text, values, functions, in_integrals).whole()
    except RecursionError:
        raise too_deep() from None


class _Reader:
    def __init__(
        self,
        text: str,
        values: Collection[str],
        functions: Collection[str],
        in_integrals: Collection[str],
    ) -> None:
        self.text, self.values, self.functions = text, values, functions
        self.in_integrals = in_integrals
        self.tokens, self.place = tokens(text, {*values, *in_integrals}), 0
        self.open: list[str] = []
        self.bracketed: set[ast.expr] = set()
        self.has_bars = False

    def peek(self, ahead: int = 0) -> Token:
        place = self.place + ahead
        return self.tokens[place] if 0 <= place < len(self.tokens) else END

    def take(self) -> Token:
        self.place += 1
        return self.peek(-1)

    def whole(self) -> ast.expr:
        if definition := _DEFINITION.fullmatch(self.text.strip()):
            raise self.error(f"write only the right side, {definition[1].strip()[:60]}")
        node = self.expression(_OR)
        if self.peek() != END:
            raise self.unexpected()
        return node

    def error(self, cause: str) -> InputError:
        return InputError(f"cannot read {self.text[:60]!r}: {cause}")

    def unexpected(self) -> InputError:
        token = self.peek()
        if token.text in _ADVICE:
            return self.error(_ADVICE[token.text])
        if token == END and self.open == ["|"]:
            return self.error(_ADVICE["|"])
        if token == END and self.open:
            return self.error(f"a {self.open[-1]!r} is not closed")
        if token == END:
            return self.error(f"something has to follow {self.peek(-1).typed!r}")
        if token.text in _CLOSING.values() and not self.open:
            return self.error(f"a {token.text!r} closes nothing")
        if token.text in (*_LEVELS, *_CLOSING.values(), "^") and self.place:
            return self.error(f"{token.typed!r} cannot follow {self.peek(-1).typed!r}")
        return self.error(
            f"{token.typed!r} is out of place; only numbers, names, + - * / ^, comparisons and the "
            "listed functions are allowed"
        )

    def two_readings(self, first: str, second: str) -> InputError:
        return InputError(f"{self.text[:60]!r} has two readings; write {first} or {second}")

    def expression(self, least: int) -> ast.expr:
        """Read as far as operators of precedence `least` or higher hold the text together."""
        left = self.operand()
        while (sign := self.next_sign()) in _LEVELS and _LEVELS[sign] >= least:
            if sign in _COMPARISONS:
                left = self.comparisons(left)
            elif sign == _IMPLIED:
                left = self.implied_product(left)
            elif sign in _ARITHMETIC:
                self.take()
                left = ast.BinOp(left, _ARITHMETIC[sign](), self.expression(_LEVELS[sign] + 1))
            else:
                if self.take().text == self.peek().text == "|" and not self.peek().spaced:
                    self.take()
                both = [left, self.expression(_LEVELS[sign] + 1)]
                left = ast.BoolOp(ast.And() if sign == "and" else ast.Or(), both)
        return left

    def next_sign(self) -> str | None:
        token = self.peek()
        if token.text == "|":
            if self.open[-1:] == ["|"]:
                return None
            return "or" if self.bar_is_or() else _IMPLIED
        if token.kind in ("name", "number") or token.text in (*_CLOSING, "√"):
            return _IMPLIED
        return None if token == END else token.text

    def bar_is_or(self) -> bool:
        """Whether this | means `or`: the bars of an absolute value enclose no comparison."""
        rest = [token.text for token in self.tokens[self.place + 1 :]]
        stretch = rest[: rest.index("|")] if "|" in rest else rest
        return not stretch or not _COMPARISONS.keys().isdisjoint(stretch)

    def comparisons(self, first: ast.expr) -> ast.expr:
        """Read a chain of comparisons, in which 0 < x < 1 means 0 < x and x < 1."""
        sides, signs = [first], []
        while self.peek().text in _COMPARISONS:
            signs.append(_COMPARISONS[self.take().text]())
            sides.append(self.expression(_SUM))
        # A middle side counts twice, so chains within chains would grow exponentially.
        if any(isinstance(node, ast.BoolOp) for side in sides[1:-1] for node in ast.walk(side)):
            raise self.error("a chain of comparisons holds another; join them with `and`")
        links = [ast.Compare(a, [s], [b]) for (a, b), s in zip(pairwise(sides), signs, strict=True)]
        node: ast.expr = links[0]
        for link in links[1:]:
            node = ast.BoolOp(ast.And(), [node, link])
        return node

    def implied_product(self, left: ast.expr) -> ast.expr:
        before, first, second = self.peek(-1), self.peek(), self.peek(1)
        if first.kind == "number":
            hint = "join the digits" if before.kind == "number" else f"write ^{first.text}"
            raise self.error(f"{first.text} lacks a sign before it; write *{first.text}, or {hint}")
        if first.text == "|" and self.has_bars and second.text in ("+", "-"):
            raise self.error("its bars can be paired in two ways; write abs(...)")
        right = self.expression(_SIGN)
        # In stored studies 2π is 2*π wherever it stands, and 1/2π is π/2.
        is_multiple_of_pi = before.typed[-1:].isdigit() and first.typed == "π"
        if not is_multiple_of_pi or self.next_sign() == _IMPLIED:
            self.refuse_doubtful_product(left, right, first)
        return ast.BinOp(left, ast.Mult(), right)

    def refuse_doubtful_product(self, left: ast.expr, right: ast.expr, first: Token) -> None:
        """Refuse a factor after a divisor or an exponent, since it may be meant as part of it."""
        last = self.last_factor(left)
        if last in self.bracketed or not isinstance(last, ast.BinOp):
            return
        if isinstance(last.op, ast.Pow):
            touches = first.kind == "name" and not first.spaced and not isinstance(right, ast.Call)
            if last.right in self.bracketed or not (touches or shown(last.left) == "e"):
                return
        within = ast.BinOp(last.left, last.op, ast.BinOp(last.right, ast.Mult(), right))
        raise self.two_readings(f"({shown(last)})*{shown(right)}", shown(within))

    def last_factor(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.BinOp(_, ast.Mult(), last) | ast.UnaryOp(_, last):
                return node if node in self.bracketed else self.last_factor(last)
        return node

    def operand(self) -> ast.expr:
        sign = self.peek().text
        if sign in ("+", "-"):
            self.take()
            return ast.UnaryOp(ast.UAdd() if sign == "+" else ast.USub(), self.expression(_SIGN))
        if sign == "not":
            self.take()
            return ast.UnaryOp(ast.Not(), self.expression(_NOT))
        base = self.atom()
        if self.peek().text != "^":
            return base
        self.take()
        return ast.BinOp(base, ast.Pow(), self.expression(_SIGN))

    def atom(self) -> ast.expr:
        token = self.peek()
        if token.kind == "number":
            return ast.Constant(_number(self.take().text))
        if token.kind == "name":
            return self.named(self.take().text)
        if token.text == "√":
            self.take()
            return _call("sqrt", self.arguments("√"))
        if token.text not in _CLOSING:
            raise self.unexpected()
        inside = self.enclosed()
        if len(inside) > 1:
            raise self.error(_ADVICE[","])
        if token.text == "|":
            if isinstance(inside[0], ast.Constant) and self.next_sign() == _IMPLIED:
                raise self.error("its bars can be paired in two ways; write abs(...)")
            self.has_bars = True
            return _call("abs", inside)
        if isinstance(inside[0], ast.Name) and inside[0].id not in self.values:
            return self.named(inside[0].id)
        self.bracketed.add(inside[0])
        return inside[0]

    def enclosed(self) -> list[ast.expr]:
        """Read the expressions, separated by commas, between a bracket and its partner."""
        self.open.append(self.take().text)
        if len(self.open) > MAX_DEPTH:
            raise too_deep()
        closing, items = _CLOSING[self.open[-1]], [self.expression(_OR)]
        while self.peek().text == ",":
            self.take()
            if self.peek().text != closing:
                items.append(self.expression(_OR))
        if self.peek().text != closing:
            raise self.unexpected()
        self.take()
        self.open.pop()
        return items

    def named(self, name: str) -> ast.expr:
        following = self.peek()
        if name in self.values:
            return self.value(name) if following.text in ("(", "[") else ast.Name(name)
        if following.text == "[" and name in FIELDS:
            index = self.enclosed()
            return ast.Subscript(ast.Name(name), ast.Tuple(index) if index[1:] else index[0])
        is_function = name in self.functions
        if following.text in ("(", "[") or (is_function and self.next_sign() == _IMPLIED):
            return _call(name, self.arguments(name))
        if is_function and following.text == "^":
            return self.power_of_function(name)
        return ast.Name(name)

    def value(self, name: str) -> ast.expr:
        """Read a variable before a bracket. x(1 - x) is a product, but u(x) and lam(k) are not."""
        words = self.peek_enclosed()
        point = ",".join(axis for axis in AXES if axis in self.values)
        if not words:
            return ast.Name(name)
        if "".join(words) == {"u": point, "v": point, "lam": "k"}.get(name):
            self.place += len(words) + 2
        elif len(words) == 1 or (name in FIELDS and set(words).isdisjoint(FIELDS)):
            product = f"{name}*({''.join(words)[:30]})"
            raise self.error(f"{name} is not a function here; for a product, write {product}")
        return ast.Name(name)

    def peek_enclosed(self) -> list[str]:
        """The words in the bracket that opens here. There are none if it is never closed."""
        depth, words = 0, [token.text for token in self.tokens[self.place :]]
        for stop, word in enumerate(words):
            depth += _DEPTHS.get(word, 0)
            if depth == 0:
                return words[1:stop]
        return []

    def encloses_a_comma(self) -> bool:
        """Whether the bracket that opens here holds several arguments."""
        words = self.peek_enclosed()
        depths = accumulate(_DEPTHS.get(word, 0) for word in words)
        return (",", 0) in zip(words, depths, strict=True)

    def power_of_function(self, name: str) -> ast.expr:
        """Read a power of a function that is written as in sin^2(x)."""
        self.take()
        exponent = self.operand()
        call = _call(name, self.arguments(name))
        if shown(exponent) == "-1":
            raise self.two_readings(f"a{shown(call)}", f"1/{shown(call)}")
        return ast.BinOp(call, ast.Pow(), exponent)

    def arguments(self, function: str) -> list[ast.expr]:
        if self.peek().text not in ("(", "[", "{"):
            return [self.bare_argument(function)]
        outside = self.values
        is_extremum = function in ("max", "min") and not self.encloses_a_comma()
        if self.in_integrals and (function in ("integral", "zeros") or is_extremum):
            self.values = self.in_integrals
        found = self.enclosed()
        self.values = outside
        return found

    def bare_argument(self, function: str) -> ast.expr:
        """Read an argument without brackets, as in sin 2πx, if it is clear where it ends."""
        factors: list[ast.expr] = []
        if self.peek().kind == "number":
            factors.append(self.atom())
        while self.peek().text in self.values:
            if function == "√" and factors and self.peek().spaced:
                break
            factors.append(ast.Name(self.take().text))
        if function == "√":  # its bar covers one factor
            is_clear = len(factors) == 1 and self.peek().text != "^"
        else:
            is_clear = bool(factors) and self.peek().text not in ("*", "/", "^", "(", "[")
        if not is_clear:
            raise self.error(f"show how far {function} reaches, with brackets: {function}(...)")
        product = factors[0]
        for factor in factors[1:]:
            product = ast.BinOp(product, ast.Mult(), factor)
        return product


def _number(text: str) -> int | float:
    if text[:2] in ("0x", "0o", "0b"):
        return int(text, 0)
    return int(text) if text.replace("_", "").isdigit() else float(text)


def _call(name: str, arguments: list[ast.expr]) -> ast.expr:
    return ast.Call(ast.Name(name), arguments, [])
