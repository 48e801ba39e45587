"""From text to a tree of listed operations. It is never run as Python."""

import ast
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..basics.errors import InputError
from .grammar import MAX_DEPTH, read_syntax, shown, too_deep
from .spikes import with_spikes_apart
from .tokens import tokens
from .trees import (
    AXES,
    DELTA,
    FIELDS,
    NUMPY,
    OVER_THE_DOMAIN,
    SLOPES,
    Tree,
    evaluate,
    leaves,
    slopes_in,
    substitute,
)

CONSTANTS = {"pi": math.pi, "e": math.e}

_DERIVED: dict[str, Callable[..., Tree]] = {
    "sec": lambda x: ("/", 1.0, ("cos", x)),
    "csc": lambda x: ("/", 1.0, ("sin", x)),
    "cot": lambda x: ("/", 1.0, ("tan", x)),
    "sech": lambda x: ("/", 1.0, ("cosh", x)),
    "csch": lambda x: ("/", 1.0, ("sinh", x)),
    "coth": lambda x: ("/", 1.0, ("tanh", x)),
    "heaviside": lambda x: ("/", ("+", 1.0, ("sign", x)), 2.0),
    "unitstep": lambda x: ("<=", 0.0, x),
    "boole": lambda x: ("where", x, 1.0, 0.0),
    "pow": lambda x, y: ("^", x, y),
}
FUNCTIONS = {name: 1 for name in (*NUMPY, *_DERIVED) if name.isalnum() and name != DELTA}
"""The number of arguments of each function. `max`, `min` and `hypot` also take more."""
FUNCTIONS |= dict.fromkeys(["atan2", "hypot", "max", "min", "mod", "pow"], 2) | {"where": 3}

_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.Gt: "<", ast.GtE: "<="}
_OTHER_ARGUMENTS = {
    "atan": "for the angle of a point, write atan2(y, x)",
    "log": "for another base b, write log(x)/log(b)",
    "integral": "it covers the whole domain, as in integral(u^2) or integral((x < 0.5)*u^2)",
}
_DELTAS = (DELTA, "δ", "diracdelta", "dirac")
_REDUCTIONS = {word: kind for kind, word in OVER_THE_DOMAIN.items()}
_POLAR = {"r": "hypot(x, y)", "theta": "atan2(y, x)"}


def parse(
    text: str,
    variables: Collection[str],
    dimension: int | None = None,
    definitions: Mapping[str, Tree] = {},
    numbers: Mapping[str, float] = {},
    *,
    with_spikes: bool = False,
) -> Tree:
    """The tree of a formula in `variables`, and in names that `definitions` gives a meaning.

    The names in `numbers` are read just as if those had been typed.

    With a `dimension` it is an observable, and may also hold u(x), v[k] and integral(...). These
    become ("at", field, *point), ("mode", field, k) and ("integral", integrand), and likewise for
    a derivative at a point and all that is `OVER_THE_DOMAIN`. A formula `with_spikes` may have
    factors delta(...). A number that has one of the younger names keeps it.
    """
    scope = _Scope(variables, definitions, dimension, {**CONSTANTS, **numbers}, with_spikes)
    in_integrals = scope.of_integrand().values if dimension else ()
    functions = {*FUNCTIONS, *_DELTAS} - scope.values if with_spikes else FUNCTIONS
    tree = scope.tree(read_syntax(text, scope.values, functions, in_integrals), MAX_DEPTH)
    return with_spikes_apart(substitute(tree, definitions))


