"""The compiled path against the plain method in NumPy."""

import itertools
import math
import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.fft
from helpers import model_of

from ergowave.solver import Ball, Disk, Equation, Noise, SimulationError, simulate
from ergowave.solver.domains import Basis, Box
from ergowave.solver.integrator import Integrator
from ergowave.solver.kernel.method import Kernel
from ergowave.solver.model import Linearization, Model, field_function
from ergowave.solver.plain import Plain, PlainSystem, brownian_motion
from ergowave.solver.schemes import backward_euler
from ergowave.solver.state import failures

SEEDS = [3, 1, 4, 15, 9, 2, 6, 5, 35]


def worst_step(
    equation,
    modes,
    tau,
    scheme="backward-euler",
    v="0",
    amplitude=4,
    steps=4,
    seeds=SEEDS,
    **options,
):
    """The largest relative error of one step, each taken from the kernel's own previous state."""
    noise, tau = Noise(amplitude), Fraction(tau)
    paths = simulate(
        equation,
        noise,
        modes=modes,
        tau=tau,
        end=steps * tau,
        record_every=tau,
        seeds=seeds,
        v=v,
        scheme=scheme,
        **options,
    )
    plain = PlainSystem(model_of(equation, noise, scheme, **options), modes)
    beta = np.array([brownian_motion(seeds, modes, n * tau) for n in range(steps + 1)])
    errors = []
    for n, dw in enumerate(np.diff(beta, axis=0) * noise.variances(paths.eigenvalues) ** 0.5):
        _, expected = plain.model.scheme.step(plain, paths.u[:, n], paths.v[:, n], dw, float(tau))
        size = np.linalg.norm(expected, axis=1) + np.linalg.norm(paths.v[:, n], axis=1) * (
            scheme == "midpoint"
        )
        errors.append(np.linalg.norm(paths.v[:, n + 1] - expected, axis=1) / size)
    return np.max(errors)


@pytest.mark.parametrize("modes", [1, 3, 16, 17, 21, 26, 37, 64, 100, 300])
def test_any_number_of_modes(modes):
    assert worst_step(Equation([1.7], damping="sawtooth"), modes, "1/64", v="9*x") < 1e-10


@pytest.mark.parametrize("modes", [1, 9, 18, 19, 40, 64, 100, 128, 129])
@pytest.mark.parametrize("damping", ["0.5*tanh(v + 1)", "v^3"])
def test_a_single_path_with_the_grid_in_the_lanes(modes, damping):
    equation = Equation([1.7], damping=damping, reaction="sin(u)")
    assert worst_step(equation, modes, "1/16", v="9*x", steps=2, seeds=[5]) < 1e-10


def test_many_modes_in_two_dimensions():
    assert worst_step(Equation([1, 1.3], damping="sawtooth"), 256, "1/64", v="9*x", steps=2) < 1e-10


@pytest.mark.parametrize("oversampling", [1, 1.3, 5, 40])
def test_any_oversampling(oversampling):
    equation = Equation(damping="sawtooth")
    assert worst_step(equation, 32, "1/32", v="9*x", oversampling=oversampling) < 1e-10


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
@pytest.mark.parametrize(
    "domain", [[2.0], [1.5, 1], [1, 9], [1, 1.2, 0.7], Disk(1.5), Ball()], ids=str
)
def test_every_scheme_on_every_domain(domain, scheme):
    equation = Equation(domain, 0.7, "0.5*tanh(v) + 0.1*v^2/(1 + v^2)", "sin(u)")
    assert worst_step(equation, 23, "1/10", scheme, v="3 + x") < 1e-10


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-12])
@pytest.mark.parametrize("tau", ["1/256", "1/4"])
def test_the_tolerance_is_kept(tolerance, tau):
    equation = Equation(damping="sawtooth")
    assert worst_step(equation, 16, tau, v="20*sin(pi*x)", tolerance=tolerance) < tolerance


