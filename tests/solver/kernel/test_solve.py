"""The implicit solve against Newton's method with dense matrices."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of
from kernel_helpers import worst_step
from scipy.optimize import brentq

from ergowave.solver import Equation, Noise, SimulationError, simulate
from ergowave.solver.integrator import Integrator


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


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint"])
@pytest.mark.parametrize(
    ("terms", "rest"),
    [({"reaction": "u", "forcing": "1"}, 1), ({"reaction": "1e4*sin(u)"}, 2 * np.pi)],
)
def test_a_path_comes_to_rest_away_from_0(terms, rest, scheme):
    equation = Equation(eta=3, boundary="neumann", **terms)
    paths = simulate(equation, Noise(0), modes=4, tau="1/256", end=160, u="6", scheme=scheme)
    assert paths.u[0, -1, 0] == pytest.approx(rest, rel=1e-12)


@pytest.mark.parametrize("number", range(40))
def test_a_relaxed_solve_meets_its_tolerance_in_a_random_stiff_case(number):
    rng = np.random.default_rng([number, 31])
    formulas = ["v^3", "v*abs(v)", "v^5", "v^3 - 2*v", "sign(v)*abs(v)^1.5", "max(v - 1, 0)*9"]
    domain = [[1], [1], [3], [1, 1.5], "disk"][rng.integers(5)]
    equation = Equation(
        domain,
        damping=str(rng.choice(formulas)),
        forcing=str(rng.choice(["0", "20*x"])),
        mass=rng.choice([1, 1, 0.5]),
        boundary=str(rng.choice(["dirichlet", "neumann"])),
    )
    scheme, modes = str(rng.choice(["backward-euler", "midpoint"])), int(rng.choice([3, 16, 48]))
    tau, tolerance = Fraction(1, 2 ** int(rng.integers(3, 10))), 10.0 ** rng.integers(-10, -4)

    def method(tolerance):
        model = model_of(equation, Noise(), scheme, tolerance=tolerance)
        return Integrator(model, modes, tau, 1).method

    tested, converged = method(tolerance), method(1e-14)
    assert tested.loop.system.relaxes
    sizes = 10 ** rng.uniform(-0.5, 1.3) / np.arange(1, modes + 1) ** rng.uniform(1, 2)
    noise = float(tau) ** 0.5 * sizes[:, None] * rng.standard_normal((24, modes, 8))
    start = np.hstack([np.zeros((8, modes)), sizes * rng.standard_normal((8, modes)) / 2])
    for steps in range(2, 25, 2):
        before, found = (tested.drive(start, noise[:n]) for n in (steps - 1, steps))
        exact = converged.drive(before, noise[steps - 1 : steps])
        error, size = (np.linalg.norm((exact - x)[:, :modes], axis=1) for x in (found, before))
        assert (error <= tolerance * size).all()


@pytest.mark.parametrize("modes", [1, 8])
@pytest.mark.parametrize(("power", "mass", "load"), [(3, 1e-6, 1e3), (5, 1e-4, 1e6)])
def test_a_load_and_a_damping_that_cancel_are_solved(modes, power, mass, load):
    """The field stays flat, so one step of length 1 solves m v + v + v^power = load."""
    equation = Equation(damping=f"v^{power}", mass=mass, boundary="neumann", forcing=str(load))
    paths = simulate(equation, Noise(0), modes=modes, tau=1, end=1)
    root = brentq(lambda v: mass * v + v + v**power - load, 0, 100, xtol=1e-14)
    assert paths.v[0, 1, 0] == pytest.approx(root, rel=1e-10)
