"""What a scheme does to a mode is read from its linear map, for a user's step as for ours."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_lyapunov

from ergowave.solver import Equation, Noise
from ergowave.solver.facts.step_effects import step_effects
from ergowave.solver.gaussian.fit import fit_stand_in
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import SCHEMES, scheme_from

NAMES = [scheme.name for scheme in SCHEMES]


def as_users(name):
    step = scheme_from(name).step
    return lambda system, u, v, dw, tau: step(system, u, v, dw, tau)


def effects(scheme, modes, tau, **keys):
    model = Model(Equation(**keys), Noise(), scheme_from(scheme))
    return step_effects(model, fit_stand_in(model), modes, Fraction(tau))


def theta_method(theta):
    def step(system, u, v, dw, tau):
        h = theta * tau
        w = system.solve(u, v - h * system.eigenvalues * u + theta * dw, h)
        return u + tau * w, v + (w - v) / theta

    return step


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("keys", [{}, {"eta": 0.5, "damping": "0.5*v"}, {"eta": 400}])
def test_only_backward_euler_adds_damping_and_it_is_tau_lambda(own, keys):
    found = {name: effects(as_users(name) if own else name, 8, "1/16", **keys) for name in NAMES}
    friction = 400 if keys == {"eta": 400} else 1
    expected = {"backward-euler": (8 * np.pi) ** 2 / 16 / friction, "midpoint": 0, "exponential": 0}
    assert {name: each.added_damping for name, each in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize("theta", [0.5, 0.75, 1.0])
def test_the_weight_of_a_theta_method_is_found(theta):
    assert effects(theta_method(theta), 4, "1/8").chain.implicitness() == theta


def test_an_explicit_step_has_no_weight_and_a_tamed_one_no_map():
    def tamed(system, u, v, dw, tau):
        drift = tau * (system.eigenvalues * u + system.eta * v)
        v = v - drift / (1 + np.abs(drift)) + dw
        return u + tau * v, v

    assert effects(as_users("exponential"), 4, "1/8").chain.implicitness() == 0
    assert effects(tamed, 4, "1/8") is None


@pytest.mark.parametrize(("modes", "slowly"), [(5, False), (6, True)])
def test_midpoint_forgets_slowly_once_tau_squared_lambda_passes_four(modes, slowly):
    assert effects(as_users("midpoint"), modes, "1/8").forgets_slowly == slowly
    assert not any(effects(name, modes, "1/8").forgets_slowly for name in NAMES[::2])


@pytest.mark.parametrize("tau", ["1/8", "1/10", "1/3"])
def test_the_resonant_modes_are_those_whose_variances_are_wrong(tau):
    """The variances come from SciPy's matrix exponential and its Lyapunov solver."""
    step, imbalance = float(Fraction(tau)), []
    for frequency in np.pi * np.arange(1, 41):
        half = expm(step / 2 * np.array([[0, frequency], [-frequency, -0.5]]))
        of_u, of_v = np.diag(solve_discrete_lyapunov(half @ half, np.outer(half[:, 1], half[:, 1])))
        imbalance.append(abs(of_u - of_v) / (of_u + of_v))
    found = effects(as_users("exponential"), 40, tau, eta=0.5).resonant(10**6)
    assert found.any()
    assert found[np.greater(imbalance, 0.2)].all()
    assert not found[np.less(imbalance, 0.13)].any()


@pytest.mark.parametrize("eta", [0.01, 1, 30])
@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
def test_an_implicit_scheme_does_not_resonate(scheme, eta):
    assert not effects(scheme, 64, "1/2", eta=eta).resonant(1000).any()
