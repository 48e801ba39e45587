"""A seed names one Brownian motion, whatever the step and the number of modes."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import standard_errors
from scipy import stats

from ergowave.solver import Equation, Noise, simulate
from ergowave.solver.methods import plain_noise

WHITE = Noise(amplitude=1, decay=0)


def increments(tau, end, seeds, modes=6):
    """The kernel's ΔW, recovered from backward Euler's velocity equation."""
    paths = simulate(
        Equation([100.0], eta=0),
        WHITE,
        modes=modes,
        tau=tau,
        end=end,
        record_every=tau,
        seeds=seeds,
    )
    return np.diff(paths.v, axis=1) + float(Fraction(tau)) * paths.eigenvalues * paths.u[:, 1:]


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # the known-answer tests that come with Random123
        ([0] * 4, [0] * 2, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_matches_its_published_vectors(counter, key, expected):
    assert " ".join(f"{int(word):08x}" for word in plain_noise.philox(counter, key)) == expected


@pytest.mark.parametrize("tau", ["1/8", "1/10", "3/7", "5/2"])
def test_the_kernel_draws_the_plain_brownian_motion(tau):
    seeds, step = [0, 5, 2**40 + 3, 2**63 - 1], Fraction(tau)
    expected = np.diff([plain_noise.brownian_motion(seeds, 6, n * step) for n in range(13)], axis=0)
    np.testing.assert_allclose(
        increments(tau, 12 * step, seeds), expected.swapaxes(0, 1), atol=1e-12
    )


def test_the_noise_that_a_seed_names_never_changes():
    found = np.cumsum(increments("1/10", 2, [7], modes=5), axis=1)[0, [0, 4, 19], [0, 1, 4]]
    np.testing.assert_allclose(
        found, [0.11806953144278, 0.59812321660229, 1.57580718319726], rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(
    ("coarse", "fine", "period"),
    [("1/16", "1/32", "1/16"), ("0.1", "0.04", "0.2"), ("1/65", "1/64", "1"), ("2", "1/3", "2")],
)
def test_coarse_increments_are_sums_of_fine_ones(coarse, fine, period):
    sums = [
        increments(tau, 4, 3).reshape(3, int(4 / Fraction(period)), -1, 6).sum(axis=2)
        for tau in (coarse, fine)
    ]
    np.testing.assert_allclose(*sums, atol=1e-12)


def test_a_mode_and_a_seed_do_not_depend_on_the_others():
    np.testing.assert_allclose(
        increments("1/4", 2, [9], modes=3)[0],
        increments("1/4", 2, 12, modes=9)[9, :, :3],
        atol=1e-13,
    )


@pytest.mark.parametrize("tau", ["1/4", "1/5", "1/1000"])
def test_increments_are_independent_standard_normals(tau):
    step = Fraction(tau)
    z = increments(tau, 10 * step, 4096) / float(step) ** 0.5

    def is_white(z):
        rows = z.reshape(len(z), -1)
        pairs = [rows, np.hstack([rows[::2], rows[1::2]])]  # across modes and times; across seeds
        worst = max(
            np.abs(np.corrcoef(p.T) - np.eye(p.shape[1])).max() * len(p) ** 0.5 for p in pairs
        )
        moments = standard_errors(np.stack([z, z**2, z**4], axis=-1).reshape(-1, 3), [0, 1, 3])
        return worst < 5 and moments.max() < 4 and stats.kstest(z.ravel(), "norm").pvalue > 1e-3

    assert is_white(z)
    assert not is_white(1.02 * z)
    for axis in range(3):
        assert not is_white((z + 0.2 * np.roll(z, 1, axis)) / 1.04**0.5)
