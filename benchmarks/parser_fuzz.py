"""Feeds the parser broken and random text. It may refuse, but never crash, hang or misread.

python benchmarks/parser_fuzz.py [--cases 200000] [--seed 0]

Whatever Python itself can read as arithmetic has to keep the meaning that Python gives it.
"""

import argparse
import ast
import random
import signal
import time
import warnings
from collections import Counter

import numpy as np
from random_formulas import POINTS, STYLES, draw

from ergowave.solver import InputError
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.formulas.printing import formula
from ergowave.solver.formulas.trees import evaluate
from ergowave.solver.readers.times import rational

_VOCABULARY = r"""
x y u v k lam e E pi π 2 0.5 1e3 1_0 0x1 . , ; : ( ( ) ) [ ] { } | | || & ! ~ + - * / ^ ** .^
< <= == != = ' % # @ \ √ ² ⁻¹ ½ and or not sin sqrt max where mod integral energy r lambda
"""
WORDS = _VOCABULARY.split() + [" "] * 8
NAMES = {"sin": np.sin, "sqrt": np.sqrt, "pi": np.float64(np.pi), "e": np.float64(np.e)} | POINTS
ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant, ast.Call)
ARITHMETIC += (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
PATIENCE = 5


def text_for(rng):
    kind = rng.random()
    if kind < 0.4:
        return "".join(rng.choices(WORDS, k=rng.randint(1, 9)))
    if kind < 0.42:  # deep or long
        opening, closing = ("".join(rng.choices(WORDS, k=rng.randint(1, 3))) for _ in range(2))
        count = rng.choice([30, 99, 300, 900])
        return (opening * count + "x" + closing * count)[:2000]
    if kind < 0.45:
        return "".join(chr(rng.randrange(0x3000)) for _ in range(rng.randint(1, 6)))
    text = draw(rng, rng.choice(STYLES), 3).text
    for _ in range(rng.randint(0, 2)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *WORDS]) + text[at + rng.randint(0, 2) :]
    return text


def pythons_value(text):
    """None unless it is plain arithmetic in Python, and finite."""

    class AsFloats(ast.NodeTransformer):
        def visit_Constant(self, node):
            assert abs(node.value) < 1e308
            NAMES[name := f"n{node.value!r}"] = np.float64(node.value)
            return ast.Name(name, ast.Load())

    try:
        with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
            tree = ast.parse(text.strip().lower().replace("^", "**"), mode="eval")
            nodes = list(ast.walk(tree))
            is_plain = all(isinstance(node, ARITHMETIC) for node in nodes) and len(nodes) < 100
            is_plain &= all(type(getattr(node, "value", 0)) in (int, float) for node in nodes)
            is_plain &= all(len(node.args) == 1 for node in nodes if isinstance(node, ast.Call))
            if not is_plain or "#" in text or not (text.isascii() and text.isprintable()):
                return None
            code = compile(ast.fix_missing_locations(AsFloats().visit(tree)), "", "eval")
            return eval(code, {"__builtins__": {}}, NAMES) + np.zeros(7)
    except Exception:
        return None


def trial(text):
    """What became of the text. Raises if that is a fault."""
    for other in (lambda: rational(text), lambda: parse(text, ["energy"], 2, {"r": "x"})):
        try:
            other()
        except InputError:
            continue
    expected = pythons_value(text)
    try:
        tree = parse(text, POINTS)
    except InputError:
        if expected is not None:
            raise
        return "refused"
    with np.errstate(all="ignore"):
        value = evaluate(tree, POINTS)
    if len(again := formula(tree)) < 300:
        assert parse(again, POINTS) == tree, again
    if expected is None:
        return "read"
    np.testing.assert_allclose(value + np.zeros(7), expected, rtol=1e-9, atol=1e-12)
    return "read as Python does"


def _hung(*_):
    raise TimeoutError(f"no answer within {PATIENCE} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, outcomes, slowest = random.Random(arguments.seed), Counter(), 0.0
    signal.signal(signal.SIGALRM, _hung)
    for _ in range(arguments.cases):
        text, started = text_for(rng), time.monotonic()
        signal.alarm(PATIENCE)
        try:
            outcomes[trial(text)] += 1
        except Exception as error:
            outcomes["FAULTS"] += 1
            print(f"{text[:200]!r}: {error!r:.200}")
        signal.alarm(0)
        slowest = max(slowest, time.monotonic() - started)
    print(f"{dict(outcomes)}; the slowest took {slowest:.2g} s")
    raise SystemExit(bool(outcomes["FAULTS"]))


if __name__ == "__main__":
    main()
