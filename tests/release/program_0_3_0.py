"""A user's program for release 0.3.0. It uses the names, arguments and flags that this added.

python program_0_3_0.py      in an empty folder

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
[equation]
damping = "tanh(v)"
[noise]
time_unit = 1
[initial]
u = ["0", "sin(pi*x)"]
[sweep]
modes = [2, 4, 8]
tau = ["1/8", "1/16", "1/32"]
seeds = 16
cells = "cross"
[time]
end = 24
[analysis]
spectra = ["energy"]
space_time = true
"""


def command(*words):
    line = [sys.executable, "-m", "ergowave", *words]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def in_memory():
    equation = ergowave.Equation(forcing="delta(x - 0.4)", damping=lambda x, v: x * v)
    settings = {"modes": 4, "tau": "1/8", "end": 2, "seeds": 3}
    for noise in (
        ergowave.Noise(sources=["delta(x - 0.3)", lambda x: x], correlation_time=0.2),
        ergowave.Noise(covariance="exp(-distance/0.2)"),
    ):
        paths = ergowave.simulate(
            equation,
            noise,
            **settings,
            observables={"slope": "u_x(0.5)", "nodes": "zeros(u)", "low": "min(v)"},
            events={"up": "u(0.5) > 0.1", "gone": "max(abs(u)) > 100"},
            stop="gone",
            peaks=["slope"],
        )
        assert np.isinf(paths.first_time["gone"]).all()
        assert paths.count["up"].shape == paths.peak["slope"].shape == (3, 3)
    field = ergowave.on_grid(paths).u.isel(seed=0)
    assert figures.space_time(field).has_data()
    assert figures.animation(field).to_jshtml()


def with_events():
    study = ergowave.Study(
        noise={"correlation_time": [0.1, 0.2]},
        sweep={"modes": 3, "tau": ["1/8", "1/16"], "seeds": 32},
        time={"end": 60, "peaks": ["energy"]},
        events={"up": "u(0.5) > 0.1"},
    )
    estimates = ergowave.run(study, "events.zarr")
    for name in ("survival", "mean_first_time", "event_rate"):
        assert {name, f"{name}_se", f"{name}_error"} <= set(estimates)
    assert figures.survival(estimates).has_data()
    assert figures.mean_first_time(estimates, along="correlation_time").has_data()
    assert figures.event_rate(estimates, along="correlation_time").has_data()

    paths = ergowave.open_paths("events.zarr")
    assert {"first_time", "count", "peak"} <= set(paths)
    assert figures.peaks(paths, estimates).has_data()
    assert figures.power_spectrum(paths, estimates).has_data()
    assert (statistics.survival(paths, times=[1, 2]).value <= 1).all()
    assert (statistics.mean_first_time(paths).value > 0).all()
    assert (statistics.event_rate(paths, burn_in=10).value > 0).all()

    found = ergowave.estimate(ergowave.Study(), "limit.zarr", "energy", rtol=0.01)
    assert isinstance(found, ergowave.Estimate)
    assert abs(found.value - np.pi**4 / 90) <= found.error + 1e-9


def from_the_shell():
    Path("study.toml").write_text(TEXT)
    assert command("check", "study.toml", "--assumptions")
    checked = json.loads(command("check", "study.toml", "--json"))
    assert checked["points"][0]["physics"]["wave_speed"] == 1
    here = "--no-prefect", "--workers", "1"
    command("run", "study.toml", "--store", "s.zarr", *here)
    for name in ("section.tex", "rates-tau.tex", "rates-modes.csv"):
        assert (Path("s-report") / name).exists()
    command("run", "s.zarr", "--store", "s.zarr", *here)
    status = json.loads(command("status", "s.zarr", "--json"))
    assert status["history"][0]["command"] == "run"
    assert {"understood", "study", "python", "estimate"} <= set(status)

    assert ergowave.load_study("s.zarr").sweep.cells == "cross"
    estimates = ergowave.open_estimates("s.zarr").sel(initial_u="0")
    assert {"weak_rate", "wasserstein_rate", "strong_rate", "step_bias"} <= set(estimates)
    ax = figures.convergence(estimates, refine="modes", of=["weak", "strong"], slopes=[1, 3])
    assert ax.has_data()


if __name__ == "__main__":
    in_memory()
    with_events()
    from_the_shell()
    print("passed")
