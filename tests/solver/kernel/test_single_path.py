"""One seed has its modes in the lanes. It has to be the path that it is in company."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of
from kernel_helpers import worst_step

from ergowave.solver import Disk, Equation, Noise, SimulationError, simulate
from ergowave.solver.integrator import Integrator
from ergowave.solver.problem.linear_equation import LinearEquation


def alone_and_in_company(model, modes, tau=Fraction(1, 10)):
    """For each: whether the lanes are shared, the last state and all results, over two calls."""
    for seeds in ([7], [7, 3]):
        integrator = Integrator(model, modes, tau, steps=4, stride=2, alone=len(seeds) == 1)
        states, _ = integrator.start(seeds, model.initial_state(modes, "x", "1"))
        parts = [integrator.advance(states, seeds, *ends, 3 * tau) for ends in ((0, 1), (1, 6))]
        results = {name: np.hstack([part[name] for part in parts])[0] for name in parts[0]}
        yield integrator.method.lanes.share_a_path, states[0], results


@pytest.mark.parametrize("modes", [1, 9, 18, 19, 33, 64, 100, 129, 300])
@pytest.mark.parametrize("damping", ["0.5*tanh(v + 1)", "v^3"])
def test_a_step_is_that_of_the_plain_method(modes, damping):
    equation = Equation([1.7], damping=damping, reaction="sin(u)")
    assert worst_step(equation, modes, "1/16", v="9*x", steps=2, seeds=[5]) < 1e-10


@pytest.mark.parametrize("damping", ["v^9", "1e4*tanh(v)", "v^3 - 2.99*v"])
def test_newtons_method_converges(damping):
    assert worst_step(Equation(damping=damping), 40, "1/2", v="30*x", steps=2, seeds=[5]) < 1e-10


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
@pytest.mark.parametrize("modes", [5, 70, 1000])
def test_every_result_is_the_same_as_in_company(scheme, modes):
    own = {"a": "u(0.3)^2 - v[2]", "b": "integral(v^4 + x*u)"}
    options = {"control": LinearEquation(1.2, 0.5), "extra_observables": own, "tolerance": 1e-13}
    model = model_of(Equation([1.3], damping="0.5*tanh(v)"), Noise(4), scheme, **options)
    (shared, state, results), (_, expected_state, expected) = alone_and_in_company(model, modes)
    assert shared
    np.testing.assert_allclose(state, expected_state, rtol=1e-9, atol=1e-10)
    for name in expected:
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(("damping", "shares"), [("0", True), ("tanh(v)", False)])
def test_on_a_disk_only_a_path_that_needs_no_transform_takes_all_lanes(damping, shares):
    model = model_of(Equation(Disk(), damping=damping), Noise(4))
    (shared, state, _), (_, expected, _) = alone_and_in_company(model, 45)
    assert shared == shares
    np.testing.assert_allclose(state, expected, rtol=1e-12, atol=1e-13)


def test_it_fails_at_the_same_time_as_in_company():
    def message(seeds):
        options = {"modes": 40, "tau": 0.5, "end": 9, "v": "100", "scheme": "exponential"}
        with pytest.raises(SimulationError) as caught:
            simulate(Equation(damping="v^3"), Noise(0), seeds=seeds, **options)
        return str(caught.value)

    assert message([4]) in message([4, 5])
