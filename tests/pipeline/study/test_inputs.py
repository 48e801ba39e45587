"""`simulate` and `Study` take the same things, and refuse the same things."""

import numpy as np
import pytest
import skfem
import xarray as xr
from helpers import write_mesh

from ergowave.pipeline import Study, open_paths, run
from ergowave.solver import Disk, Equation, InputError, Noise, simulate

HOMES = {
    "equation": ("domain", "eta", "damping"),
    "noise": ("amplitude", "spectrum"),
    "initial": ("u", "v"),
    "sweep": ("modes", "tau", "seeds"),
    "time": ("end", "record_every"),
    "solver": ("scheme", "tolerance", "oversampling"),
}
PLAIN = {"damping": "v^3", "modes": 4, "tau": 0.1, "seeds": [3, 5], "end": 1}


def by_simulate(**given):
    keys = PLAIN | given
    equation, noise = (
        {key: keys.pop(key) for key in HOMES[name] if key in keys} for name in ("equation", "noise")
    )
    return simulate(Equation(**equation), Noise(**noise), **keys)


def as_study(**given):
    keys = PLAIN | given
    sections = {name: {k: keys[k] for k in HOMES[name] if k in keys} for name in HOMES}
    return Study(**sections, observables=keys.get("observables", {}))


def by_run(store, **given):
    run(as_study(**given), store, analysis=False)
    return open_paths(store).isel(modes=0, tau=0)


@pytest.mark.parametrize("wrap", [np.asarray, xr.DataArray, lambda x: np.asarray(x)[()]])
def test_scalars_of_numpy_and_xarray_are_numbers(tmp_path, wrap):
    plain = {"eta": 0.5, "amplitude": 2, "modes": 4, "tau": 0.1, "end": 1, "seeds": [3, 5]}
    plain |= {"domain": [1.5, 1], "scheme": "midpoint", "oversampling": 3, "u": 0.5}
    given = {key: wrap(value) for key, value in (plain | {"tau": np.float32(0.1)}).items()}
    expected = by_simulate(**plain).u
    np.testing.assert_array_equal(by_simulate(**given).u, expected)
    np.testing.assert_array_equal(by_run(tmp_path, **given).u, expected)
    assert Disk(wrap(2)) == Disk(2.0)


@pytest.mark.parametrize(
    "start",
    [[0, 2], np.array([0, 2, 0, 0, 9.0]), xr.DataArray([2.0], {"mode": [2]})],
    ids=["short", "long", "labelled"],
)
def test_initial_data_may_be_coefficients(tmp_path, start):
    expected = by_simulate(v="2*sqrt(2)*sin(2*pi*x)").v
    np.testing.assert_allclose(by_simulate(v=start).v, expected, atol=1e-12)
    np.testing.assert_allclose(by_run(tmp_path, v=start).v, expected, atol=1e-12)
    with pytest.raises(InputError, match=r"initial\.v is"):
        by_run(tmp_path, v=[0, 3])


def test_both_take_a_mesh(tmp_path):
    path = write_mesh(tmp_path / "square.msh", skfem.MeshTri().refined(3))
    stored = by_run(tmp_path / "s", domain=path)
    for domain in (path, str(path), {"mesh": path}):
        np.testing.assert_allclose(by_simulate(domain=domain).u, stored.u, atol=1e-9)
    assert stored.eigenvalue[0] == pytest.approx(2 * np.pi**2, rel=1e-3)


def test_simulate_keeps_the_order_of_its_seeds():
    np.testing.assert_array_equal(by_simulate(seeds=[5, 3]).u, by_simulate().u[::-1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"seeds": [0.2, 0.7]}, "0.2 is not a whole number"),
        ({"seeds": [1, 1]}, "1 is repeated"),
        ({"seeds": 2**70}, "outside the limits"),
        ({"seeds": range(10**30)}, "outside the limits"),
        ({"seeds": None}, "expected a number"),
        ({"modes": 2.5}, "not a whole number"),
        ({"modes": np.True_}, "expected a number"),
        ({"modes": 10**5000}, "outside the limits"),
        ({"modes": 5000, "domain": "disk"}, "limit on this domain is 4096"),
        ({"tau": np.nan}, "not a finite number"),
        ({"tau": 10**400}, "must lie between"),
        ({"tau": "2^-20", "end": 1e6}, "steps per path"),
        ({"end": 1e9}, "records; the limit"),
        ({"end": "2*pi"}, "write end = 6 or end = 7"),
        ({"eta": 1j}, "expected a number"),
        ({"amplitude": [[1, 2]]}, "expected a number"),
        ({"oversampling": np.inf}, "not a finite number"),
        ({"domain": []}, "one, two or three"),
        ({"domain": None}, "expected a number"),
        ({"domain": [[1, 2, 3]]}, "give side lengths"),
        ({"damping": "1/v"}, "not finite at v = 0"),
        ({"damping": None}, "expected a formula"),
        ({"spectrum": "2 - k"}, "negative at k = 3"),
        ({"u": [1, np.nan]}, "not a finite number"),
        ({"u": np.ones((2, 4))}, "one list"),
        ({"u": xr.DataArray([1.0, 2], dims="x")}, "not values at points"),
        ({"observables": {"energy": "1"}}, "is taken"),
        ({"observables": {"a": "u(2)"}}, "outside the domain"),
        ({"observables": ["energy"]}, "lines like name"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_both_refuse_the_same(given, message):
    for way in (by_simulate, as_study):
        with pytest.raises(InputError, match=message):
            way(**given)


@pytest.mark.parametrize(
    "given",
    [
        {"seeds": 10**7, "end": 10**7, "tau": 1},
        {"domain": [1, 1, 1], "oversampling": 4096},
    ],
)
def test_simulate_refuses_what_would_exhaust_the_memory(given):
    with pytest.raises(InputError, match="GB of memory"):
        by_simulate(**given)
