"""Stores that release a9889a1 wrote open as they are, and go on with the same paths."""

import json
import runpy
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import files, study

from ergowave.pipeline import (
    Study,
    estimate,
    load_study,
    open_estimates,
    open_paths,
    run,
    write_report,
)
from ergowave.pipeline.planning.ensemble import Ensemble
from ergowave.pipeline.planning.kinds import KINDS
from ergowave.pipeline.store import formats, location
from ergowave.pipeline.store.manifest import Manifest

FIXTURES = Path(__file__).parent / "fixtures"
MADE = runpy.run_path(str(FIXTURES / "make_format_1.py"))


def unpacked(kind, folder):
    if kind == "box":
        zipfile.ZipFile(FIXTURES / "format-1.zip").extractall(folder / "store")
    else:
        zipfile.ZipFile(FIXTURES / f"format-1-{kind}.zip").extractall(folder)
    return folder / "store"


def grown_box(folder):
    text = (FIXTURES / "format-1.toml").read_text()
    for old, new in (("seeds = 3", "seeds = 10"), ("end = 4", "end = 6"), ("[3]", "[3, 5]")):
        text = text.replace(old, new)
    (folder / "grown.toml").write_text(text)
    return load_study(folder / "grown.toml")


def version(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]["ergowave_format"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["box", "ball", "mesh"])
def test_a_store_that_cannot_be_written_opens_unchanged(tmp_path, cli, monkeypatch, kind):
    def refuse(*_):
        raise PermissionError("read-only file system")

    before = files(store := unpacked(kind, tmp_path))
    monkeypatch.setattr(location, "_write_durably", refuse)
    assert np.isfinite(open_paths(store).u).all()
    assert np.isfinite(open_estimates(store).expectation_se).all()
    write_report(store, tmp_path / "report.html")
    assert cli("analyze", store)[0] == 0
    status, out, _ = cli("status", store, "--verify", "--json")
    assert (status, json.loads(out)["format"], json.loads(out)["complete"]) == (0, 1, True)
    assert files(store) == before


@pytest.mark.slow
def test_a_box_extends_to_the_paths_of_a_fresh_run(tmp_path):
    before = open_paths(old := unpacked("box", tmp_path)).load()
    for store in (old, tmp_path / "fresh"):
        run(grown_box(tmp_path), store)
    after = open_paths(old).load()
    assert after.sel({dim: before[dim] for dim in before.indexes}).u.equals(before.u)
    xr.testing.assert_allclose(after, open_paths(tmp_path / "fresh"), rtol=1e-8, atol=1e-8)
    assert version(old) == formats.FORMAT_VERSION


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ball", "mesh"])
def test_a_store_extends_to_the_paths_that_its_own_release_gave(tmp_path, kind):
    run(MADE["sweep"](kind, tmp_path, grown=True), store := unpacked(kind, tmp_path))
    with np.load(tmp_path / "grown.npz") as expected:
        for name, values in open_paths(store).items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-8, atol=1e-8)


def test_an_estimate_goes_on_and_keeps_its_paths(tmp_path, cli):
    def averages():
        cell = xr.open_zarr(store / "estimate", group="N16-tau1_32-settled", consolidated=False)
        return cell.average[:8, :17].values

    store, old = unpacked("estimate", tmp_path), json.loads((tmp_path / "result.json").read_text())
    before = averages()
    assert cli("status", store, "--verify")[0] == 0
    result = estimate(Study(**MADE["LIMIT"]), store, rtol=0.02)
    assert result.converged
    assert abs(result.value - old["value"]) <= result.error + old["error"] < 0.25 * old["value"]
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(averages(), before)
    assert cli("status", store, "--verify")[0] == 0


@pytest.mark.slow
def test_it_takes_a_list_and_an_observable_and_a_drop(tmp_path, cli):
    before = open_paths(store := unpacked("box", tmp_path)).load()
    first = load_study(FIXTURES / "format-1.toml")
    eta = first.equation.eta
    whole = first.replace(eta=[eta, 2 * eta], observables={"later": "v[1]^2"})
    run(whole, store, analysis=False)
    run(whole, tmp_path / "fresh", analysis=False)
    after = open_paths(store).load()
    np.testing.assert_array_equal(after.value.sel(eta=eta)[..., :-1], before.value)
    np.testing.assert_allclose(after.average, open_paths(tmp_path / "fresh").average, 1e-7, 1e-9)
    other = unpacked("box", tmp_path / "other")
    assert cli("drop", other, f"tau={float(before.tau[0])}", "--yes")[0] == 0
    assert open_paths(other).equals(before.isel(tau=slice(1, None)))


def test_every_field_has_a_place_in_the_format(tmp_path):
    """A new field needs a key, and older stores then need a migration that gives it."""
    run(study(), tmp_path / "new", analysis=False)
    new, old = (
        json.loads((store / "zarr.json").read_text())["attributes"]
        for store in (tmp_path / "new", unpacked("box", tmp_path))
    )
    for migrate in formats.MIGRATIONS.values():
        old = migrate(old)
    expected = {field.name for field in fields(Manifest)} - {"sections", "stored_format", "emptied"}
    shared = {field.name for field in fields(Ensemble)}
    for root in (new, old):
        (attributes,) = root["points"]
        assert set(root) >= {"study", "points", "discarded", "python"}
        assert set(attributes) - {"ergowave_format", "checksum"} == expected | {"study"}
        for ensemble in attributes["ensembles"].values():
            assert set(ensemble) == shared - set(formats._RARE_KEYS) | {"windows", "addition"}
    own = {field.name for kind in KINDS for field in fields(kind)} - shared
    assert own == {*formats._WINDOW_KEYS, *formats._ADDITION_KEYS, "well"}
    assert list(formats.MIGRATIONS) == list(range(1, formats.FORMAT_VERSION))
