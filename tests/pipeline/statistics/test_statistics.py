"""`ergowave.pipeline.statistics` against closed forms, plain NumPy and a run's own estimates."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import study
from scipy import signal

from ergowave.pipeline import on_grid, open_estimates, open_paths, run, statistics
from ergowave.solver import InputError

LINEAR = {"damping": "0"}
WHITE = {"amplitude": 1, "decay": 0}
LAST = {"modes": -1, "tau": -1}


def within(result, expected, errors=4, name="value"):
    se = result.se if name == "value" else result[f"{name}_se"]
    return bool((abs(result[name] - expected) <= errors * se + 1e-12).all())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sweep = {"modes": [2, 4], "tau": ["1/16", "1/32", "1/64", "1/128"], "seeds": 64}
    time = {"end": 60, "burn_in": 12, "record_every": 0.25, "snapshot_every": 0.5}
    run(study(equation=LINEAR, sweep=sweep, time=time), folder := tmp_path_factory.mktemp("s"))
    return folder


@pytest.fixture(scope="module")
def paths(store):
    return open_paths(store)


@pytest.fixture(scope="module")
def estimates(store):
    return open_estimates(store)


def energy_of(paths):
    return (paths.eigenvalue * paths.u**2 + paths.v**2).sum("mode", skipna=False)


def everything(paths):
    energy, reference = energy_of(paths), paths.isel(LAST)
    weak = statistics.weak_error(energy, energy.isel(LAST), 12)
    return [
        statistics.expectation(energy, 12),
        weak,
        statistics.order(weak, "tau").drop_vars("caution"),
        statistics.lln_error(paths.value.isel(observable=0), 4),
        statistics.strong_error(paths, reference),
        statistics.wasserstein(paths, reference, [1, 2], burn_in=12),
        statistics.autocorrelation(paths.value.isel(observable=0), 12),
        statistics.power_spectrum(paths.value.isel(observable=0), 12),
    ]


@pytest.mark.slow
def test_all_are_lazy_and_independent_of_chunks_and_scheduler(paths):
    from distributed import Client

    def refuse(*_, **__):
        raise AssertionError("computed too early")

    small = paths.isel(modes=[-1], seed=slice(24))
    with dask.config.set(scheduler=refuse):
        lazy = everything(small.chunk(seed=10, time=100, snapshot=50).assign_coords(small.coords))
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found = dask.compute(*lazy)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 100
    for result, expected in zip(found, everything(small.load()), strict=True):
        assert "tau" in result.dims or result.sizes == {"modes": 1}
        xr.testing.assert_allclose(result, expected.compute(), rtol=1e-6, atol=1e-7)


def test_means_of_a_derived_quantity_match_the_closed_form(paths, estimates):
    energy, exact = energy_of(paths), estimates.sel(observable="energy", drop=True)
    mean = statistics.expectation(energy, burn_in=12).compute()
    by_seed = energy.sel(snapshot=slice(12.1, None)).mean("snapshot")
    np.testing.assert_allclose(mean.se, by_seed.std("seed", ddof=1) / 8)
    assert within(mean, exact.exact_expectation)
    assert not within(mean, 1.2 * exact.exact_expectation)
    assert (mean.caution == "").all()
    weak = statistics.weak_error(energy, energy.isel(LAST), burn_in=12).compute()
    assert within(weak, exact.exact_weak_error)
    assert not within(weak, 1.2 * exact.exact_weak_error)
    assert (weak.se[-1, -2] < mean.se[-1, -2] / 5, float(weak.se[-1, -1])) == (True, 0)
    fitted = statistics.order(weak.isel(modes=-1), "tau").compute()
    built_in = exact.sel(refine="tau")
    assert float(fitted.value) == pytest.approx(float(built_in.weak_order), abs=0.03)


def test_a_runs_estimates_are_those_of_the_functions(paths, estimates):
    bounds = statistics.wasserstein(paths, paths.isel(LAST), [1, 2], burn_in=12).compute()
    for part in ("", "_se"):
        for name, built_in in (("lower", "wasserstein_lower"), ("upper", "same_noise_distance")):
            np.testing.assert_allclose(
                bounds[name + part], estimates[built_in + part], rtol=1e-7, atol=1e-7
            )
    limit = xr.Dataset({"value": estimates.expectation, "se": estimates.expectation_se})
    fourth = (
        statistics.lln_error(paths.average, 4, limit).isel(LAST).sel(time=estimates.sampled_time)
    )
    np.testing.assert_allclose(fourth.value, estimates.lln_moment_error.sel(moment=4), rtol=1e-9)


@pytest.mark.parametrize("norm", ["energy", "weak", "l2"])
def test_each_norm_has_its_closed_forms(store, paths, norm):
    exact = open_estimates(store, norm=norm).sel(p=2)
    bounds = statistics.wasserstein(paths, paths.isel(LAST), norm=norm, burn_in=12).compute()
    assert within(bounds, exact.exact_wasserstein, name="lower")
    assert within(bounds, exact.exact_same_noise_distance, name="upper")
    assert not within(bounds, 1.2 * exact.exact_wasserstein, name="lower")
    assert (
        exact.wasserstein_upper + 4 * exact.wasserstein_upper_se >= exact.exact_wasserstein
    ).all()
    gap = (paths[["u", "v"]].isel(modes=0, tau=0) - paths[["u", "v"]].isel(LAST)).isel(snapshot=-1)
    weights = {"energy": (paths.eigenvalue, 1), "weak": (1, 1 / paths.eigenvalue), "l2": (1, 0)}[
        norm
    ]
    expected = (weights[0] * gap.u**2 + weights[1] * gap.v**2).sum("mode").mean("seed") ** 0.5
    np.testing.assert_allclose(exact.strong_error[0, 0, -1], expected)


def test_the_l2_truncation_error_under_white_noise(tmp_path):
    # From rest with η = 0, u_k(1) has the variance (1 - sin(2ω)/(2ω)) / (2ω²), with ω = kπ.
    sweep = {"modes": [8, 16, 32, 64, 256], "tau": "2^-9", "seeds": 256}
    given = {"noise": WHITE, "initial": {"u": "0"}, "time": {"end": 1, "snapshot_every": 1}}
    given |= {"solver": {"scheme": "exponential"}, "analysis": {"norm": "l2"}}
    estimates = run(study(equation=LINEAR | {"eta": 0}, sweep=sweep, **given), tmp_path)
    paths = open_paths(tmp_path)
    error = (
        statistics.strong_error(paths, paths.isel(LAST), norm="l2")
        .sel(snapshot=1)
        .squeeze()
        .compute()
    )

    def tail(first, last):
        return np.sum(0.5 / (np.pi * np.arange(first + 1, last + 1)) ** 2)

    assert np.sqrt([tail(8, 10**7), tail(32, 10**7)]) == pytest.approx(
        [0.07715717, 0.03947993], rel=1e-5
    )
    exact = np.sqrt([tail(modes, 256) for modes in sweep["modes"]])
    assert within(error, exact)
    assert not within(error, 1.03 * exact)
    assert within(statistics.order(error, "modes").compute(), 0.5, 3)
    assert within(statistics.order(error, "largest_eigenvalue").compute(), 0.25, 3)
    assert not within(statistics.order(error, "modes").compute(), 0.75, 3)
    assert float(estimates.strong_order.sel(refine="modes", p=2)) == pytest.approx(0.25, abs=0.03)
    assert open_estimates(tmp_path, norm="energy").strong_order.isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize(("seeds", "end"), [(64, 212), (1, 12812)])
def test_the_spectrum_and_covariance_of_a_point_under_white_noise(tmp_path, seeds, end):
    time = {"end": end, "record_every": "1/16", "snapshot_every": end}
    given = {
        "noise": WHITE,
        "solver": {"scheme": "exponential"},
        "observables": {"middle": "u(0.5)"},
    }
    sweep = {"modes": 31, "tau": "1/64", "seeds": seeds}
    run(study(equation=LINEAR, sweep=sweep, time=time, **given), tmp_path, analysis=False)
    middle = open_paths(tmp_path).value.sel(observable="middle").squeeze()
    lam = (np.pi * np.arange(1, 32, 2)) ** 2

    def exact_spectrum(w):
        return (2 / ((lam - w[:, None] ** 2) ** 2 + w[:, None] ** 2)).sum(axis=1)

    def exact_covariance(t):
        w = np.sqrt(lam - 0.25)
        waves = np.cos(w * t[:, None]) + np.sin(w * t[:, None]) / (2 * w)
        return np.exp(-t / 2) * (waves / lam).sum(axis=1)

    assert exact_spectrum(np.array([0, np.pi])) == pytest.approx([1 / 48, 0.2030138], rel=1e-4)
    assert exact_covariance(np.ones(1))[0] == pytest.approx(-0.0753639, abs=0.001)  # N = ∞
    spectrum = statistics.power_spectrum(middle, 12).sel(frequency=slice(8)).compute()
    assert within(spectrum, exact_spectrum(spectrum.frequency.values), 5)
    assert not within(spectrum, 1.5 * exact_spectrum(spectrum.frequency.values), 5)
    scores = (spectrum.value - exact_spectrum(spectrum.frequency.values)) / spectrum.se
    assert (0.75 < scores.std() < 1.3, (spectrum.caution == "").all()) == (True, True)
    covariance = statistics.autocorrelation(middle, 12, max_lag=8).compute()
    assert within(covariance, exact_covariance(covariance.lag.values))
    assert not within(covariance, 1.2 * exact_covariance(covariance.lag.values))
    assert statistics.autocorrelation(middle, 12, normalized=True).value[0] == pytest.approx(1)
    blurred = statistics.power_spectrum(middle, 12, segment=8).sel(
        frequency=np.pi, method="nearest"
    )
    assert (blurred.caution == "short-segment", blurred.value < 0.8 * 0.203) == (True, True)


def noise(seeds, length, pole=0.0, seed=0):
    values = np.random.default_rng(seed).normal(size=(seeds, length))
    coordinates = {"seed": np.arange(seeds), "time": np.arange(1.0, length + 1)}
    return xr.DataArray(signal.lfilter([1], [1, -pole], values), coordinates)


def test_the_spectrum_is_scipys_and_a_mean_does_not_move_it():
    data = noise(20, 9000, 0.8)
    _, expected = signal.welch(data.values, nperseg=200, detrend=False, return_onesided=False)
    found = statistics.power_spectrum(data, segment=200).compute()
    np.testing.assert_allclose(found.value[2:], expected.mean(axis=0)[2:101], rtol=1e-9)
    for function in (statistics.power_spectrum, statistics.autocorrelation):
        np.testing.assert_allclose(function(data + 50).value, function(data).value, atol=1e-7)


def test_the_running_average_of_white_noise():
    data = noise(4000, 400)
    for moment, factor in ((2, 1), (4, 3 ** (1 / 4))):
        error = statistics.lln_error(data, moment, limit=0).compute()
        assert within(error, factor / np.sqrt(error.time))
        assert not within(error, 1.1 * factor / np.sqrt(error.time))
    assert within(statistics.order(statistics.lln_error(data), "time").compute(), -0.5, 3)
    running = (data.cumsum("time") / data.time.values).rename("average")
    xr.testing.assert_allclose(statistics.lln_error(running), statistics.lln_error(data))


@pytest.mark.parametrize(
    ("data", "caution", "has_error"),
    [
        (noise(32, 100), "", True),
        (noise(1, 5000, 0.9), "", True),
        (noise(3, 10), "few-seeds", True),
        (noise(1, 30), "few-seeds", False),
        (noise(1, 300, 0.99), "few-seeds", False),
        (noise(32, 100) > 3.2, "rare", False),
        (noise(32, 100) > 9, "rare", False),
        (noise(32, 100).where(lambda x: x < 3), "not-finite", False),
        (noise(32, 100).pipe(lambda x: x + 5 * np.exp(-x.time / 10)), "burn-in", True),
    ],
)
def test_a_mean_gets_an_honest_bar_or_none(data, caution, has_error):
    result = statistics.expectation(data).compute()
    assert (result.caution.item(), bool(result.se > 0)) == (caution, has_error)
    assert within(result, 0) == has_error


def test_cautions_that_come_from_the_store(paths, tmp_path, caplog):
    assert (statistics.expectation(energy_of(paths)).caution == "burn-in").all()
    assert "Use burn_in" in caplog.text
    sparse = paths.u.isel(LAST).isel(mode=0, snapshot=slice(None, None, 4))
    assert (statistics.power_spectrum(sparse, 12).caution == "aliased").all()
    assert "too sparse to show the slowest wave" in caplog.text
    run(study(equation=LINEAR | {"eta": 0}), tmp_path, analysis=False)
    free = statistics.expectation(energy_of(open_paths(tmp_path))).compute()
    assert (free.value.isnull() & (free.caution == "no-measure")).all()


@pytest.mark.parametrize("seeds", [range(48), range(100, 148)])
def test_the_distance_between_two_stores(paths, tmp_path, seeds):
    sweep, time = {"modes": 6, "tau": "1/8", "seeds": seeds}, {"end": 40, "snapshot_every": 1}
    for eta in (1, 2):
        equation, solver = LINEAR | {"eta": eta}, {"scheme": "midpoint"}
        own = sweep if eta == 2 else sweep | {"modes": 3, "seeds": 48}
        run(
            study(equation=equation, sweep=own, time=time, solver=solver),
            tmp_path / str(eta),
            analysis=False,
        )
    one, two = (open_paths(tmp_path / name).isel(LAST) for name in "12")
    deviations = 4 / np.arange(1, 7) ** 2 / np.sqrt([[1], [2]]) * [[1, 1, 1, 0, 0, 0], [1] * 6]
    exact = np.linalg.norm(deviations[0] - deviations[1])
    bounds = statistics.wasserstein(one, two, burn_in=12).compute()
    assert within(bounds, exact, name="lower")
    assert bounds.upper > exact > 4 * bounds.lower_se


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: statistics.expectation(p), "one DataArray"),
        (lambda p: statistics.expectation(p.u.mean("seed")), "no `seed`"),
        (lambda p: statistics.expectation(p.u.isel(snapshot=3)), "`time` or `snapshot`"),
        (lambda p: statistics.expectation(p.u, burn_in=60), "leaves nothing"),
        (lambda p: statistics.expectation(p.u, burn_in="soon"), "burn_in"),
        (lambda p: statistics.expectation(p.u.isel(seed=[0, 0])), "twice"),
        (lambda p: statistics.weak_error(p.u, p.value), "same times"),
        (lambda p: statistics.strong_error(p.u, p.u), "selection of open_paths"),
        (lambda p: statistics.strong_error(p, p, norm="h1"), "unknown norm"),
        (lambda p: statistics.strong_error(p, p, p=0.5), "p: "),
        (lambda p: statistics.strong_error(p.isel(seed=[0]), p.isel(seed=[1])), "`seed` in common"),
        (
            lambda p: statistics.wasserstein(p, p.assign_coords(eigenvalue=2 * p.eigenvalue)),
            "domain",
        ),
        (lambda p: statistics.power_spectrum(p.value.isel(time=[*range(9), 20])), "evenly spaced"),
        (lambda p: statistics.power_spectrum(p.value, segment=100), "longer than the data"),
        (lambda p: statistics.order(statistics.expectation(p.value, 12), "t"), "no levels"),
        (lambda p: on_grid(p.value), "by `mode`"),
    ],
)
def test_bad_input_is_named(paths, call, message):
    with pytest.raises(InputError, match=message):
        call(paths)