@pytest.mark.parametrize(
    ("damping", "v", "tau"),
    [
        ("v^3", "1e6*sin(pi*x)", "0.9"),
        ("v^9", "300*x", "1/2"),
        ("sawtooth", "1e4*x", "0.9"),
        ("exp(v) - 1", "2000*cos(pi*x)", "1/2"),
        ("1e4*tanh(v)", "10", "1/2"),
        ("1e6*v", "1", "1"),
        ("v^3 - 2.99*v", "5*x", "1/2"),  # 1 + τ (η + inf f') = 0.005
        ("-2.9*tanh(v)", "0", "1/2"),
        ("5*sign(v)*sqrt(abs(v))", "3*sin(2*pi*x) + 1", "1/4"),
    ],
)
@pytest.mark.parametrize("length", [1, 50])
def test_stiff_steps_converge(damping, v, tau, length):
    assert (
        worst_step(
            Equation([length], damping=damping),
            12,
            tau,
            v=f"({v})".replace("x", f"(x/{length})"),
            steps=3,
        )
        < 1e-10
    )


def test_a_step_without_a_solution_fails_naming_seed_and_time():
    with pytest.raises(
        SimulationError, match=r"seed 7: the implicit step did not converge at t = 0.5"
    ):
        simulate(Equation(damping="-v^2"), Noise(0), modes=1, tau=0.5, end=1, v="100", seeds=[7])


def test_an_overflow_fails_naming_seed_and_time():
    with pytest.raises(SimulationError, match=r"seed 0: the path overflowed at t = \d"):
        simulate(
            Equation(damping="v^3"),
            Noise(0),
            modes=2,
            tau=0.5,
            end=9,
            v="100",
            scheme="exponential",
        )


@pytest.mark.parametrize("damping", ["sawtooth", "v^3"])
def test_a_path_has_the_same_bits_in_any_company(damping):
    def last(seeds):
        return simulate(
            Equation(damping=damping), Noise(8), modes=9, tau="1/16", end=5, seeds=seeds
        ).v[-1]

    np.testing.assert_array_equal(last([0, 11]), last(12))
    np.testing.assert_array_equal(last([0, 11]), last([40, 41, 11]))


@pytest.mark.parametrize("domain", [[2.0], [1, 2], Disk(2)], ids=str)
def test_observables_are_averaged_over_every_step(domain):
    point = "0.3" if domain == [2.0] else "0.3, 0.4"
    own = {"a": f"u({point})^2 - v({point})", "b": "integral(v^4 + x*u)", "c": "u[1]*v[2] + u[99]"}
    own |= {"d": "exp(-Energy/20)", "e": lambda u, v: u[0] * np.abs(v).sum()}
    equation, tau = Equation(domain, damping="sawtooth"), Fraction(1, 8)
    paths = simulate(equation, Noise(4), modes=6, tau=tau, end=2, seeds=2, u="x", observables=own)
    model = model_of(equation, Noise(4), extra_observables=own)
    plain = Integrator(model, 6, tau, steps=1, method=Plain)
    states, first = plain.start([0, 1], model.initial_state(6, "x", "0"))
    values = np.concatenate([first["value"], plain.advance(states, [0, 1], 0, 16)["value"]], axis=1)
    for i, name in enumerate(paths.value):
        np.testing.assert_allclose(paths.value[name], values[:, ::8, i], rtol=1e-7, atol=1e-9)
        means = np.stack([values[:, 0, i], values[:, 1:9, i].mean(1), values[:, 1:, i].mean(1)], 1)
        np.testing.assert_allclose(paths.average[name], means, rtol=1e-7, atol=1e-9)