def named_in(text: str, parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters that a formula uses, by the words that it has for them."""
    by_word = {word_of(name): number for name, number in parameters.items()}
    return {t.text: by_word[t.text] for t in tokens(text, by_word) if t.text in by_word}


def word_of(name: str) -> str:
    """A name as formulas read it: Gamma is gamma, and θ is theta."""
    return tokens(name, ())[0].text


@dataclass(frozen=True)
class _Scope:
    variables: Collection[str]
    definitions: Mapping[str, Tree]
    dimension: int | None
    constants: Mapping[str, float]
    with_spikes: bool = False

    def of_integrand(self) -> "_Scope":
        slopes = [name for name in slopes_in(self.dimension or 0) if name not in self.constants]
        return replace(self, variables=(*FIELDS, *slopes, *AXES[: self.dimension]), dimension=None)

    @property
    def defined(self) -> list[str]:
        """The defined names, such as r, whose own variables are all known here."""
        known = set(self.variables)
        return [name for name, tree in self.definitions.items() if set(leaves(tree)) <= known]

    @property
    def values(self) -> set[str]:
        return {*self.variables, *self.defined, *self.constants}

    def tree(self, node: ast.expr, room: int) -> Tree:
        if room == 0:
            raise too_deep()

        def branch(child: ast.expr) -> Tree:
            return self.tree(child, room - 1)

        match node:
            case ast.Constant(int(number) | float(number)):
                if not abs(number) < 1e308:
                    raise InputError("a number in it is too large; the limit is 1e308")
                return float(number)
            case ast.Name(name):
                return self.symbol(name)
            case ast.UnaryOp(ast.UAdd(), operand):
                return branch(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return _folded(("*", -1.0, branch(operand)), node)
            case ast.UnaryOp(ast.Not(), operand):
                return _folded(("-", 1.0, branch(_condition(operand))), node)
            case ast.BinOp(left, sign, right):
                return _folded((_BINARY[type(sign)], branch(left), branch(right)), node)
            case ast.BoolOp(word, sides):
                operation = "*" if isinstance(word, ast.And) else "max"
                return _folded((operation, *map(branch, map(_condition, sides))), node)
            case ast.Compare(left, [ast.NotEq()], [right]):
                return branch(ast.UnaryOp(ast.Not(), ast.Compare(left, [ast.Eq()], [right])))
            case ast.Compare(left, [sign], [right]):
                pair = (right, left) if isinstance(sign, ast.Gt | ast.GtE) else (left, right)
                return _folded((_COMPARISONS[type(sign)], *map(branch, pair)), node)
            case ast.Subscript(ast.Name(field), index):
                return self.coefficient(
                    field, None if isinstance(index, ast.Tuple) else branch(index)
                )
            case ast.Call(ast.Name(field), point) if field in FIELDS or self.is_slope(field):
                return self.point_value(field, list(map(branch, point)))
            case ast.Call(ast.Name(word), [inside]) if word in _REDUCTIONS and self.dimension:
                if word == "zeros" and self.dimension > 1:
                    raise InputError("zeros(...) counts changes of sign, so it needs an interval")
                return (_REDUCTIONS[word], self.of_integrand().tree(inside, room - 1))
            case ast.Call(ast.Name("max" | "min" | "hypot") as function, [*rest, last]) if rest[1:]:
                return branch(ast.Call(function, [ast.Call(function, rest, []), last], []))
            case ast.Call(ast.Name(name), arguments) if name in _DELTAS:
                if not self.with_spikes:
                    raise InputError("only equation.forcing and noise.sources may hold delta(...)")
                if len(arguments) != 1:
                    raise InputError("for a point, multiply: delta(x - 0.3)*delta(y - 0.4)")
                return (DELTA, branch(arguments[0]))
            case ast.Call(ast.Name(name), arguments):
                self.check_call(name, len(arguments))
                given = list(map(branch, arguments))
                return _folded(_DERIVED[name](*given) if name in _DERIVED else (name, *given), node)
        raise AssertionError(node)

    def is_slope(self, name: str) -> bool:
        return name in slopes_in(self.dimension or 0)

    def symbol(self, name: str) -> Tree:
        if name in self.variables or name in self.defined:
            return name
        if name in self.constants:
            return self.constants[name]
        if self.dimension and name in FIELDS:
            point = ", ".join(["0.5"] * self.dimension)
            raise InputError(
                f"{name} is a field: write {name}({point}), {name}[1] or integral({name}^2)"
            )
        if self.dimension and self.is_slope(name):
            point = ", ".join(["0.5"] * self.dimension)
            raise InputError(f"{name} is a field: write {name}({point}) or max(abs({name}))")
        if name in FUNCTIONS:
            raise InputError(f"{name} is a function and needs an argument in brackets")
        raise InputError(f"unknown symbol {name!r}; {self.symbol_hint(name)}")

    def symbol_hint(self, name: str) -> str:
        known = sorted(self.values - CONSTANTS.keys())
        if self.dimension and name in self.of_integrand().values:
            return "a coordinate has a meaning only inside integral, max, min and zeros"
        if re.fullmatch(r"[uv]_?[xyz]+|[uv]_t", name):
            product = f"; for a product, write {'*'.join(name)}" * (set(name) <= set(known))
            return f"derivatives are first ones along an axis, as u_x, in an observable{product}"
        if name in _POLAR and "y" in known:
            return f"it is known on a disk or a ball; here, write {_POLAR[name]}"
        if (power := re.fullmatch(r"([a-z]+)(\d+)", name)) and power[1] in known:
            return f"for a power, write {power[1]}^{power[2]}"
        if len(name) == 2 and set(name) <= set(known):
            return f"for a product, write {name[0]}*{name[1]}"
        for function in sorted(FUNCTIONS, key=len, reverse=True):
            if name.startswith(function) and name.removeprefix(function) in known:
                return f"write {function}({name.removeprefix(function)})"
        if meant := _misspelt(name, [*known, *FUNCTIONS]):
            return f"did you mean {meant!r}?"
        hint = f"choose from {', '.join(known)}" if known else "only numbers are allowed here"
        if "u_x" in known:
            hint += ". This is over the domain; for the largest value in time, use time.peaks"
        return hint

    def coefficient(self, field: str, mode: Tree | None) -> Tree:
        if not self.dimension:
            return self.symbol(field)
        if not isinstance(mode, float) or mode < 1 or mode % 1:
            raise InputError(f"modes are numbered 1, 2, ...; write {field}[1] for the first")
        return ("mode", field, int(mode))

    def point_value(self, field: str, point: list[Tree]) -> Tree:
        if not self.dimension:
            return self.symbol(field)
        if len(point) != self.dimension or not all(isinstance(x, float) for x in point):
            example = ", ".join(["0.5"] * self.dimension)
            raise InputError(f"{field}(...) takes a point as numbers: {field}({example})")
        return ("at", field, *point)

    def check_call(self, name: str, count: int) -> None:
        known = FUNCTIONS | {"integral": 1, "zeros": 1} if self.dimension else FUNCTIONS
        if name in _REDUCTIONS and not self.dimension and (count == 1 or name not in known):
            raise InputError(
                f"only an observable may hold {name}(...) over the domain, and not one in another"
            )
        if name in SLOPES:
            raise InputError(f"unknown function {name!r}; {self.symbol_hint(name)}")
        if name not in known:
            meant = _misspelt(name, known)
            hint = (
                f"did you mean {meant!r}?"
                if meant
                else f"these are known: {' '.join(sorted(known))}"
            )
            raise InputError(f"unknown function {name!r}; {hint}")
        if count != known[name]:
            wanted = ("one argument", "two arguments", "three arguments")[known[name] - 1]
            advice = f"; {_OTHER_ARGUMENTS[name]}" if name in _OTHER_ARGUMENTS else ""
            raise InputError(f"{name} takes {wanted}, not {count}{advice}")


def _folded(tree: Tree, node: ast.expr) -> Tree:
    """Carry out an operation on numbers alone, and refuse a result that is not finite."""
    if any(leaves(tree)):
        return tree
    with np.errstate(all="ignore"):
        return _finite(float(evaluate(tree, {})), node)


def _misspelt(word: str, known: Collection[str]) -> str | None:
    """A known name with the same letters. One that is merely near may mean something else."""
    same = [name for name in known if set(name) == set(word) and len(name) > 1]
    return min(same, key=lambda name: abs(len(name) - len(word)), default=None)


def _condition(node: ast.expr) -> ast.expr:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
            return node
    raise InputError("`and`, `or` and `not` take comparisons, as in 0 < x and x < 1")


def _finite(number: float, node: ast.expr) -> float:
    if not math.isfinite(number):
        raise InputError(f"{shown(node)[:60]} is not a finite number; the limit is 1e308")
    return number
