"""Studies with sources, kernels and colour, against Lyapunov's equation."""

from dataclasses import replace

import numpy as np
import pytest
from composed import gaussian, studies
from helpers import assert_same_bits, study
from noise_truth import kernel_matrix, stationary, waves

from ergowave import Study, estimate, open_estimates, run

POINT = {"sources": ["delta(x - 0.3)"]}
ROUGH = {"covariance": "exp(-distance/0.2)"}
SMOOTH = {"covariance": "exp(-(distance/0.2)^2)"}
MIDDLE = {"middle": "u(0.5)^2"}


def matrix_of(noise, modes):
    if noise == POINT:
        return np.outer(waves(0.3, modes), waves(0.3, modes))
    power = 1 if noise == ROUGH else 2
    return kernel_matrix(lambda d: np.exp(-((d / 0.2) ** power)), modes)


def truth(noise, modes, theta=0.0):
    u, v = stationary(matrix_of(noise, modes), theta)
    return {"middle": waves(0.5, modes) @ u @ waves(0.5, modes), "kinetic": np.trace(v)}


def linear(noise, **sections):
    return Study(equation={"damping": "0"}, noise=noise, observables=MIDDLE, **sections)


def results(study, store):
    run(study, store)
    return open_estimates(store).isel(modes=-1, tau=-1)


def cell(modes, **more):
    sweep = {"modes": modes, "tau": "1/128", "seeds": 64}
    return {"sweep": sweep, "time": {"end": 40}, "solver": {"scheme": "midpoint"}} | more


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "modes", "published"),
    [
        (POINT, 16, {"middle": 0.14640745}),
        (POINT, 256, {"middle": 0.14919042}),
        (ROUGH, 16, {"middle": 0.033925, "kinetic": 0.45720}),
        (SMOOTH, 16, {"middle": 0.0351742, "kinetic": 0.487562}),
    ],
)
def test_a_cell_has_the_moments_of_lyapunovs_equation(noise, modes, published, tmp_path):
    """Under white noise, the midpoint rule keeps the law of the continuous time."""
    found, expected = results(linear(noise, **cell(modes)), tmp_path / "s"), truth(noise, modes)
    for name, value in published.items():
        own = found.sel(observable=name)
        assert expected[name] == pytest.approx(value, rel=2e-5)
        assert own.exact_expectation == pytest.approx(expected[name], rel=3e-7)
        assert abs(own.expectation - value) < 4 * own.expectation_se
        assert abs(own.expectation - 0.7 * value) > 6 * own.expectation_se
    assert abs(found.energy_balance - 1) < 4 * found.energy_balance_se


@pytest.mark.parametrize("scheme", ["backward-euler", "midpoint", "exponential"])
def test_paths_under_coloured_sources_have_their_schemes_exact_means(scheme, tmp_path):
    sweep = {"modes": 6, "tau": "1/8", "seeds": 512}
    given = linear(
        POINT | {"correlation_time": 0.4}, **cell(6, sweep=sweep, solver={"scheme": scheme})
    )
    found = results(given, tmp_path / "s").sel(observable=["middle", "kinetic"])
    assert (abs(found.expectation - found.exact_expectation) < 4 * found.expectation_se).all()
    assert abs(found.expectation[0] - truth(POINT, 6)["middle"]) > 6 * found.expectation_se[0]


@pytest.mark.parametrize("theta", [0.05, 3])
def test_one_coloured_mode_has_its_closed_form(theta, tmp_path):
    eta, lam, q = 0.7, np.pi**2, 4
    given = Study(
        equation={"damping": "0", "eta": eta},
        noise={"amplitude": 2, "spectrum": "k < 1.5", "correlation_time": theta},
        observables={"of_u": "u[1]^2", "of_v": "v[1]^2"},
    )
    d = 1 + eta * theta + lam * theta**2
    expected = {"of_u": q * (1 + eta * theta) / (2 * eta * lam * d), "of_v": q / (2 * eta * d)}
    for name, value in expected.items():
        assert estimate(given, tmp_path / "s", name).value == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("noise", [ROUGH, SMOOTH])
def test_the_limit_takes_in_all_the_power_of_a_kernel(noise, tmp_path):
    """The mean of ‖v‖² is Tr Q / (2η), and Tr Q is the kernel at 0 times the length."""
    found = estimate(linear(noise), tmp_path / "s", "kinetic", rtol=1e-4)
    assert found.converged
    assert abs(found.value - 0.5) <= found.error


def test_a_point_force_has_infinite_energy_and_a_finite_displacement(tmp_path):
    assert estimate(linear(POINT), tmp_path / "s", "energy").value == np.inf
    found = estimate(linear(POINT), tmp_path / "s", "middle")
    coarse, fine = (truth(POINT, modes)["middle"] for modes in (100, 200))
    assert found.converged
    assert abs(found.value - (2 * fine - coarse)) <= found.error  # the tail falls as 1/N
    warnings = results(linear(POINT, **cell(4)), tmp_path / "s").attrs["warnings"]
    assert any("delta(...) has infinite energy" in text for text in warnings)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [{}, POINT, ROUGH])
def test_a_store_that_grows_has_the_bits_of_a_fresh_one(noise, tmp_path):
    given = {"noise": {"amplitude": 1, "correlation_time": 1.5} | noise}
    for end, observables in ((2, {}), (6, MIDDLE)):
        last = study(**given, time={"end": end}, observables=observables)
        run(last, tmp_path / "grown", analysis=False)
    run(last, tmp_path / "fresh", analysis=False)
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")


