"""What a cell does not hold gets a warning, whose remedy works, and nothing else gets one."""

import re
from fractions import Fraction

import galerkin_truth
import numpy as np
import pytest
from helpers import model_of

from ergowave import Equation, Noise, simulate
from ergowave.solver.facts.in_space import shape_error
from ergowave.solver.facts.record import unresolved

PULSE = "1000*sin(pi*x)*exp(-((t - 3)/0.003)^2)"


def texts(equation, noise=None, modes=8, tau="1/16", end=8, scheme="midpoint", **options):
    model = model_of(equation, noise or Noise(), scheme, **options)
    return [why.text for why in unresolved(model, (modes,), (Fraction(tau),), Fraction(end))]


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
@pytest.mark.parametrize(
    "terms",
    [
        {"forcing": "cos(3*t)*(x < 0.3)"},
        {"forcing": "t > 1.03"},
        {"forcing": "exp(-t) + sin(2*x - 3*t)"},
        {"damping": "100*(0.4 < x < 0.41)*v + v^3*(2 + sin(t))"},
        {"damping": "0.1*tanh((1 + (x > 0.6))*v)"},
        {"reaction": "exp(-20*x)*u^3"},
        {"damping": "tanh(x*v)"},
    ],
)
def test_what_is_held_gets_no_warning(terms, scheme):
    assert texts(Equation(**terms), scheme=scheme, end=10**5) == []


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
@pytest.mark.parametrize(
    ("terms", "end"),
    [
        ({"forcing": PULSE}, 4),
        ({"forcing": "1 + 1e6*(71234.01 < t < 71234.01001)"}, 10**5),
        ({"forcing": lambda t: np.interp(t, [1.01, 1.02, 1.03], [0, 50, 0])}, 4),
        ({"forcing": "1/(1 + 1e6*((x - 0.3)^2 + (t - 2.01)^2))^2"}, 4),
        ({"reaction": "u*sin(32*pi*t + 1)"}, 4),
    ],
)
def test_a_pulse_or_a_swing_between_steps_is_named_with_a_step_that_holds_it(terms, end, scheme):
    def in_time(tau):
        return [
            x for x in texts(Equation(**terms), tau=tau, end=end, scheme=scheme) if "in time" in x
        ]

    (text,) = in_time("1/16")
    assert not in_time(re.search(r'tau = "(.+?)"', text)[1])


def test_a_moving_load_is_no_pulse():
    assert not any("in time" in x for x in texts(Equation(forcing="abs(x - 0.1*t) < 0.002")))


def test_on_the_advised_step_a_blow_gives_the_impulse_response(caplog):
    def middle(tau):
        run = {"modes": 1, "tau": tau, "end": 3.5, "record_every": 0.5, "scheme": "midpoint"}
        return 2**0.5 * simulate(Equation(forcing=PULSE), Noise(0), **run).u[0, -1, 0]

    frequency = (np.pi**2 - 0.25) ** 0.5
    exact = 3 * np.pi**0.5 * np.exp(-0.25) * np.sin(frequency / 2) / frequency
    assert middle("1/32") < 0.01 * exact
    assert middle(re.search(r'tau = "(.+?)"', caplog.text)[1]) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    "formula", ["50*tanh(v*exp(-((x - 0.41)/0.004)^2))", "v*(abs(x - 0.1*t) < 0.02)"]
)
def test_what_cannot_be_separated_is_named_with_a_grid_that_holds_it(formula):
    def in_space(**options):
        return [x for x in texts(Equation(damping=formula), **options) if "in space" in x]

    (text,) = in_space()
    assert not in_space(oversampling=float(re.search(r"oversampling = (\d+)", text)[1]))


def hat(x, centre, reach):
    return np.interp(x, [centre - reach, centre, centre + reach], [0, 1, 0])


@pytest.mark.parametrize(
    ("terms", "twin"),
    [
        ({"damping": "5e9*(x < 0.003)*tanh(v/1000)"}, {"damping": "5e6*(x < 0.003)*v"}),
        ({"reaction": "-1e5*(x < 0.003)*cos(u/1000)"}, {"forcing": "1e5*(x < 0.003)"}),
        (
            {"damping": "1e4*(abs(x - 0.5) < 5e-4)*v*(t >= 0)"},
            {"damping": "1e4*(abs(x - 0.5) < 5e-4)*v"},
        ),
        (
            {"forcing": lambda x, t: 1e4 * hat(x, 0.31, 0.01) * hat(t, 1.004, 0.02)},
            {"forcing": "1e4*max(0, 1 - abs(x - 0.31)/0.01)*max(0, 1 - abs(t - 1.004)/0.02)"},
        ),
    ],
    ids=["at a wall", "a load at a wall", "at a node of mode 2", "a blow in Python"],
)
def test_the_advised_grid_gives_the_exact_twins_energy(terms, twin, caplog):
    def energy(terms, **options):
        run = {"modes": 6, "tau": "1/1024", "end": 2, "v": [0.1, 0.3], "scheme": "midpoint"}
        return simulate(Equation(**terms), Noise(0), **run, **options).value["energy"][0, -1]

    assert energy(terms) != pytest.approx(energy(twin), rel=0.1)
    advised = float(re.search(r"oversampling = (\d+)", caplog.text)[1])
    assert energy(terms, oversampling=advised) == pytest.approx(energy(twin), rel=0.04)


@pytest.mark.parametrize(("width", "count"), [(5e-5, 1), (5e-3, 0)])
def test_a_spike_in_an_observables_weight_is_named(width, count):
    own = {"a": f"integral((1 + 1e4*(abs(x - 0.3137) < {width}))*u^2)"}
    assert len(texts(Equation(), extra_observables=own)) == count


def test_the_error_of_a_sampled_shape_is_the_true_one():
    model = model_of(Equation(damping="v*(x > 0.6)*(1 + 1e-7*sin(40*x*v))"), Noise())
    nodes = (np.arange(32) + 0.5) / 32
    inside, true = galerkin_truth.sines(nodes[nodes > 0.6], 4), galerkin_truth.window(0.6, 1, 4)
    felt = np.sqrt(1 + np.diagonal(true))
    expected = (np.abs(inside.T @ inside / 32 - true) / np.outer(felt, felt)).max()
    assert shape_error(model, 8) == pytest.approx(expected, rel=1e-5)


def test_a_multiplier_finer_than_the_modes_is_named_with_the_share_that_is_lost():
    equation, noise = Equation([100]), Noise(decay=0, multiplier="29 < x < 31")
    (text,) = texts(equation, noise, modes=32)
    row = galerkin_truth.window(29, 31, 32, length=100)[0]
    assert f"only {row @ row / row[0]:.0%} of" in text
    assert not texts(equation, noise, modes=int(re.search(r"modes = (\d+)", text)[1]))
    assert not texts(equation, Noise(decay=0, multiplier="1 + x/100"), modes=4)


def test_a_shape_is_judged_alike_whether_or_not_its_uniform_part_can_be_set_apart():
    def hidden(v, x):
        return (1 + np.sin(64 * np.pi * np.asarray(x, float) + 0.584)) * 0.4 * np.tanh(v)

    said = "(1 + sin(64*pi*x + 0.584))*0.4*tanh(v)"
    errors = [shape_error(model_of(Equation(damping=f), Noise()), 3) for f in (said, hidden)]
    assert errors[0] > 0
    assert errors[0] == pytest.approx(errors[1], rel=1e-4)
