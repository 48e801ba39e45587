"""A store remembers every term of its equation and extends only with the same terms."""

import numpy as np
import pytest
import skfem
import xarray as xr
from analysis_helpers import SETTLING
from helpers import assert_same_bits, write_mesh

from ergowave.pipeline import Study, on_grid, open_paths, run
from ergowave.solver import Equation, InputError, Noise, simulate

EVERYTHING = Study(
    equation={
        "boundary": "periodic",
        "damping": "(1 + x)*tanh(v)",
        "reaction": "u^3",
        "forcing": "cos(t)*x + sin(x - t)",
        "mass": 0.5,
        "speed": 2,
        "viscosity": 0.01,
    },
    noise={"multiplier": "1 + sin(u + t)/2"},
    initial={"u": "1", "v_variance": "1/k^2"},
    sweep={"modes": [3, 5], "tau": ["1/8", "1/16"], "seeds": 12},
    time={"end": 4},
)


@pytest.mark.slow
def test_a_store_grows_to_the_paths_of_a_fresh_run_and_of_simulate(tmp_path):
    whole = EVERYTHING.replace(observables={"middle": "u(0.5)"})
    run(EVERYTHING.replace(end=1, seeds=3, modes=3), tmp_path / "grown", analysis=False)
    run(EVERYTHING, tmp_path / "grown", analysis=False)
    for name in ("grown", "fresh"):
        run(whole, tmp_path / name, analysis=False)
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")
    paths = simulate(
        Equation(**dict(whole.equation)),
        Noise(multiplier=whole.noise.multiplier),
        **{"modes": 5, "tau": "1/16", "end": 4, "seeds": 12, **dict(whole.initial)},
    )
    np.testing.assert_array_equal(open_paths(tmp_path / "fresh").v.isel(modes=-1, tau=-1), paths.v)


@pytest.mark.parametrize(
    "change",
    [
        {"boundary": "neumann"},
        {"forcing": "cos(t)*x"},
        {"multiplier": "1 + sin(u)/2"},
        {"v_variance": "1/k^3"},
        {"damping": "tanh(v)"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_store_refuses_another_term(tmp_path, change):
    run(small := EVERYTHING.replace(end=1, seeds=2), tmp_path, analysis=False)
    with pytest.raises(InputError, match=next(iter(change))):
        run(small.replace(**change), tmp_path, analysis=False)


@pytest.mark.parametrize("shape", ["ring", "disk", "mesh"])
def test_saved_paths_remember_their_boundary(tmp_path, shape):
    mesh = write_mesh(tmp_path / "a.vtu", skfem.MeshTri().refined(3))
    domain = {"ring": [2], "disk": "disk", "mesh": {"mesh": str(mesh)}}[shape]
    boundary = "periodic" if shape == "ring" else "neumann"
    study = SETTLING.replace(domain=domain, boundary=boundary, u="3", reaction="u", modes=4)
    run(study.replace(end=2, burn_in=1, seeds=2), tmp_path / "s")
    open_paths(tmp_path / "s").isel(snapshot=0, seed=0).to_netcdf(tmp_path / "a.nc")
    field = on_grid(xr.load_dataset(tmp_path / "a.nc").u).values
    np.testing.assert_allclose(field[np.isfinite(field)], 3, rtol=1e-8)
