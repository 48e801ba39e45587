"""The dataset of estimates has its documented form and values, however the work is divided."""

import numpy as np
import pytest
import xarray as xr
from helpers import receipts, study

from ergowave.pipeline import open_paths, run
from ergowave.pipeline.analysis import reduction
from ergowave.pipeline.planning import tiling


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


def test_estimates_are_what_their_definitions_say(linear_store, linear):
    paths = open_paths(linear_store).load()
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


@pytest.mark.slow
def test_estimates_do_not_depend_on_tiles_or_tasks(tmp_path, monkeypatch):
    small = study(sweep={"seeds": 40}, contraction={"u": "x"}, time={"end": 16})
    expected = run(small, tmp_path / "a").load()
    monkeypatch.setattr(tiling, "TILE_BYTES", 10_000)
    monkeypatch.setattr(reduction, "_BYTES_PER_TASK", 1)
    xr.testing.assert_allclose(run(small, tmp_path / "b"), expected, rtol=1e-6, atol=1e-9)
    assert len(receipts(tmp_path / "b")) > 2 * len(receipts(tmp_path / "a"))
