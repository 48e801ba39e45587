"""A fingerprint covers all that the study gives to a function, and older ones still hold."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import files, study

from ergowave import InputError, open_paths, run
from ergowave.pipeline.study.compare import differences
from ergowave.pipeline.study.fingerprints import fingerprint, matches
from ergowave.pipeline.study.points import Point
from ergowave.pipeline.study.schema import with_keys
from ergowave.solver.domains import Box
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.formulas.python import PythonFunction
from ergowave.solver.inputs.coverage import Usage
from ergowave.solver.inputs.settling import settled
from ergowave.solver.inputs.sources import Setting

SETTING = Setting(Box((1.0,)), {"eta": 1.0})
USAGE = Usage((4, 300), (Fraction(1, 4), Fraction(1, 64)), Fraction(50), 2.0)
NODE = SETTING.domain.basis(300).quadrature(2.0)[0][123, 0]


def spike(x, place):
    """1 at that place, and 0 beyond 1e-7 of it, by a way that cannot be traced."""
    return np.interp(x, [place - 1e-7, place, place + 1e-7], [0, 1, 0])


def step_with(extra):
    return lambda system, u, v, dw, tau: (u + tau * v, v + dw + extra(u, tau))


@pytest.mark.parametrize(
    ("key", "make"),
    [
        ("equation.forcing", lambda c: lambda t: 1 + c * spike(t, 40 + 1 / 128)),
        ("equation.forcing", lambda c: lambda x, t: c * spike(t, 40.125) * (abs(x - 0.5) < 0.1)),
        ("equation.damping", lambda c: lambda v, x: (1 + c * spike(x, NODE)) * v),
        ("noise.spectrum", lambda c: lambda lam: 1 + c * spike(lam**0.5 / np.pi, 290) * (lam > 0)),
        ("observables.a", lambda c: lambda v: v[:4].sum() + c * v[4:].sum()),
        ("solver.scheme", lambda c: step_with(lambda u, tau: c * u * (u.shape[1] > 4))),
        ("solver.scheme", lambda c: step_with(lambda u, tau: c * u * (tau > 0.2))),
    ],
)
def test_a_change_is_seen_wherever_the_study_goes(key, make):
    first, same, other = (SETTING.function(key, make(c)) for c in (1, 1, 1.01))
    stored = fingerprint(key, first, SETTING, 4, USAGE)
    assert matches(stored, key, same, SETTING, 4)
    assert not matches(stored, key, other, SETTING, 4)


def test_a_trace_that_is_wrong_at_one_of_the_studys_times_is_not_used():
    def forcing(t):
        return 1 + (spike(t, 40.125) if isinstance(t, np.ndarray | float) else 0)

    def settle(usage):
        return settled({"equation.forcing": forcing}, SETTING, usage)["equation.forcing"]

    assert settle(Usage((4,), (Fraction(1, 4),), Fraction(30), 2.0)) == "1"
    assert isinstance(settle(USAGE), PythonFunction)


@pytest.mark.slow
def test_a_pulse_may_change_until_the_paths_have_passed_it(tmp_path):
    def go(height, end, seeds=2):
        forcing = lambda t: np.interp(t, [40, 40.25, 40.5], [0, height, 0])  # noqa: E731
        sweep = {"modes": 2, "tau": "1/4", "seeds": seeds}
        given = study(equation={"forcing": forcing}, sweep=sweep, time={"end": end})
        run(given, tmp_path, analysis=False)

    go(1, end=30)
    go(2, end=50)
    go(2, end=10)
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"a different study: equation\.forcing"):
        go(3, end=10, seeds=3)
    assert files(tmp_path) == before
    go(2, end=50, seeds=3)
    assert np.isfinite(open_paths(tmp_path).u).all()


def pulse(x, t=0.0):
    return np.asarray(x) + spike(t, 4.125)


@pytest.mark.parametrize(
    ("key", "function", "as_then", "is_same"),
    [
        ("noise.spectrum", lambda n, mu: np.asarray(n) / mu, None, True),
        ("equation.damping", lambda x, v: np.asarray(x) * v, None, True),
        ("equation.damping", lambda v, t=0: np.asarray(v), lambda v: np.asarray(v), True),
        ("noise.spectrum", lambda lam, k: np.asarray(k) / lam, lambda a, b: b / a, False),
        ("equation.forcing", pulse, lambda x: pulse(x), False),
    ],
)
def test_a_fingerprint_of_format_2_holds_only_if_the_function_was_bound_rightly(
    key, function, as_then, is_same
):
    new = fingerprint(key, SETTING.function(key, as_then or function), SETTING, 2, Usage())
    old = StoredFunction(new.python, new.fingerprint.split("|")[1])
    section, name = key.split(".")
    typed, domain = study(**{section: {name: function}}), SETTING.domain
    given = typed.settled(domain)[Point()]
    found = differences(with_keys(typed, {key: old}), given, (domain, domain), 2, typed)
    assert ["arguments by name" in text for text in found] == ([] if is_same else [True])
