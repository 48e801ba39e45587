"""The Wasserstein bracket that a run gives, and the rotated windows behind it."""

import json

import bracket
import numpy as np
import ot
import pytest
import skfem
import xarray as xr
from helpers import ROOT, files, study, write_mesh

from ergowave.pipeline import load_study, open_estimates, open_paths, run, write_report
from ergowave.pipeline.filling import tasks
from ergowave.pipeline.store import continuation
from ergowave.pipeline.store.location import Location

LINEAR = {"damping": "0"}
SETTLED = {"end": 30, "burn_in": 10, "snapshot_every": 1}


def ratios(estimates, p):
    ladder = estimates.sel(p=p).isel(tau=slice(-1))
    return ladder.wasserstein_upper / ladder.wasserstein_lower


def rotated_files(store):
    return {name: content for name, content in files(store).items() if "-rotated-" in name}


@pytest.mark.slow
def test_the_standard_problem_is_bracketed_to_two_percent(tmp_path):
    sweep = {"modes": 32, "tau": [f"2^-{k}" for k in range(4, 9)], "seeds": 128}
    estimates = run(study(sweep=sweep, time=SETTLED | {"end": 40}), tmp_path)
    assert ((ratios(estimates, 2) >= 1) & (ratios(estimates, 2) <= 1.02)).all()
    assert ((ratios(estimates, 1) >= 1) & (ratios(estimates, 1) <= 1.08)).all()
    assert (estimates.same_noise_distance >= 1.25 * estimates.wasserstein_upper).all()
    assert "wide-bracket" not in estimates.warning_codes
    # The order is fitted to the upper bound between neighbours, the last of which is the reference.
    ladder = estimates.sel(p=2, refine="tau", modes=32)
    assert float(ladder.wasserstein_step[-2]) == pytest.approx(float(ladder.wasserstein_upper[-2]))
    slope = np.polyfit(np.log(ladder.tau[:-1]), np.log(ladder.wasserstein_step_fit[:-1]), 1)[0]
    assert slope == pytest.approx(float(ladder.wasserstein_order))
    np.testing.assert_allclose(ladder.wasserstein_step_fit, ladder.wasserstein_step, rtol=0.06)


def test_the_windows_are_planned_to_add_little_work(tmp_path):
    (point,) = continuation.for_sweep(
        Location.of(tmp_path), load_study(ROOT / "benchmarks/brief.toml")
    )
    main, rotated = (
        sum(e.cost(e.seeds, e.intervals) for e in point.wanted if e.role == role)
        for role in ("main", "rotated")
    )
    assert 0 < rotated < 0.3 * main


@pytest.mark.slow
def test_the_benchmark_finds_the_sawtooths_bracket_as_narrow_as_the_manual_says():
    ladder, _ = bracket.measured(bracket.EQUATIONS["the sawtooth"])
    assert (abs(ratios(ladder, 2) - 1) < 0.01).all()
    assert (ladder.same_noise_distance > 1.3 * ladder.wasserstein_lower).sel(p=2).all()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sweep": {"tau": ["1/5", "1/12", "1/33"]}},
        {"sweep": {"seeds": 1}, "time": {"end": 1500}},
        {
            "solver": {"scheme": "exponential"},
            "sweep": {"modes": 2, "tau": [0.4, 0.1]},
            "time": {"record_every": 2, "snapshot_every": 2},
        },
        {"equation": {"domain": [1, 2]}, "noise": {"decay": 3}},
        {"equation": {"domain": "disk"}, "solver": {"control_variate": True}},
        {"equation": {"domain": "ball"}},
        {"equation": {"domain": "square.vtu"}},
        {"analysis": {"norm": "weak"}},
    ],
    ids=str,
)
def test_both_bounds_agree_with_the_closed_form(tmp_path, monkeypatch, changes):
    monkeypatch.chdir(tmp_path)
    write_mesh(tmp_path / "square.vtu", skfem.MeshTri().refined(3))
    base = {
        "equation": LINEAR,
        "sweep": {"modes": [2, 4], "tau": ["1/8", "1/32"], "seeds": 96},
        "time": SETTLED,
    }
    merged = {name: base.get(name, {}) | changes.get(name, {}) for name in base | changes}
    cells = run(study(**merged), "s").sel(p=2).isel(tau=slice(-1))
    for name in ("wasserstein_lower", "wasserstein_upper"):
        assert (abs(cells[name] - cells.exact_wasserstein) < 4 * cells[f"{name}_se"]).all()
    assert (
        cells.same_noise_distance - cells.exact_wasserstein > 4 * cells.same_noise_distance_se
    ).any()


