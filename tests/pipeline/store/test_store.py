"""The format, and resuming and extending."""

import json
import shutil
import tempfile
from itertools import takewhile

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream
from helpers import HERE, assert_same_bits, files, study, study_file
from hypothesis import given, settings
from hypothesis import strategies as st

from ergowave.pipeline import on_grid, open_estimates, open_paths, run
from ergowave.pipeline.planning import tiling
from ergowave.pipeline.store.location import Location
from ergowave.pipeline.store.tiles import Tiles
from ergowave.pipeline.worker import paths_batch
from ergowave.solver import Equation, Noise, simulate


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(study(), store := tmp_path_factory.mktemp("finished") / "s.zarr")
    return store


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "s.zarr")


def test_open_paths_keeps_its_contract(finished):
    paths = open_paths(finished)
    assert paths.u.dims == paths.v.dims == ("modes", "tau", "seed", "snapshot", "mode")
    assert paths.value.dims == paths.average.dims == ("modes", "tau", "seed", "time", "observable")
    assert paths.wave_number.dims == ("mode", "axis")
    assert paths.u.chunks
    assert paths.snapshot.values.tolist() == [0, 2, 4, 6]
    direct = simulate(
        Equation(damping="sawtooth"), Noise(4), modes=2, tau=0.25, end=6, seeds=12, u="sin(pi*x)"
    )
    cell = paths.sel(modes=2, tau=0.25)
    np.testing.assert_array_equal(cell.v, np.pad(direct.v[:, ::2], [(0, 0), (0, 0), (0, 2)]))
    np.testing.assert_array_equal(cell.average.sel(observable="h2"), direct.average["h2"])
    np.testing.assert_array_equal(
        cell.u.isel(seed=[7, 2], snapshot=-1, mode=1), direct.u[[7, 2], -1, 1]
    )


def test_coefficients_become_fields(finished):
    start = open_paths(finished).sel(modes=4, tau=0.25, seed=0, snapshot=0)
    np.testing.assert_allclose((u := on_grid(start).u), np.sin(np.pi * u.x), atol=1e-13)
    assert float(on_grid(start, x=0.5).u) == pytest.approx(1)


def test_xarray_opens_the_store_by_itself(finished):
    tree = xr.open_datatree(finished, engine="zarr", consolidated=False)
    assert tree.attrs["ergowave_format"] == 3
    assert tree.attrs["study"]["equation"]["damping"] == "sawtooth"
    cell = tree["N4-tau1_8"].to_dataset()
    for name in ("u", "average"):
        np.testing.assert_array_equal(cell[name], open_paths(finished)[name].isel(modes=-1, tau=-1))
    assert cell.value.sel(observable="energy", time=0, seed=3) == pytest.approx(np.pi**2 / 2)
    assert tree["estimates"].expectation.dims == ("observable", "modes", "tau")


@pytest.mark.parametrize("options", [{"batch_size": 1}, {"batch_size": 5}, {"workers": 2}], ids=str)
@pytest.mark.slow
def test_batch_size_and_worker_count_do_not_change_results(finished, tmp_path, options):
    estimates = run(study(), tmp_path, **options)
    assert_same_bits(tmp_path, finished)
    xr.testing.assert_allclose(estimates, open_estimates(finished), rtol=1e-8)


def test_a_run_on_the_callers_client_leaves_it_open(finished, tmp_path):
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with get_task_stream(client) as stream:
            run(study(), tmp_path, client=client, analysis=False)
        assert client.submit(abs, -1).result() == 1
    assert any(task["key"].startswith("simulate") for task in stream.data)
    assert_same_bits(tmp_path, finished)


def test_only_what_is_missing_is_computed(store, steps_taken):
    before = files(store)
    run(study(), store)
    assert (steps_taken, files(store)) == ([], before)
    run(study(sweep={"seeds": 15}, time={"end": 8}), store)
    main, fine = (15 * 8 - 12 * 6) * 2 * (4 + 8), 8 * 2 * 2 * 8
    assert sum(steps_taken) == main + fine


def test_a_smaller_study_leaves_the_store_whole(store, finished, steps_taken):
    run(study(sweep={"modes": 2, "seeds": 3}, time={"end": 2}), store)
    assert steps_taken == []
    assert_same_bits(store, finished)


extents = st.fixed_dictionaries(
    {
        "modes": st.sets(st.sampled_from([1, 3]), min_size=1),
        "tau": st.sets(st.sampled_from(["0.1", "0.04", "1/4"]), min_size=1, max_size=2),
        "seeds": st.integers(1, 19)
        | st.lists(st.integers(0, 30), min_size=1, max_size=9, unique=True),
        "end": st.sampled_from([3, 6, 12]),
    }
)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.lists(extents, min_size=2, max_size=3), st.sampled_from([1500, 6000, 1 << 23]))
def test_any_order_of_extension_equals_a_fresh_run(stages, tile_bytes):
    def make(end, **sweep):
        return study(sweep=sweep, time={"end": end, "snapshot_every": 3}, equation={"damping": "0"})

    seeds = [range(s["seeds"]) if isinstance(s["seeds"], int) else s["seeds"] for s in stages]
    whole = {key: set().union(*(stage[key] for stage in stages)) for key in ("modes", "tau")}
    whole |= {"seeds": set().union(*seeds), "end": max(stage["end"] for stage in stages)}
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        run(make(**whole), f"{folder}/fresh", analysis=False)
        patch.setattr(tiling, "TILE_BYTES", tile_bytes)
        for stage in [*stages, whole]:
            run(make(**stage), f"{folder}/grown", analysis=False)
        assert_same_bits(f"{folder}/grown", f"{folder}/fresh")


