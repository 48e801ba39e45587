"""A run notices an integral that its grid does not resolve."""

import math

import meshio
import numpy as np
import pytest
import skfem
from analysis_helpers import CONTROLLED, MIDPOINT, covers, sweep, within

from ergowave.pipeline.analysis.cell_biases import CellBiases


def test_a_window_on_a_coarse_grid_is_noticed_without_any_f(tmp_path):
    own = {"mid": "integral((x > 0.4705)*(x < 0.5295)*v^2)", "smooth": "integral(x*v^2)"}
    estimates = sweep(tmp_path, 1, "1/16", 64, 60, 30, solver=CONTROLLED, observables=own)
    truth = (0.059 + math.sin(0.059 * math.pi) / math.pi) / 2
    mid = estimates.sel(observable="mid").squeeze()
    assert estimates.attrs["warning_codes"] == ["integral"]
    assert "for mid:" in estimates.attrs["warnings"][0]
    assert mid.expectation > 1.05 * truth
    assert covers(mid, "expectation", truth)
    assert covers(mid, "limit", float(mid.exact_limit))


def test_the_bias_of_a_window_does_not_cancel_between_steps(tmp_path):
    """With one mode, the true integral is a known share of `kinetic`, which has no grid."""
    own = {"mid": "integral((x > 0.4705)*(x < 0.5295)*v^2)"}
    solver = {"control_variate": True}
    estimates = sweep(tmp_path, 1, ["1/4", "1/16"], 64, 60, 30, solver=solver, observables=own)
    coarse = estimates.isel(modes=0, tau=0)
    share = 0.059 + math.sin(0.059 * math.pi) / math.pi
    truth = share * float(coarse.weak_error.sel(observable="kinetic"))
    mid = coarse.sel(observable="mid")
    assert abs(mid.weak_error / truth - 1) > 0.05
    assert covers(mid, "weak_error", truth)
    assert not covers(mid, "weak_error", truth / 2)


def test_a_difference_of_biases_that_is_measured_as_0_keeps_its_error(tmp_path):
    """Both grids put as much into this window. Midpoint keeps E v_k² = q_k / 2 exactly."""
    estimates = sweep(
        *(tmp_path, [12, 24], "1/32", range(3000, 3064), 80, 20),
        solver=CONTROLLED,
        noise={"decay": 1.25},
        observables={"narrow": "integral((x > 0.31)*(x < 0.33)*v^2)"},
    )
    k = np.arange(13, 25)
    shares = 0.02 - (np.sin(0.66 * np.pi * k) - np.sin(0.62 * np.pi * k)) / (2 * np.pi * k)
    coarse, truth = estimates.sel(observable="narrow", modes=12), -(k**-2.5 / 2) @ shares
    assert abs(coarse.weak_error / truth - 1) > 0.2
    assert covers(coarse, "weak_error", truth)
    assert not covers(coarse, "weak_error", 2 * truth)


@pytest.mark.slow
def test_weak_errors_that_are_below_the_error_of_the_grid_give_no_false_order(tmp_path):
    """Each grid's error is lost in that of measuring it, but their differences are not."""
    modes, own = np.array([4, 8, 16, 32, 64]), {"size": "integral(abs(u))"}
    estimates = sweep(tmp_path, modes, "1/8", 64, 400, 20, solver=MIDPOINT, observables=own)
    k, x = np.arange(1, 65)[:, None], (np.arange(20_000) + 0.5) / 20_000
    variances = np.cumsum(np.sin(np.pi * k * x) ** 2 / (np.pi**2 * k**6), axis=0)[modes - 1]
    means = np.sqrt(2 * variances / np.pi).mean(axis=1)
    size = estimates.sel(observable="size").isel(tau=0)
    assert abs(size.integral_bias[2]) < 3 * size.integral_bias_se[2]
    assert size.weak_error[2] > 0 > means[2] - means[-1]
    assert within(size, "weak_error", means - means[-1])
    assert not within(size, "weak_error", 10 * (means - means[-1]))
    in_modes = size.sel(refine="modes")
    assert within(in_modes.isel(modes=slice(-1)), "weak_step", -np.diff(means))
    assert not in_modes.weak_order < 1.5


def test_a_bias_within_the_error_of_measuring_it_still_widens_a_narrow_bar(tmp_path):
    """The control takes out all sampling error, and one mode has E v_1² = 1/2."""
    estimates = sweep(
        *(tmp_path, 1, "1/8", 16, 60, 20),
        equation={"domain": [1, 1.1, 1.23]},
        solver=CONTROLLED,
        observables={"slab": "integral((0.6 < x < 0.7)*v^2)"},
    )
    truth = (0.1 - (math.sin(1.4 * math.pi) - math.sin(1.2 * math.pi)) / (2 * math.pi)) / 2
    slab = estimates.sel(observable="slab").squeeze()
    assert abs(slab.integral_bias) < 3 * slab.integral_bias_se
    assert abs(slab.expectation / truth - 1) > 0.003
    assert covers(slab, "expectation", truth)
    assert not covers(slab, "expectation", 1.05 * truth)


@pytest.fixture(scope="module")
def thin_and_whole(tmp_path_factory):
    """The same seeds on the whole quadrature show the bias, which an obstacle makes large."""
    folder = tmp_path_factory.mktemp("sheet")
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1.3, 14), np.linspace(0, 1, 9))
    points, path = np.pad(mesh.p.T, [(0, 0), (0, 1)]), folder / "sheet.vtu"
    meshio.write_points_cells(path, points, [("triangle", mesh.t.T)])
    equation = {"domain": str(path), "reaction": "400*max(u - 0.1, 0)"}
    extent = 4, ["1/16", "1/32"], 16, 20
    return [
        sweep(folder / f"{s}", *extent, equation=equation, solver={"oversampling": s}).squeeze()
        for s in (2, 12)
    ]


@pytest.mark.slow
def test_the_bias_of_a_thinned_mesh_is_in_the_bar(thin_and_whole):
    thin, whole = (each.isel(tau=-1).sel(observable="potential") for each in thin_and_whole)
    assert "shape_bias" not in whole
    assert thin.shape_bias / 100 < abs(thin.expectation - whole.expectation) < 2 * thin.shape_bias


def test_the_bias_of_a_thinned_mesh_does_not_cancel_between_steps(thin_and_whole):
    thin, whole = thin_and_whole
    means, bounds = thin.expectation.values.T, thin.shape_bias.values.T
    coarse, fine = (CellBiases(4, means[i], 0, bounds[i], 0) for i in (0, 1))
    left = abs(thin.weak_error - whole.weak_error).values[:, 0]
    assert (left < 2 * coarse.less(fine)[1]).all()
    assert (left > 2 * abs(bounds[0] - bounds[1])).all()
