"""A user's step, on the compiled noise, projection and solve."""

import os
from fractions import Fraction

import numpy as np
import pytest

from ergowave.solver import Equation, InputError, Noise, SimulationError, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.state import failures
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import SCHEMES, backward_euler, scheme_from

EQUATION, NOISE = Equation(damping="v^3", reaction="sin(u)"), Noise(3)
SMALL = {"modes": 6, "tau": "1/16", "end": 3, "seeds": 11, "u": "x*(1-x)"}


def paths(scheme, equation=EQUATION, **changes):
    return simulate(equation, NOISE, **SMALL | changes, scheme=scheme)


@pytest.mark.parametrize("domain", [[1], [1, 2], "disk"])
@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: scheme.name)
def test_a_built_in_step_passed_as_a_function_gives_the_kernels_results(scheme, domain):
    equation = Equation(domain, damping="tanh(v)", reaction="sin(u)")
    extra = {"quartic": "integral(v^4)"}

    def results(each):
        model = Model(equation, NOISE, each, 1e-13, 2, extra, control=LinearEquation(1.5, 0.5))
        integrator, seeds = Integrator(model, 5, Fraction(1, 12), 6, 2), [3, *range(10, 20)]
        states, _ = integrator.start(seeds, np.linspace(0, 1, 10))
        return integrator.advance(states, seeds, 0, 4, Fraction(1, 2)) | {"states": states}

    own, compiled = results(scheme_from(scheme.step)), results(scheme)
    assert own.keys() == compiled.keys()
    if scheme.name == "exponential":  # its noise comes in mid-step: the same loss only in the mean
        own["diagnostic"][..., 0] = compiled["diagnostic"][..., 0]
    for name, values in compiled.items():
        np.testing.assert_allclose(own[name], values, rtol=1e-8, atol=1e-10, err_msg=name)


def test_a_path_has_the_same_bits_in_any_company_and_when_resumed():
    many, few = paths(backward_euler.step, seeds=600), paths(backward_euler.step, seeds=[599, 2])
    assert np.array_equal(many.v[[599, 2]], few.v)
    integrator = Integrator(
        Model(EQUATION, NOISE, scheme_from(backward_euler.step)), 6, Fraction(1, 16), 16
    )
    states, _ = integrator.start([2], integrator.cell.model.initial_state(6, SMALL["u"], "0"))
    for record in range(3):
        last = integrator.advance(states, [2], record, record + 1)
    assert np.array_equal(last["v"][0, 0], many.v[2, -1])


def in_place(system, u, v, dw, tau):
    dw -= tau * system.eigenvalues * u
    v[:] = system.solve(u, v + dw, tau)
    u += tau * v
    return [u, v]


def row_by_row(system, u, v, dw, tau):
    rhs = v - tau * system.eigenvalues * u + dw
    v = np.array([system.solve(*rows, tau) for rows in zip(u, rhs, strict=True)])
    return np.array([u + tau * v, v])


def by_iteration(system, u, v, dw, tau):
    rhs, diagonal = v - tau * system.eigenvalues * u + dw, 1 + tau * system.eta
    for _ in range(40):
        v = (rhs - tau * system.force(u + tau * v, v)) / (diagonal + tau**2 * system.eigenvalues)
    return u + tau * v, system.solve(u, v, 0)


@pytest.mark.parametrize("step", [in_place, row_by_row, by_iteration])
def test_other_ways_to_write_backward_euler(step):
    equation = Equation(damping="tanh(v)", reaction="sin(u)")
    own, built_in = paths(step, equation), paths("backward-euler", equation)
    np.testing.assert_allclose(own.v, built_in.v, atol=1e-8)
    assert not np.allclose(own.v, paths("midpoint", equation).v, atol=1e-2)


def test_a_path_that_fails_takes_no_other_with_it_and_is_never_passed_on():
    def explicit(system, u, v, dw, tau):
        assert np.isfinite(u).all()
        v = v + dw - tau * (system.eigenvalues * u + system.eta * v + system.force(u, v))
        return u + tau * v, v

    integrator = Integrator(Model(EQUATION, NOISE, scheme_from(explicit)), 2, Fraction(1, 64), 32)
    states, _ = integrator.start([0, 1, 2], np.array([[0] * 4, [0, 0, 99, 0], [0] * 4]))
    results = integrator.advance(states, [0, 1, 2], 0, 2)
    assert np.isfinite(results["average"]).all(axis=(1, 2)).tolist() == [True, False, True]
    assert [failure.seed for failure in failures(states, [0, 1, 2], Fraction(1, 64))] == [1]
    with pytest.raises(SimulationError, match="seed 0: the path overflowed"):
        paths(explicit, v="99*sin(pi*x)")


def test_a_solve_without_a_solution_is_named():
    with pytest.raises(SimulationError, match="did not converge"):
        paths(backward_euler.step, Equation(damping="40*sign(v)"))


KEPT = {}


def keeps_a_table(system, u, v, dw, tau):
    factor = KEPT.setdefault((tau, u.shape[1]), 1 - tau * system.eta)
    return u + tau * v, factor * v + dw


def keeps_it_where_copies_share_it(system, u, v, dw, tau):
    factor = float(os.environ.setdefault(f"ERGOWAVE_TEST_{tau!r}", str(1 - tau * system.eta)))
    return u + tau * v, factor * v + dw


def tamed_over_all_seeds(system, u, v, dw, tau):
    force = system.force(u, v)
    return u + tau * v, v + dw - tau * force / (1 + tau * np.linalg.norm(force))


def scales_the_eigenvalues(system, u, v, dw, tau):
    system.eigenvalues[:] *= tau
    return u, v


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (keeps_a_table, "keeps something from an earlier call"),
        (keeps_it_where_copies_share_it, "keeps something from an earlier call"),
        (tamed_over_all_seeds, "mixes the seeds"),
        (scales_the_eigenvalues, "read-only"),
        (lambda s, u, v, dw, tau: (u, v + np.random.default_rng().normal()), "each time"),
        (lambda s, u, v, dw, tau: u + tau * v, "has to return the new"),
        (lambda s, u, v, dw, tau: None, "has to return the new"),
        (lambda s, u, v, dw, tau: (u, v[0]), "has to return the new"),
        (lambda s, u, v, dw, tau: (u, 1j * v), "two real"),
        (lambda s, u, v, dw, tau: (u, v / 0), "not finite"),
        (lambda s, u, v, dw, tau: (u, s.mass * v), "raised AttributeError"),
        (lambda u, v: (u, v), r"does not take dw; a step takes \(system, u, v, dw, tau\)"),
    ],
)
def test_a_step_that_would_give_wrong_paths_is_refused(step, message):
    with pytest.raises(InputError, match=f"solver.scheme: .*{message}"):
        paths(step)


@pytest.mark.parametrize(
    ("eta", "spring", "noise", "term"),
    [(1, 1, 1, None), (0, 1, 1, "through η"), (1, -1, 1, "through Δ"), (1, 1, 0.5, "the noise")],
)
def test_a_step_that_is_not_consistent_gets_a_warning(eta, spring, noise, term, caplog):
    def step(system, u, v, dw, tau):
        drift = spring * system.eigenvalues * u + eta * system.eta * v + system.force(u, v)
        v = v + noise * dw - tau * drift
        return u + tau * v, v

    paths(step, Equation(), modes=1, end=1)
    assert [term in text for text in caplog.messages] == ([True] if term else [])