class Killed(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("array", ["v", "diagnostic", "checkpoint", None])
def test_a_writer_that_stops_between_two_chunks_loses_nothing(
    store, finished, tmp_path, monkeypatch, array
):
    """None stops it after the checkpoint, just before the receipt."""
    larger, put_all = study(sweep={"seeds": 14}, time={"end": 10}), Location.put_all

    def dying(self, files):
        files = list(files)
        if not any("/checkpoint/c." in key for key, _ in files):
            return put_all(self, files)
        put_all(self, takewhile(lambda file: f"/{array}/" not in file[0], files))
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="Killed"):  # noqa: PT012
        patch.setattr(Location, "put_all", dying)
        run(larger, store)
    old = open_paths(store).isel(seed=slice(12)).sel(time=slice(6), snapshot=slice(6))
    assert old.equals(open_paths(finished))
    run(larger, store, analysis=False)
    run(larger, tmp_path / "fresh", analysis=False)
    assert_same_bits(store, tmp_path / "fresh")


def test_a_long_path_resumes_from_its_last_checkpoint(tmp_path, monkeypatch, steps_taken):
    long = study(
        sweep={"modes": 4, "tau": 0.25, "seeds": 1}, time={"end": 20}, equation={"damping": "0"}
    )
    write = Tiles.write

    def dying(self, block, span, results, states):
        if results["value"].shape[1] > 13:
            raise Killed
        write(self, block, span, results, states)

    with monkeypatch.context() as patch:
        patch.setattr(paths_batch, "CHECKPOINT_SECONDS", 0)
        patch.setattr(paths_batch, "SLICE_SECONDS", 0)
        patch.setattr(Tiles, "write", dying)
        with pytest.raises(RuntimeError):
            run(long, tmp_path / "a")
    assert "up to t = 12 of 20" in open_estimates(tmp_path / "a").attrs["warnings"][0]
    steps_taken.clear()
    run(long, tmp_path / "a")
    assert sum(steps_taken) == (20 - 12) * 4
    run(long, tmp_path / "b")
    assert_same_bits(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"equation": {"eta": 2}}, "equation.eta is 1.0 in the store, but 2.0 in this study"),
        ({"equation": {"damping": "v"}}, "equation.damping"),
        ({"equation": {"reaction": "u"}}, "equation.reaction"),
        ({"equation": {"domain": [1, 1]}}, "equation.domain"),
        ({"noise": {"decay": 3}}, "noise.decay"),
        ({"initial": {"v": "x"}}, "initial.v"),
        ({"time": {"snapshot_every": 1}}, "time.snapshot_every"),
        ({"solver": {"scheme": "midpoint"}}, "solver.scheme"),
        ({"solver": {"oversampling": 4}}, "solver.oversampling"),
    ],
)
def test_a_different_study_is_refused_with_the_store_untouched(
    store, tmp_path, cli, changes, named
):
    before = files(store)
    status, _, err = cli("run", study_file(tmp_path, **changes), "--store", store, *HERE)
    assert (status, files(store)) == (2, before)
    assert named in err


def test_another_spelling_and_another_burn_in_are_the_same_study(store, steps_taken):
    estimates = run(
        study(initial={"u": "SIN(π * x)"}, noise={"decay": 2}, time={"burn_in": 1}), store
    )
    assert (steps_taken, estimates.attrs["burn_in"]) == ([], 1)


def test_what_is_not_a_store_is_refused(tmp_path, store, cli):
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/thesis.tex").write_text("years of work")
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["ergowave_format"] = 4
    (store / "zarr.json").write_text(json.dumps(root))
    path, before = study_file(tmp_path), files(tmp_path)
    for place, cause in (
        ("papers", "not an Ergowave store"),
        ("papers/thesis.tex", "is a file"),
        (store, "upgrade"),
    ):
        for command in (
            ["run", path, "--store", tmp_path / place, *HERE],
            ["status", tmp_path / place],
        ):
            status, _, err = cli(*command)
            assert status == 2
            assert cause in err
    assert files(tmp_path) == before


def test_time_stamps_and_step_counts_are_exact(tmp_path):
    def decay(tau, **time):
        free = study(
            equation={"damping": "0", "eta": 0, "domain": [100]},
            noise={"amplitude": 0},
            sweep={"modes": 1, "tau": tau, "seeds": 1},
            time=time,
        )
        run(free, tmp_path / str(time), analysis=False)
        energy = open_paths(tmp_path / str(time)).value.sel(observable="energy").squeeze().load()
        # Each step divides the energy by 1 + τ² λ, so the energy counts the steps.
        return energy.time.values, np.log(energy[0] / energy).values / np.log1p(
            (tau * np.pi / 100) ** 2
        )

    times, steps = decay(0.001, end=300, record_every=0.01, snapshot_every=100)
    assert times.tolist() == [float(f"{i // 100}.{i % 100:02}") for i in range(30001)]
    np.testing.assert_allclose(steps, 10 * np.arange(30001), atol=0.2, rtol=0)
    np.testing.assert_allclose(decay(1 / 65, end=4)[1], 65 * np.arange(5), atol=1e-5)