def by_both_methods(model, tau, start):
    """For each: the last states, and all results, over two calls and with the noise delayed."""
    for method in (Kernel, Plain):
        integrator = Integrator(model, 5, tau, steps=4, stride=2, method=method)
        states, first = integrator.start(SEEDS, model.initial_state(5, "x", start))
        later = [integrator.advance(states, SEEDS, *ends, 3 * tau) for ends in ((0, 1), (1, 4))]
        yield states, {name: np.hstack([first[name], *(r[name] for r in later)]) for name in first}


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_the_two_methods_give_the_same_states_and_results(scheme):
    equation = Equation(damping="0.5*tanh(v)", reaction="sin(u)")
    model = model_of(equation, Noise(4), scheme, control=Linearization(1.2, 0.5))
    (states, results), (expected_states, expected) = by_both_methods(model, Fraction(1, 10), "1")
    np.testing.assert_allclose(states, expected_states, rtol=1e-7, atol=1e-8)
    if scheme == "exponential":  # it meets the noise in mid-step, so only the mean is the same
        results["diagnostic"][..., 0] = expected["diagnostic"][..., 0]
    assert results.keys() == expected.keys()
    for name in results:
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-6, atol=1e-7)


def test_the_two_methods_end_a_path_at_the_same_step():
    model, tau = model_of(Equation(damping="v^3"), Noise(4), "exponential"), Fraction(1, 4)
    kernel, plain = (failures(states, SEEDS, tau) for states, _ in by_both_methods(model, tau, "2"))
    assert 0 < len(kernel) <= len(SEEDS)
    assert kernel == plain


def test_a_scheme_that_is_passed_in_is_the_one_that_runs():
    """One that no registry knows: two backward Euler steps of half the length, without noise."""

    def halves(system, u, v, dw, tau):
        return backward_euler.step(
            system, *backward_euler.step(system, u, v, dw, tau / 2), dw, tau / 2
        )

    equation, scheme = Equation(damping="v^3"), replace(backward_euler.SCHEME, step=halves)
    model = Model(equation, Noise(0), scheme)
    integrator = Integrator(model, 3, Fraction(1, 4), steps=4, method=Plain)
    states, _ = integrator.start([0], model.initial_state(3, "x", "0"))
    expected = simulate(equation, Noise(0), modes=3, tau="1/8", end=1, u="x")
    np.testing.assert_allclose(
        integrator.advance(states, [0], 0, 1)["v"][0, 0], expected.v[0, 1], atol=1e-9
    )


def test_observables_of_a_known_state():
    own = {"middle": "u(0.5)", "quartic": "integral(v^4)", "first": "u[1]"}
    paths = simulate(
        Equation(eta=3),
        Noise(0),
        modes=2,
        tau=1,
        end=1,
        u="2*sin(pi*x)",
        v="sin(pi*x) + sin(2*pi*x)",
        observables=own,
    )
    pi2 = math.pi**2
    expected = {
        "potential": 2 * pi2,
        "kinetic": 1,
        "energy": 2 * pi2 + 1,
        "norm": (2 * pi2 + 1) ** 0.5,
    }
    expected |= {"h2": 2 * pi2**2 + 2.5 * pi2, "middle": 2, "quartic": 9 / 4, "first": 2**0.5}
    expected |= {"lyapunov1": expected["energy"] + 0.4, "lyapunov2": expected["h2"] + 0.4 * pi2}
    assert {name: value[0, 0] for name, value in paths.value.items()} == pytest.approx(
        expected, rel=1e-12
    )


def test_the_sine_transform_is_scipys():
    basis = Box((1.0,)).basis(1000)
    (cells,), v = basis.cells(2), 1 / np.arange(1, 1001)
    field = scipy.fft.dst(v, 3, cells) / 2**0.5
    expected = scipy.fft.dst(np.tanh(field), 2)[:1000] / (2**0.5 * cells)
    start = lambda x: np.sin(np.pi * np.multiply.outer(x, np.arange(1, 1001))) @ v * 2**0.5  # noqa: E731
    paths = simulate(
        Equation(eta=0, damping="tanh(v)"),
        Noise(0),
        modes=1000,
        tau="2^-20",
        end="2^-20",
        record_every="2^-20",
        v=start,
        scheme="exponential",
    )
    energy = (paths.eigenvalues**0.5 * paths.u[0, 1]) ** 2 + paths.v[0, 1] ** 2
    np.testing.assert_allclose((v - energy**0.5) * 2**20, expected, atol=1e-5)


