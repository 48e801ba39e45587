"""The solver against known values, and those values against their derivations."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import reference_values
from helpers import standard_errors

from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.domains import Box
from ergowave.solver.gaussian.chain import LinearChain, trace
from ergowave.solver.schemes import scheme_named

STANDARD = Noise(amplitude=4, decay=2)
LINE, PLANE = [[1], [2], [3], [4]], [[1, 1], [2, 1], [1, 2], [3, 1]]
NOISELESS = {
    "sawtooth": (
        Equation(damping="sawtooth"),
        {"u": "2*sin(pi*x)", "v": "5*sin(2*pi*x)", "tau": "1/16", "oversampling": 256},
        [-0.65100479, -0.05476753, -0.00016515, 0.00025488],
        [-0.33958840, 0.69904035, 0.00332767, -0.00210693],
    ),
    "stiff": (
        Equation(damping="v^3"),
        {"v": "100*sin(pi*x)", "tau": "1/2"},
        [1.50493928, 0, 0.02636260, 0],
        [-1.25172528, 0, -0.32624975, 0],
    ),
    "rectangle": (
        Equation([1.5, 1], damping="v^3"),
        {"u": "sin(pi*x/1.5)*sin(pi*y)", "v": "3*sin(2*pi*x/1.5)*sin(pi*y)", "tau": "1/16"},
        [-0.12673242, -0.04540654, 0, 0.00327660],
        [-0.09470363, -0.06013705, 0, 0.01878904],
    ),
}


def law(modes, steps, scheme="backward-euler"):
    eigenvalues = Box((1.0,)).basis(modes).eigenvalues
    variances = STANDARD.variances(eigenvalues)
    return LinearChain(scheme_named(scheme), eigenvalues, variances, 1.0, Fraction(1, steps))


def settled_mean(paths, name="energy"):
    """Each seed's mean over the steps after t = 20."""
    total = paths.average[name] * paths.time
    return (total[:, -1] - total[:, 1]) / (paths.time[-1] - paths.time[1])


@pytest.mark.parametrize("case", NOISELESS)
def test_noiseless_paths(case):
    equation, settings, u, v = NOISELESS[case]
    paths = simulate(equation, Noise(0), modes=4, end=1, **settings)
    np.testing.assert_allclose([paths.u[0, -1], paths.v[0, -1]], [u, v], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("case", "f", "waves", "u", "v", "steps"),
    [
        ("sawtooth", reference_values.sawtooth, LINE, [2, 0, 0, 0], [0, 5, 0, 0], 16),
        ("stiff", lambda v: v**3, LINE, [0, 0, 0, 0], [100, 0, 0, 0], 2),
        ("rectangle", lambda v: v**3, PLANE, [1, 0, 0, 0], [0, 3, 0, 0], 16),
    ],
)
def test_the_noiseless_values_come_from_scipy(case, f, waves, u, v, steps):
    """`u` and `v` are the heights of the sines at the start."""
    equation, _, *expected = NOISELESS[case]
    norm = np.sqrt(np.prod(np.array(equation.domain) / 2))
    start = norm * np.array([u, v])
    found = reference_values.noiseless_state(f, equation.domain, waves, *start, steps)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_the_energy_of_one_mode_comes_from_the_fokker_planck_equation():
    for damping in (0.85, 0.94):  # the Gaussian that the expansion is about does not matter
        found = reference_values.fokker_planck_energy(damping=damping)
        assert found == pytest.approx(reference_values.ONE_MODE_ENERGY, abs=2e-5)


@pytest.mark.parametrize(
    ("steps", "energy"), [(16, 10.0693110917), (64, 14.5337139398), (256, 16.4647904182)]
)
def test_linear_energies(steps, energy):
    assert trace(law(32, steps).covariance).sum() == pytest.approx(energy, abs=1e-9)
    paths = simulate(
        Equation(), STANDARD, modes=32, tau=1 / steps, end=200, record_every=20, seeds=128
    )
    assert standard_errors(settled_mean(paths), energy) < 4
    assert standard_errors(settled_mean(paths), 1.06 * energy) > 4


def test_backward_euler_covariances_match_the_formula():
    linear, tau = law(5, 8), 1 / 8
    lam, q = linear.eigenvalues, linear.variances
    d = (1 + lam * tau) * (4 + 2 * tau + lam * tau**2)
    cross = q * tau * lam**0.5 / d
    expected = [[q * (2 + tau + lam * tau**2) / d, cross], [cross, 2 * q / d]]
    np.testing.assert_allclose(linear.covariance, np.transpose(expected, (2, 0, 1)), rtol=1e-12)


@pytest.mark.slow
def test_sawtooth_energy():
    def energies(equation):
        return settled_mean(
            simulate(
                equation,
                STANDARD,
                modes=8,
                tau="1/16",
                end=1000,
                record_every=20,
                seeds=256,
                oversampling=8,
            )
        )

    # The linear equation on the same noise has a known mean, and takes away most of the variance.
    linear = law(8, 16)
    control = LinearChain(linear.scheme, linear.eigenvalues, linear.variances, 0.9, linear.tau)
    known = trace(control.covariance).sum()
    samples = energies(Equation(damping="sawtooth")) - energies(Equation(eta=0.9)) + known
    error = np.hypot(samples.std(ddof=1) / 16, reference_values.COARSE_ERROR)
    assert abs(samples.mean() - reference_values.COARSE_ENERGY) < 4 * error
    assert abs(samples.mean() - known) > 4 * error


@pytest.mark.parametrize(
    ("cell", "wasserstein", "same_noise"),
    [
        ((32, 16), 0.949498, 1.296546),
        ((32, 64), 0.286852, 0.400869),
        ((4, 256), 0.151946, 0.151946),
    ],
)
def test_linear_distances(cell, wasserstein, same_noise):
    assert law(*cell).wasserstein(law(32, 256)) == pytest.approx(wasserstein, abs=1e-6)
    assert law(*cell).same_noise_distance(law(32, 256)) == pytest.approx(same_noise, abs=1e-6)


@pytest.mark.parametrize("amplitude", [1e-50, 1e50])
def test_a_linear_distance_is_proportional_to_the_amplitude(amplitude):
    coarse, fine = (
        replace(chain, variances=amplitude**2 * chain.variances)
        for chain in (law(32, 16), law(32, 256))
    )
    assert coarse.wasserstein(fine) / amplitude == pytest.approx(0.949498, abs=1e-6)
    assert fine.wasserstein(fine) == 0


def test_the_same_noise_distance_of_steps_that_do_not_nest():
    a, b = (
        simulate(Equation(), STANDARD, modes=3, tau=tau, end=30, seeds=2048) for tau in (0.1, 0.04)
    )
    squares = (a.eigenvalues * (a.u - b.u) ** 2 + (a.v - b.v) ** 2).sum(axis=2)[:, 15:].mean(axis=1)
    assert standard_errors(squares, law(3, 10).same_noise_distance(law(3, 25)) ** 2) < 4
    assert standard_errors(squares, law(3, 10).same_noise_distance(law(3, 30)) ** 2) > 4


def test_sawtooth_values():
    f = Equation(damping="Sawtooth").f(np.array([0.5, 1, 2, 4, -8.05]))
    np.testing.assert_allclose(f, [-0.125, -0.2375, -0.0125, -0.48125, 0.70625], atol=1e-14)
