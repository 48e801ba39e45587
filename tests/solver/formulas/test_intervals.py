"""Interval bounds hold every value of a formula, and find a peak that samples miss."""

import inspect

import numpy as np
import pytest

from ergowave.solver.formulas.intervals import enclosure, peak
from ergowave.solver.formulas.parsing import parse
from ergowave.solver.formulas.trees import NUMPY, evaluate


def arity(name):
    if name == "where":
        return 3
    return getattr(NUMPY[name], "nin", None) or len(inspect.signature(NUMPY[name]).parameters)


TREES = [(name, *"xyz"[: arity(name)]) for name in NUMPY if name != "=="]
TREES += [("^", "x", power) for power in (2.0, 3.0, -1.0, -2.0, 0.5)] + [("*", "x", "x")]
TREES += [("where", ("<", "x", "y"), "y", "z")]


@pytest.mark.parametrize("tree", TREES, ids=str)
def test_bounds_hold_the_values_and_close_in_on_them(tree):
    rng = np.random.default_rng(0)
    lows, widths = rng.uniform(-4, 4, (3, 400)), 10 ** rng.uniform(-7, 1, (3, 400))
    widths[:, :200] = 1e-9
    points = lows[..., None] + widths[..., None] * np.append([0, 1], rng.random(60))
    low, high = enclosure(
        tree, dict(zip("xyz", zip(lows, lows + widths, strict=True), strict=True))
    )
    with np.errstate(all="ignore"):
        values = evaluate(tree, dict(zip("xyz", points, strict=True)))
    is_real = np.isfinite(values).all(axis=1)
    values, low, high = values[is_real], low[is_real], high[is_real]
    slack = 1e-12 * (1 + np.abs(values).max(axis=1))
    assert (low - slack <= values.min(axis=1)).all()
    assert (high + slack >= values.max(axis=1)).all()
    assert np.median((high - low)[: is_real[:200].sum()]) < 1e-6


def test_a_blow_at_one_place_and_time_is_found():
    tree = parse("sin(x) + 1/(1e-6 + 1e6*((x - 0.3)^2 + (t - 71)^2))", ("x", "t"))
    assert peak(tree, {"x": (0, 1), "t": (0, 100)}) == pytest.approx({"x": 0.3, "t": 71}, abs=2e-6)
