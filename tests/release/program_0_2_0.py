"""A user's program for release 0.2.0. It uses the names, arguments and flags that this added.

python program_0_2_0.py      in an empty folder

It passes under that release, and must pass under every later one. So it may never change.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import ergowave
from ergowave import figures, statistics

TEXT = """
[parameters]
a = [0.1, 0.2]
[equation]
damping = "a*v"
[sweep]
modes = 3
tau = ["1/4", "1/8"]
seeds = 4
[time]
end = 4
[solver]
scheme = "euler"
"""
SCHEME = """
def euler(system, u, v, dw, tau):
    v = system.solve(u, v - tau * system.eigenvalues * u + dw, tau)
    return u + tau * v, v
"""


def symplectic(system, u, v, dw, tau):
    v = v - tau * (system.eigenvalues * u + system.eta * v + system.force(u, v)) + dw
    return u + tau * v, v


def command(*words):
    line = [sys.executable, "-m", "ergowave", *words]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def in_memory():
    equation = ergowave.Equation(
        domain=[2.0],
        boundary="periodic",
        damping=lambda v, x: x * v,
        reaction="u + u^3",
        forcing="sin(t)",
        mass=0.5,
        speed=2,
        viscosity=0.1,
    )
    noise = ergowave.Noise(multiplier="cos(u)")
    paths = ergowave.simulate(equation, noise, modes=5, tau="1/8", end=2, seeds=3)
    assert paths.u.shape == (3, 3, 5)


def in_a_store():
    study = ergowave.Study(
        equation={"eta": [1, 2]},
        initial={"u_variance": "1/k^4", "v_variance": "1/k^2"},
        sweep={"modes": [2, 3], "tau": ["1/8", "1/16", "1/32"], "seeds": 16},
        time={"end": 30},
        solver={"scheme": ["midpoint", symplectic]},
        analysis={"norm": "l2"},
    )
    ergowave.run(study, "swept.zarr")
    estimates = ergowave.run(study.replace(observables={"first": "u[1]^2"}), "swept.zarr")
    assert estimates.expectation.sel(eta=2, scheme="symplectic", observable="first").shape == (2, 3)
    assert str(ergowave.summary(estimates))
    assert len(estimates.attrs["warning_codes"]) == len(estimates.attrs["warnings"])
    assert figures.expectation(estimates, along="eta").lines
    assert figures.ensemble_mean(estimates).lines

    paths = ergowave.open_paths("swept.zarr").sel(eta=1, scheme="midpoint", modes=3)
    fine, first = paths.isel(tau=-1), paths.value.sel(observable="first")
    mean = statistics.expectation(first, burn_in=10).compute()
    error = statistics.weak_error(first, first.isel(tau=-1), burn_in=10).compute()
    assert np.isfinite(mean.se + error.value).all()
    assert statistics.order(error, along="tau").compute().value.shape == ()
    assert "time" in statistics.lln_error(first, moment=4).value.dims
    assert "snapshot" in statistics.strong_error(paths, fine, p=2, norm="weak").value.dims
    assert {"lower", "upper"} <= set(statistics.wasserstein(paths, fine, p=2, burn_in=10))
    assert "lag" in statistics.autocorrelation(first, burn_in=10, max_lag=4, normalized=True).dims
    assert "frequency" in statistics.power_spectrum(first, burn_in=10, segment=8).dims

    curve = ergowave.estimate(study.replace(scheme="midpoint"), "curve.zarr", "energy", rtol=0.01)
    assert curve.value.sel(eta=1) > curve.value.sel(eta=2)


def from_the_shell():
    Path("study.toml").write_text(TEXT)
    Path("mine.py").write_text(SCHEME)
    checked = json.loads(command("check", "study.toml", "--schemes", "mine.py", "--json"))
    assert [point["parameters"] for point in checked["points"]] == [{"a": 0.1}, {"a": 0.2}]
    here = "--no-prefect", "--workers", "1"
    command("run", "study.toml", "--store", "s.zarr", "--schemes", "mine.py", *here)
    command("drop", "s.zarr", "a=0.2", "--dry-run")
    command("drop", "s.zarr", "a=0.2", "--yes")
    assert len(json.loads(command("status", "s.zarr", "--json"))["points"]) == 1


if __name__ == "__main__":
    assert ergowave.__version__
    in_memory()
    in_a_store()
    from_the_shell()
    print("passed")
