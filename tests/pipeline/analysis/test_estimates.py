import calibration
import emcee
import numpy as np
import pytest
import xarray as xr
from helpers import study
from reference_values import COARSE_ENERGY

from ergowave.pipeline import open_estimates, open_paths, run
from ergowave.pipeline.analysis import reduction
from ergowave.pipeline.analysis.results import reason
from ergowave.pipeline.planning import tiling

LINEAR = {"damping": "0"}


def within(estimates, name, expected, errors=4):
    return bool((abs(estimates[name] - expected) <= errors * estimates[f"{name}_se"] + 1e-9).all())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sweep = {"modes": [4, 8, 16, 32], "tau": ["1/16", "1/64", "1/256"], "seeds": 96}
    settings = {"time": {"end": 40, "snapshot_every": 1}, "analysis": {"p": [1, 1.5, 2, 4]}}
    run(
        study(equation=LINEAR, sweep=sweep, contraction={"v": "30*sin(pi*x)"}, **settings),
        folder := tmp_path_factory.mktemp("linear"),
    )
    return folder


@pytest.fixture(scope="module")
def linear(store):
    return open_estimates(store)


def test_open_estimates_keeps_its_contract(linear):
    cell = ("modes", "tau")
    expected = dict.fromkeys(["expectation", "weak_error"], ("observable", *cell))
    expected |= dict.fromkeys(["wasserstein_lower", "wasserstein_upper"], ("p", *cell))
    expected |= {
        "strong_error": ("p", *cell, "snapshot"),
        "lln_error": ("observable", *cell, "time"),
    }
    assert {name: linear[name].dims for name in expected} == expected
    for name in [name for name in linear if not name.endswith("_se")]:
        assert linear[f"{name}_se"].dims == linear[name].dims
    assert {name.removesuffix("_se") for name in linear if linear[name].chunks} == {
        "strong_error",
        "lln_error",
    }
    assert linear.weak_error.sel(observable="energy", modes=4, tau=1 / 16).item() < 0


def test_estimates_are_what_their_definitions_say(store, linear):
    paths = open_paths(store).load()
    means = 2 * paths.average.sel(time=40, drop=True) - paths.average.sel(time=20, drop=True)
    gap = paths[["u", "v"]] - paths[["u", "v"]].isel(modes=-1, tau=-1, drop=True)
    distance = np.sqrt((paths.eigenvalue * gap.u**2 + gap.v**2).sum("mode"))
    paired = means - means.isel(modes=-1, tau=-1, drop=True)
    expected = {
        "expectation": means.mean("seed"),
        "expectation_se": means.std("seed", ddof=1) / 96**0.5,
        "weak_error": paired.mean("seed"),
        "weak_error_se": paired.std("seed", ddof=1) / 96**0.5,
        "strong_error": (distance**linear.p).mean("seed") ** (1 / linear.p),
        "same_noise_distance": (distance**linear.p)
        .sel(snapshot=slice(21, None))
        .mean(["seed", "snapshot"])
        ** (1 / linear.p),
        "lln_error": ((paths.average - means.mean("seed")) ** 2).mean("seed") ** 0.5,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            linear[name], values.transpose(*linear[name].dims), rtol=1e-7, atol=1e-11
        )
    for name in ("strong_error", "lln_error"):
        np.testing.assert_allclose(
            linear[f"sampled_{name}"],
            expected[name].transpose(*linear[name].dims),
            rtol=1e-7,
            atol=1e-11,
        )
        np.testing.assert_allclose(
            linear[f"{name}_se"], linear[f"sampled_{name}_se"], rtol=1e-6, atol=1e-7
        )


def test_linear_estimates_match_the_closed_forms(linear):
    energy = linear.sel(observable="energy", p=2)
    np.testing.assert_allclose(
        energy.exact_expectation[-1], [10.0693110917, 14.5337139398, 16.4647904182]
    )
    assert float(energy.exact_limit) == pytest.approx(17.3171717394, abs=1e-9)
    exact = {"expectation": "exact_expectation", "weak_error": "exact_weak_error"}
    exact |= {
        "same_noise_distance": "exact_same_noise_distance",
        "wasserstein_upper": "exact_wasserstein",
        "wasserstein_lower": "exact_wasserstein",
    }
    for name, truth in exact.items():
        assert within(energy, name, energy[truth])
        assert not within(energy, name, 1.25 * energy[truth])
    assert within(energy, "limit", energy.exact_limit, 2)
    assert within(energy, "energy_balance", 1)


def test_the_bracket_is_tight_and_rises_with_p(linear):
    lower, upper = (
        linear[f"wasserstein_{side}"].values.reshape(4, -1)[:, :-1] for side in ("lower", "upper")
    )
    # W_p grows with p, so the exact W_2 lies between the bounds for smaller and for larger p.
    exact = linear.exact_wasserstein
    assert (
        (linear.wasserstein_lower - 4 * linear.wasserstein_lower_se <= exact).sel(p=[1, 1.5]).all()
    )
    assert (linear.wasserstein_upper.sel(p=4) >= exact).all()
    assert (upper < 1.3 * lower).all()
    assert (np.diff(upper, axis=0) > 0).all()