@pytest.mark.slow
def test_a_point_load_counts_beside_a_term_that_is_in_python(tmp_path):
    """Under an odd friction, the mean of u is the string's shape at rest."""
    equation = {"damping": lambda v: np.tanh(np.asarray(v, float)), "forcing": "2*delta(x - 0.3)"}
    given = Study(equation=equation, noise={"amplitude": 0.05}, observables={"at": "u(0.7)"})
    found = estimate(given, tmp_path / "s", "at")
    assert abs(found.value - 2 * 0.3 * 0.3) <= found.error < 0.002


IN_A_PLANE = "delta(x - 0.3)*delta(y - 0.4)"


@pytest.mark.parametrize(
    ("equation", "noise", "observable"),
    [
        ({"domain": [1, 1]}, {"sources": [IN_A_PLANE], "correlation_time": 1}, "u(0.3, 0.4)^2"),
        ({"viscosity": 0.1}, POINT, "v(0.3)^2"),
        ({"domain": [1, 1, 1], "forcing": f"{IN_A_PLANE}*delta(z - 0.5)"}, {}, "integral(u^4)"),
        ({"domain": "disk"}, {"sources": ["1"]}, "v(0, 0)^2"),
    ],
)
def test_an_infinite_mean_gets_no_finite_error(equation, noise, observable, tmp_path):
    """Green's function is singular at its source, and a disk focuses the jump at its rim."""
    given = Study(equation=equation, noise=noise, observables={"phi": observable})
    assert estimate(given, tmp_path / "s", "phi", rtol=0.4).error == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "noise", "observable"),
    [
        ({}, POINT | {"multiplier": "x - 0.3"}, "energy"),
        ({"viscosity": 0.1}, POINT | {"multiplier": "x > 0.5"}, "v(0.3)^2"),
        ({"domain": [1, 1], "viscosity": 0.1}, {"sources": [IN_A_PLANE]}, "v(0.8, 0.8)^2"),
    ],
)
def test_what_a_point_source_does_not_reach_is_not_called_infinite(
    equation, noise, observable, tmp_path
):
    """A multiplier may mute it, and viscosity smooths the field away from it."""
    given = Study(equation=equation, noise=noise, observables={"phi": observable})
    found = estimate(given, tmp_path / "s", "phi", rtol=0.4, max_time=3)
    assert np.isfinite(found.value)
    assert found.cause != "infinite"


def test_a_close_dipole_has_infinite_energy(tmp_path):
    """Its first modes fall as if it were smooth."""
    dipole = {"sources": ["delta(x - 0.3) - delta(x - 0.3001)"]}
    assert estimate(linear(dipole), tmp_path / "s", "energy").cause == "infinite"


@pytest.mark.slow
def test_a_nonlinear_string_has_no_limit_of_its_energy_under_a_point_source(tmp_path):
    sweep = {"modes": [4, 8, 16], "tau": ["1/32", "1/64", "1/128"], "seeds": 16}
    given = Study(
        equation={"reaction": "u^3"}, noise=POINT, observables=MIDDLE, **cell(4, sweep=sweep)
    )
    limit = results(given, tmp_path / "s").limit
    assert not np.isfinite(limit.sel(observable="energy"))
    assert 0.8 < limit.sel(observable="middle") / truth(POINT, 200)["middle"] < 1


@pytest.mark.slow
def test_the_error_holds_where_a_ball_focuses_its_waves(tmp_path):
    """Only the radial modes count, which are those of a string. Their sum converges as 1/k."""
    signs = 2 * (-1.0) ** np.arange(400)
    coarse, fine = (stationary(np.outer(signs[:n], signs[:n]))[0].sum() for n in (200, 400))
    given = Study(
        equation={"domain": "ball"}, noise={"sources": ["1"]}, observables={"phi": "u(0, 0, 0)^2"}
    )
    found = estimate(given, tmp_path / "s", "phi", rtol=0.1)
    assert abs(found.value - (2 * fine - coarse)) <= found.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "noise", "expected"),
    [
        ({}, {"sources": ["exp(-((x - 0.3)/0.001)^2)"]}, (np.pi / 2) ** 0.5 / 0.001),
        ({"boundary": "neumann"}, {"covariance": "exp(-(distance/0.001)^2)"}, 2e6),
        ({}, {"sources": ["sin(1500*pi*x)/100 + sin(pi*x)"]}, 226 * np.pi**2 / 2),
    ],
)
def test_a_smooth_noise_that_the_modes_do_not_resolve_is_not_rough(
    equation, noise, expected, tmp_path
):
    """The mean of h2 is the trace of -ΔQ."""
    found = estimate(Study(equation=equation, noise=noise), tmp_path / "s", "h2")
    assert found.cause != "infinite"
    assert abs(found.value - expected) <= found.error


def test_a_source_with_a_jump_is_rough(tmp_path):
    assert estimate(Study(noise={"sources": ["x < 0.4"]}), tmp_path / "s", "h2").cause == "infinite"


def test_the_balance_holds_for_a_scheme_that_meets_a_coloured_noise_in_mid_step(tmp_path):
    given = linear({"correlation_time": 1}, **cell(4, solver={"scheme": "exponential"}))
    found = results(given.replace(tau="1/32"), tmp_path / "s")
    assert abs(found.energy_balance - 1) < 4 * found.energy_balance_se < 0.1


@pytest.mark.slow
def test_the_error_allows_for_where_the_rest_of_a_narrow_source_lies(tmp_path):
    """On 16, 32 and 64 modes of a mesh, one law for the later ones gave one wrong energy."""
    drawn = replace(studies.draw(700158), reaction=studies.Law(), multiplier="")
    truth, slack = gaussian.limit(drawn)
    found = estimate(Study(**studies.sections_of(drawn, tmp_path)), tmp_path / "s", "phi", rtol=0.5)
    assert found.modes == 64
    assert 2 * slack < abs(found.value - truth) < found.error
