"""From text to a tree of listed operations. It is never run as Python."""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from ..errors import InputError, suggestion
from .trees import AXES, FIELDS, NUMPY, Tree

MAX_LENGTH = 2000
MAX_DEPTH = 100

FUNCTIONS = {name: 1 for name in NUMPY if name.isalpha()} | {"max": 2, "min": 2, "where": 3}
CONSTANTS = {"pi": math.pi, "e": math.e}

_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.Gt: "<", ast.GtE: "<="}
_SYNONYMS = {"ln": "log", "arctan": "atan", "sgn": "sign", "λ": "lam", "η": "eta", "π": "pi"}
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "⁄": "/", "^": "**"}
    | {"≤": "<=", "≥": ">="}
)


def read_syntax(text: str) -> ast.expr:
    """The syntax of `text`, with the ways in which people type mathematics made uniform."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    if not text.strip():
        raise InputError("the value is empty; give one, or remove the key")
    plain = re.sub("[⁻⁰¹²³⁴-⁹]+", r"^(\g<0>)", text)
    plain = unicodedata.normalize("NFKC", plain).translate(_SIGNS).lower()
    plain = re.sub(r"\blambda\b", "lam", " ".join(plain.split()))
    plain = re.sub(r"(?<=\d) ?(?=π)", "*", plain)
    try:
        if "#" in plain:
            raise SyntaxError
        with warnings.catch_warnings(action="error"):
            return ast.parse(plain, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise _too_deep() from None
        raise InputError(
            f"cannot read {text[:60]!r}; check the brackets, and write products with *, as in 2*v"
        ) from None


def parse(text: str, variables: Collection[str], dimension: int | None = None) -> Tree:
    """The tree of a formula in `variables`.

    With a `dimension` it is an observable, and may also hold u(x), v[k] and integral(...). These
    become ("at", field, *point), ("mode", field, k) and ("integral", integrand).
    """
    return _convert(read_syntax(text), variables, dimension, MAX_DEPTH)


def _too_deep() -> InputError:
    return InputError(f"the formula nests more than {MAX_DEPTH} operations; simplify it")


def _convert(node: ast.expr, variables: Collection[str], dimension: int | None, room: int) -> Tree:
    if room == 0:
        raise _too_deep()

    def branch(child: ast.expr) -> Tree:
        return _convert(child, variables, dimension, room - 1)

    match node:
        case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
            return _finite(float(number) if abs(number) < 1e308 else math.inf, node)
        case ast.Name(name):
            return _symbol(_SYNONYMS.get(name, name), variables, dimension)
        case ast.UnaryOp(ast.UAdd(), operand):
            return branch(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return _apply("*", [-1.0, branch(operand)], node)
        case ast.BinOp(left, sign, right) if type(sign) in _BINARY:
            return _apply(_BINARY[type(sign)], [branch(left), branch(right)], node)
        case ast.Compare(left, [sign], [right]) if type(sign) in _COMPARISONS:
            sides = (right, left) if isinstance(sign, ast.Gt | ast.GtE) else (left, right)
            return _apply(_COMPARISONS[type(sign)], [branch(side) for side in sides], node)
        case ast.Subscript(ast.Name(field), index) if dimension and field in FIELDS:
            mode = branch(index)
            if not isinstance(mode, float) or mode < 1 or mode % 1:
                raise InputError(f"modes are numbered 1, 2, ...; write {field}[1] for the first")
            return ("mode", field, int(mode))
        case ast.Call(ast.Name(field), arguments, []) if dimension and field in FIELDS:
            point = [branch(argument) for argument in arguments]
            if len(point) != dimension or not all(isinstance(x, float) for x in point):
                example = ", ".join(["0.5"] * dimension)
                raise InputError(f"{field}(...) takes a point as numbers: {field}({example})")
            return ("at", field, *point)
        case ast.Call(ast.Name("integral"), [integrand], []) if dimension:
            return ("integral", _convert(integrand, FIELDS + AXES[:dimension], None, room - 1))
        case ast.Call(ast.Name(name), arguments, []):
            name = _SYNONYMS.get(name, name)
            if name not in FUNCTIONS:
                known = [*FUNCTIONS, "integral"] if dimension else FUNCTIONS
                raise InputError(f"unknown function {name!r}; {suggestion(name, known)}")
            if len(arguments) != FUNCTIONS[name]:
                raise InputError(f"{name} takes {FUNCTIONS[name]} argument(s)")
            return _apply(name, [branch(argument) for argument in arguments], node)
        case ast.Tuple():
            raise InputError("a comma is out of place; write decimals with a point, as in 0.5")
    raise InputError(
        "only numbers, names, + - * / ^, one comparison at a time and the listed functions "
        "are allowed in a formula"
    )


def _symbol(name: str, variables: Collection[str], dimension: int | None) -> Tree:
    if name in variables:
        return name
    if name in CONSTANTS:
        return CONSTANTS[name]
    if dimension and name in FIELDS:
        raise InputError(f"{name} is a field: write {name}(0.5), {name}[1] or integral({name}^2)")
    if name in FUNCTIONS:
        raise InputError(f"{name} is a function and needs an argument in brackets")
    meant = get_close_matches(name, FUNCTIONS, cutoff=0.8) or variables
    raise InputError(f"unknown symbol {name!r}; {suggestion(name, meant)}")


def _apply(operation: str, arguments: list[Tree], node: ast.expr) -> Tree:
    if not all(isinstance(argument, float) for argument in arguments):
        return (operation, *arguments)
    with np.errstate(all="ignore"):
        return _finite(float(NUMPY[operation](*arguments)), node)


def _finite(number: float, node: ast.expr) -> float:
    if not math.isfinite(number):
        shown = ast.unparse(node).replace(" ** ", "^")[:60]
        raise InputError(f"{shown} is not a finite number; the limit is 1e308")
    return number
