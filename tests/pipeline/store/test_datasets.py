"""The datasets can be saved and sent, and work without their store."""

import shutil

import numpy as np
import pytest
import skfem
import xarray as xr
from helpers import study, write_mesh
from matplotlib.figure import Figure

from ergowave.pipeline import figures, on_grid, open_paths, run, statistics
from ergowave.pipeline.store import fields
from ergowave.solver import InputError


@pytest.mark.slow
@pytest.mark.parametrize("domain", [[2], [1, 2], "disk", "square.vtu"], ids=str)
def test_saved_paths_and_estimates_work_without_the_store(tmp_path, monkeypatch, domain):
    monkeypatch.chdir(tmp_path)
    mesh = write_mesh(tmp_path / "square.vtu", skfem.MeshTri().refined(3))
    estimates = run(study(equation={"domain": domain}), "s").load()
    paths = open_paths("s").isel(modes=-1, tau=-1)
    point = dict.fromkeys("x" if domain == [2] else "xy", 0.3)
    expected = on_grid(paths, store="s", **point).load()
    estimates.to_netcdf("estimates.nc")
    paths.to_netcdf("paths.nc")
    paths.u.to_netcdf("u.nc")
    statistics.expectation(paths.value, 2).to_netcdf("mean.nc")
    shutil.rmtree("s")
    mesh.unlink()

    xr.testing.assert_allclose(on_grid(xr.load_dataset("paths.nc"), **point), expected)
    u = xr.load_dataarray("u.nc")
    xr.testing.assert_allclose(on_grid(u, **point), expected.u)
    xr.testing.assert_allclose(on_grid(2 * u.mean("seed"), **point), 2 * expected.u.mean("seed"))
    parts = [on_grid(u.sel(mode=mode), **point).values for mode in u.mode]
    np.testing.assert_allclose(sum(parts), expected.u, atol=1e-12)
    sent = xr.load_dataset("estimates.nc")
    xr.testing.assert_equal(sent, estimates)
    for draw in (figures.wasserstein, figures.order, figures.lln_error):
        assert draw(sent, ax=Figure().add_subplot()).has_data()


def test_the_paths_of_a_large_mesh_need_their_store(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "LARGEST_CARRIED_MESH", 100)
    mesh = write_mesh(tmp_path / "square.vtu", skfem.MeshTri().refined(3))
    run(study(equation={"domain": str(mesh)}), tmp_path / "s", analysis=False)
    paths = open_paths(tmp_path / "s").isel(modes=-1, tau=-1, seed=0, snapshot=-1)
    with pytest.raises(InputError, match="store="):
        on_grid(paths.u)
    xr.testing.assert_equal(on_grid(paths.u, store=tmp_path / "s"), on_grid(paths).u)