def test_rates_and_exponents_of_the_linear_equation(linear):
    tau, cell = linear.tau, linear.sel(modes=32)
    rate = np.log(1 + tau + tau**2 * np.pi**2) / (2 * tau)
    assert within(cell, "contraction_rate", rate)
    assert not within(cell, "contraction_rate", 0.5)
    assert within(cell, "equilibrium_rate", float(rate[-1]))
    assert within(cell.sel(observable="energy"), "relaxation_rate", 2 * float(rate[-1]))
    assert (cell.equilibrium_lower <= cell.equilibrium_upper * (1 + 1e-9)).all()
    assert within(cell, "holder_exponent", 0.5, 2)
    assert not within(cell, "holder_exponent", 0.6, 2)
    assert within(cell.sel(observable="energy"), "lln_order", -0.5, 3)
    assert not within(cell.sel(observable="energy"), "lln_order", -1, 3)
    assert within(cell.sel(observable="energy"), "lln_moment_order", -0.5, 3)


def test_time_averages_are_normal_only_where_they_should_be(tmp_path):
    own = {"wave": "u[1]", "square": "u[1]^2"}
    sweep, time = {"modes": 1, "tau": "1/8", "seeds": 2000}, {"end": 30, "burn_in": 20}
    cell = run(study(equation=LINEAR, sweep=sweep, time=time, observables=own), tmp_path).squeeze()
    wave, square = cell.sel(observable="wave"), cell.sel(observable="square")
    assert within(wave, "lln_skewness", 0)
    assert within(wave, "lln_kurtosis", 0)
    assert not within(square, "lln_skewness", 0)
    last = wave.isel(sampled_time=-1)
    normal = float(last.sampled_lln_error) * np.array([1, 3 ** (1 / 4), 15 ** (1 / 6)])
    assert within(last, "lln_moment_error", normal, 2)
    assert not within(last, "lln_moment_error", 1.1 * normal, 2)


def test_estimates_do_not_depend_on_tiles_or_tasks(tmp_path, monkeypatch):
    small = study(sweep={"seeds": 40}, contraction={"u": "x"}, time={"end": 16})
    expected = run(small, tmp_path / "a").load()
    monkeypatch.setattr(tiling, "TILE_BYTES", 10_000)
    monkeypatch.setattr(reduction, "_BYTES_PER_TASK", 1)
    xr.testing.assert_allclose(run(small, tmp_path / "b"), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kind", calibration.KINDS)
@pytest.mark.slow
def test_error_bars_are_calibrated(kind):
    """A small version of benchmarks/calibration.py: scores have mean 0 and variance 1."""
    repeats = 40

    def calibrated(z):
        return (
            abs(z.mean()) < 4 / repeats**0.5
            and abs(np.log(z.std(ddof=1))) < 4 / (2 * repeats) ** 0.5
        )

    for name, z in calibration.collect(kind, repeats).items():
        assert calibrated(z) == (name not in calibration.MISTAKES), name


def test_one_long_path_agrees_with_emcee_and_with_the_closed_form(tmp_path):

    long = study(
        equation=LINEAR,
        sweep={"modes": 1, "tau": "1/8", "seeds": 1},
        time={"end": 40_000, "burn_in": 20, "record_every": 0.25, "snapshot_every": 100},
        solver={"scheme": "midpoint"},
        observables={"swing": "u[1]"},
    )
    estimates = run(long, tmp_path).squeeze()
    energy, swing = estimates.sel(observable="energy"), estimates.sel(observable="swing")
    series = open_paths(tmp_path).value.sel(observable="energy").squeeze().values[80:]
    memory = 0.25 * emcee.autocorr.integrated_time(series)[0]
    assert within(energy, "autocorrelation_time", memory)
    assert within(energy, "effective_sample_size", 39_980 / memory)
    assert not within(energy, "autocorrelation_time", memory / 2)
    # The integral of u is W / λ up to bounded terms. Its autocorrelation oscillates.
    assert within(swing, "asymptotic_variance", 16 / np.pi**4)
    assert not within(swing, "asymptotic_variance", 32 / np.pi**4)
    assert within(energy, "lln_order", -0.5)
    assert reason(estimates, "lln_order", "energy") == ""


def test_the_control_variate_narrows_error_bars_without_bias(tmp_path):
    own = {"bump": "exp(-energy/20)", "noisy": "sin(1000*v[1])"}
    sweep, time = {"modes": 8, "tau": ["1/8", "1/16"], "seeds": 64}, {"end": 120, "burn_in": 20}
    plain, controlled = (
        run(
            study(sweep=sweep, time=time, observables=own, solver={"control_variate": flag}),
            tmp_path / str(flag),
        )
        for flag in (False, True)
    )
    close = abs(controlled.expectation - plain.expectation) < 4 * plain.expectation_se
    assert close.all()
    for name in ("expectation_se", "weak_error_se"):
        assert (controlled[name] <= 1.1 * plain[name]).all()
    gain = (plain.expectation_se / controlled.expectation_se).sel(observable=["energy", "bump"])
    assert (gain > 10).all()
    energy = controlled.sel(observable="energy", modes=8, tau=1 / 16)
    assert within(energy, "expectation", COARSE_ENERGY)
    assert not within(energy, "expectation", 10.55)
