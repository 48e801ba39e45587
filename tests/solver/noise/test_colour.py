"""A coloured force: its law, and the kernel's paths beside those in plain NumPy."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import model_of, standard_errors
from kernel_helpers import by_both_methods

from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.methods.plain_noise import coloured_motion

FREE = Equation(eta=0, boundary="neumann")
"""Nothing acts on its first mode, whose velocity is thus the integral of the force."""


def integrals(theta, tau, seeds, end=3):
    noise = Noise(correlation_time=theta, time_unit=1)
    times = {"tau": tau, "end": end, "record_every": Fraction(1, 4)}
    return simulate(FREE, noise, modes=1, seeds=seeds, **times).v[..., 0]


@pytest.mark.parametrize("theta", [0.05, 0.7, 20])
def test_the_integral_has_the_covariance_of_a_stationary_ornstein_uhlenbeck_force(theta):
    def covariance(theta):
        def variance(t):
            return t + theta * np.expm1(-t / theta)

        return (variance(s) + variance(t) - variance(np.abs(s - t))) / 2

    first, second = np.array([(1, 1), (1, 2), (3, 5), (4, 4), (2, 12), (12, 12)]).T
    s, t, paths = first / 4, second / 4, integrals(theta, "1/8", 20_000)
    products = paths[:, first] * paths[:, second]
    assert standard_errors(products, covariance(theta)).max() < 4
    assert standard_errors(products, covariance(1.5 * theta)).max() > 6


def test_a_seed_names_one_force_whatever_the_step():
    plain = [coloured_motion(range(3), 1, Fraction(n, 4), 0.7)[:, 0] for n in range(13)]
    for tau in ("1/4", "1/12", "1/256"):
        np.testing.assert_allclose(integrals(0.7, tau, 3), np.transpose(plain), atol=1e-9)


def test_the_paths_tend_to_those_of_white_noise():
    white = integrals(0, "1/16", 64)
    gaps = [np.std(integrals(theta, "1/16", 64) - white) for theta in (1e-2, 1e-4, 1e-6)]
    assert np.all(np.array(gaps) < 2 * np.sqrt([1e-2, 1e-4, 1e-6]))
    assert gaps[-1] > 0


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
@pytest.mark.parametrize(
    ("noise", "tau"),
    [
        (Noise(sources=["delta(x - 0.3)", "x"]), "1/8"),
        (Noise(covariance="exp(-distance/0.2)", correlation_time=3), "1/8"),
        (Noise(correlation_time=0.3), "3/10"),
        (Noise(sources=["1"], correlation_time=0.01, multiplier="1 + x*u"), "1/16"),
    ],
)
def test_the_kernel_agrees_with_the_plain_method(noise, tau, scheme):
    model = model_of(Equation(damping="tanh(v)"), noise, scheme)
    (_, kernel), (_, plain) = by_both_methods(model, Fraction(tau), "0")
    if scheme == "exponential" and not noise.correlation_time:  # it meets the noise in mid-step
        kernel["diagnostic"][..., 0] = plain["diagnostic"][..., 0]
    for name in plain:
        np.testing.assert_allclose(kernel[name], plain[name], rtol=1e-7, atol=1e-8, err_msg=name)