def test_the_kernel_is_right_on_a_generic_cpu():
    chosen = "any_number_of_modes or every_scheme or stiff_steps or same_bits or single_path"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        chosen,
    ]
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    result = subprocess.run(command, env=os.environ | target, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
@pytest.mark.parametrize(
    ("terms", "amplitude", "tau"),
    [
        ({"damping": "v^3"}, 4, "1/64"),
        ({"damping": "v^3"}, 200, "1/4"),
        ({"damping": "abs(v)*v"}, 20, "1/16"),
        ({"damping": "sinh(v)"}, 20, "1/16"),
        ({"damping": "40*tanh(9*v)"}, 4, "1/16"),
        ({"damping": "v^3 - 15*v"}, 4, "1/16"),
        ({"damping": "-15*tanh(v)"}, 4, "1/16"),
        ({"reaction": "u^3 - 20*u"}, 20, "1/8"),
    ],
)
def test_a_stiff_solve_meets_its_tolerance_and_ignores_its_neighbours(
    scheme, terms, amplitude, tau
):
    """The step in question has the memory of those before it."""
    tau, modes = Fraction(tau), 64

    def after(tolerance, start, increments):
        model = model_of(Equation(**terms), Noise(), scheme, tolerance=tolerance)
        return Integrator(model, modes, tau, 1).method.drive(start, increments)

    noise = np.random.default_rng(0).standard_normal((40, modes, 8))
    noise *= amplitude * float(tau) ** 0.5 / np.arange(1, modes + 1)[:, None] ** 2
    rest = np.zeros((8, 2 * modes))
    for tolerance, steps in itertools.product((1e-5, 1e-9), range(4, 41, 4)):
        before, found = (after(tolerance, rest, noise[:n]) for n in (steps - 1, steps))
        exact = after(1e-14, before, noise[steps - 1 : steps])
        # The solve's own unknown is the velocity that moves u.
        error, size = (np.linalg.norm((exact - x)[:, :modes], axis=1) for x in (found, before))
        assert (error <= tolerance * size).all()
    quiet = after(1e-9, rest, noise * (np.arange(8) == 3))
    assert np.array_equal(quiet[3], found[3])


@pytest.mark.parametrize(
    ("domain", "modes", "oversampling"),
    [
        (Disk(2), 40, 1),
        (Disk(), 45, 2),
        (Disk(), 101, 2.3),
        (Disk(), 400, 2),
        (Ball(), 40, 1.5),
        (Ball(0.5), 77, 2),
    ],
    ids=str,
)
def test_rings_give_the_sums_of_the_whole_matrix(domain, modes, oversampling):
    """The number of azimuths is a multiple of four in some of these, and not in others."""
    basis, extra = domain.basis(modes), {"skew": "integral(exp(x)*y*abs(v) + u^3)"}
    equation = Equation(domain, damping="abs(v) + v^2", reaction="sin(3*u)")
    model = model_of(
        equation, Noise(), "exponential", oversampling=oversampling, extra_observables=extra
    )
    start = np.random.default_rng(0).standard_normal((8, 2 * modes)) / modes**0.5
    kernel, plain = (
        Integrator(model, modes, Fraction(1, 64), 1, method=m).method for m in (Kernel, Plain)
    )
    noise = np.zeros((1, modes, 8))
    np.testing.assert_allclose(kernel.drive(start, noise), plain.drive(start, noise), atol=1e-12)
    np.testing.assert_allclose(kernel.observe(start), plain.observe(start), rtol=1e-10, atol=1e-13)
    field = field_function("exp(x)*(1 + y)", domain)
    np.testing.assert_allclose(
        basis.coefficients(field), Basis.coefficients(basis, field), atol=1e-12
    )
