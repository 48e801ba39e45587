"""The limits of extrema, slopes and counts of zeros, against theory."""

import numpy as np
import pytest

from ergowave import Study, estimate


@pytest.mark.slow
def test_the_mean_count_of_zeros_is_rices(tmp_path):
    """On a ring it is the length times √(E u_x² / E u²) / π."""
    ring = Study(
        equation={"boundary": "periodic", "reaction": "40*u"},
        noise={"spectrum": "1/(1 + lam/200)^3"},
        observables={"n": "zeros(u)", "slope": "u_x(0.3)^2"},
    )
    lam = (2 * np.pi * np.arange(-4000, 4001)) ** 2
    of_u = 1 / (1 + lam / 200) ** 3 / (2 * (40 + lam))
    for name, truth in (("n", np.sqrt(lam @ of_u / of_u.sum()) / np.pi), ("slope", lam @ of_u)):
        found = estimate(ring, tmp_path, name)
        assert found.converged
        assert abs(found.value - truth) <= found.error


@pytest.mark.slow
def test_the_error_of_a_maximum_holds_where_it_converges_slowly(tmp_path):
    """Under white noise u is a Brownian bridge of variance 1/2, whose maximum has this mean."""
    given = Study(noise={"decay": 0}, observables={"top": "max(u)"})
    found = estimate(given, tmp_path, "top", rtol=0.15)
    assert abs(found.value - np.sqrt(np.pi / 16)) <= found.error < 0.08


@pytest.mark.parametrize("formula", ["zeros(u)", "max(abs(u_x))", "max(v)", "u_x(0.5)^2"])
def test_estimate_says_what_white_noise_makes_infinite(formula, tmp_path):
    found = estimate(Study(noise={"decay": 0}, observables={"a": formula}), tmp_path, "a")
    assert (found.value, found.cause) == (np.inf, "infinite")
    assert "so rough that" in found.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sections", "formula", "truth"),
    [
        ({"equation": {"forcing": "0.1*(65*pi)^2*sin(65*pi*x)"}}, "max(u)", 0.1),
        ({"equation": {"forcing": "0.1*(100*pi)^2*sin(100*pi*x)"}}, "zeros(u)", 99),
        (
            {"noise": {"spectrum": "1e-12*k^-8 + 1e4*(k == 100)"}},
            "max(abs(u))",
            np.sqrt(2 / np.pi**3),
        ),
    ],
)
def test_a_limit_sees_a_load_or_a_band_beyond_the_modes_that_agree(
    sections, formula, truth, tmp_path
):
    given = Study(
        **{"noise": {"decay": 3, "amplitude": 1e-6}} | sections, observables={"a": formula}
    )
    found = estimate(given, tmp_path, "a", rtol=0.05)
    assert abs(found.value - truth) <= found.error + 1e-5 * truth < 0.1 * truth


@pytest.mark.parametrize("formula", ["integral(x*u_x)^2", "integral(u*u_x)", "min(abs(u_x))"])
def test_a_slope_that_has_no_values_does_not_make_every_mean_infinite(formula, tmp_path):
    found = estimate(Study(noise={"decay": 0}, observables={"a": formula}), tmp_path, "a")
    assert np.isnan(found.value)


FREE = {"boundary": "neumann", "reaction": "u"}


def test_the_slope_at_a_free_end_is_0_unless_a_force_acts_there(tmp_path):
    own = {"a": "u_x(0)^2"}
    rough = Study(equation=FREE, noise={"decay": 0}, observables=own)
    assert estimate(rough, tmp_path / "a", "a", atol=1e-6).value == pytest.approx(0, abs=1e-12)
    loaded = Study(equation=FREE | {"forcing": "delta(x)"}, noise={"amplitude": 0}, observables=own)
    assert estimate(loaded, tmp_path / "b", "a", atol=1e-6, max_time=1).error == np.inf