def test_midpoint_has_one_law_at_all_steps_and_the_bound_shows_it(tmp_path):
    sweep = {"modes": 2, "tau": ["1/8", "1/32"], "seeds": 64}
    estimates = run(
        study(equation=LINEAR, sweep=sweep, time=SETTLED, solver={"scheme": "midpoint"}), tmp_path
    )
    cell = estimates.sel(p=2).isel(modes=0, tau=0)
    assert cell.exact_wasserstein == 0
    assert 0 < cell.wasserstein_upper < cell.same_noise_distance / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "equation", [{"damping": "v^3"}, {"damping": "0", "reaction": "30*(u^3-u)"}], ids=str
)
def test_far_from_linear_the_bounds_hold_and_the_report_says_that_they_are_wide(tmp_path, equation):
    sweep = {"modes": 1, "tau": ["1/4", "1/32"], "seeds": 128}
    estimates = run(
        study(equation=equation, sweep=sweep, time=SETTLED | {"end": 40}), tmp_path / "s"
    )
    cell = estimates.sel(p=2).isel(modes=0, tau=0)
    # With one mode, optimal transport between the samples is affordable, and a little high.
    paths = open_paths(tmp_path / "s").isel(modes=0, mode=0, snapshot=slice(26, None)).load()
    x, y = np.stack([np.pi * paths.u, paths.v], axis=-1).reshape(2, -1, 2)
    sampled = ot.emd2([], [], ot.dist(x, y), numItermax=10**7) ** 0.5
    assert cell.wasserstein_lower - 3 * cell.wasserstein_lower_se < sampled
    assert sampled < cell.wasserstein_upper + 3 * cell.wasserstein_upper_se
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert "bracket is wide" in (tmp_path / "page.html").read_text()


SMALL = {"sweep": {"modes": [2, 4], "tau": ["1/4", "1/8", "1/16"], "seeds": 48}, "time": SETTLED}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    run(study(**SMALL), store := tmp_path_factory.mktemp("fresh"))
    return store


def assert_same_windows(store, fresh):
    bounds = ["wasserstein_lower", "wasserstein_upper", "wasserstein_order"]
    xr.testing.assert_allclose(
        open_estimates(store)[bounds], open_estimates(fresh)[bounds], rtol=1e-9
    )


@pytest.mark.slow
def test_a_store_without_windows_gains_them_when_it_is_run_again(tmp_path, monkeypatch, fresh):
    with monkeypatch.context() as patch:
        patch.setattr(continuation, "rotated_ensembles", lambda *_: [])
        before = run(study(**SMALL), tmp_path)
    np.testing.assert_array_equal(before.wasserstein_upper, before.same_noise_distance)
    assert any("Running the study again" in text for text in before.warnings)
    monkeypatch.setattr(tasks, "run_batch", None)
    run(study(**SMALL), tmp_path)
    assert rotated_files(tmp_path) == rotated_files(fresh) != {}
    assert_same_windows(tmp_path, fresh)


@pytest.mark.slow
def test_the_order_of_extension_does_not_matter(tmp_path, cli, fresh):
    run(
        study(sweep={"modes": 2, "tau": ["1/4", "1/8"], "seeds": 5}, time=SETTLED | {"end": 20}),
        tmp_path,
    )
    run(study(sweep=SMALL["sweep"] | {"seeds": 9}, time=SETTLED), tmp_path)
    run(study(**SMALL), tmp_path, workers=2)
    assert_same_windows(tmp_path, fresh)
    assert json.loads(cli("status", tmp_path, "--verify", "--json")[1])["complete"]


@pytest.mark.slow
def test_lost_windows_and_their_starts_are_repaired(tmp_path, cli, fresh):
    run(study(**SMALL), tmp_path, analysis=False)
    for pattern in (
        "N4-tau1_4-rotated-*/u/c.*",
        "N2-tau1_8-rotated-*/receipt/c.*",
        "N4-tau1_4/v/c.*",
    ):
        next(tmp_path.glob(pattern)).write_bytes(b"lost")
    assert len(json.loads(cli("status", tmp_path, "--verify", "--json")[1])["damaged"]) == 3
    run(study(**SMALL), tmp_path)
    assert rotated_files(tmp_path) == rotated_files(fresh)


def test_xarray_opens_the_windows(fresh):
    group = xr.open_zarr(fresh, group="N4-tau1_4-rotated-tau1_16-t30_1", consolidated=False)
    assert group.snapshot.values.tolist() == [30]
    assert np.isfinite(group.u).all()
