"""A user's program for release a9889a1. It uses every public name, argument and flag of it.

python program_a9889a1.py PART      in an empty folder; PART is solver, pipeline, commands or flows

It passes under that release, and must pass under every later one. So it may never change.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

TEXT = """
name = "kept"
[equation]
domain = [1.0]
eta = 1.0
damping = "sawtooth"
reaction = "0.1*sin(u)"
[noise]
amplitude = 4
decay = 2
[initial]
u = "sin(pi*x)"
v = "0"
[sweep]
modes = [2, 3, 4]
tau = ["1/4", "1/8", "1/16"]
seeds = 16
[time]
end = 30
burn_in = 12
record_every = 1
snapshot_every = 2
[solver]
scheme = "backward-euler"
tolerance = 1e-10
oversampling = 2
control_variate = true
lyapunov_epsilon = 0.1
[observables]
bump = "exp(-energy/20)"
[contraction]
u = "x"
v = "9"
seeds = 4
[analysis]
p = [1, 2]
"""
TINY = (
    '[equation]\ndamping = "tanh(v)"\n[sweep]\nmodes = 2\ntau = 0.5\nseeds = 4\n[time]\nend = 4\n'
)
CLUSTER = """
class = "distributed.LocalCluster"
workers = 1
worker_timeout = 60
[options]
n_workers = 0
threads_per_worker = 1
host = "127.0.0.1"
dashboard_address = "127.0.0.1:0"
"""
ESTIMATE_KEYS = (
    "observable value error parts converged reason scheme modes tau burn_in end steps rounds"
)
VARIABLES = """
expectation weak_error strong_error wasserstein_lower wasserstein_upper lln_error weak_order
wasserstein_order strong_order strong_growth lln_order holder_exponent limit reference_weak_error
reference_distance autocorrelation_time effective_sample_size asymptotic_variance contraction
relaxation equilibrium_lower equilibrium_upper contraction_rate relaxation_rate equilibrium_rate
ensemble_mean sampled_lln_error sampled_strong_error mean_square_increment energy_balance
burn_in_drift quadrature_distance quadrature_shift
"""
EXACT = "exact_expectation exact_weak_error exact_wasserstein exact_same_noise_distance exact_limit"


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return True
    return False


def has(record, keys):
    return set(keys.split()) <= set(record)


def local_cluster():
    from distributed import LocalCluster

    return LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def solver():
    from ergowave.solver import (
        Ball,
        Disk,
        Equation,
        InputError,
        Noise,
        Paths,
        SimulationError,
        simulate,
    )

    equation = Equation(domain=[1.5], eta=0.5, damping="sawtooth", reaction=lambda u: u**3)
    paths = simulate(
        equation=equation,
        noise=Noise(amplitude=4, decay=2, spectrum=None),
        modes=4,
        tau="1/8",
        end=2,
        seeds=[3, 5],
        u="sin(pi*x/1.5)",
        v="0",
        record_every=0.5,
        scheme="midpoint",
        tolerance=1e-12,
        oversampling=3,
        observables={"first": "u[1]^2"},
    )
    assert isinstance(paths, Paths)
    assert (paths.u.shape, paths.v.shape, paths.time[1]) == ((2, 5, 4), (2, 5, 4), 0.5)
    assert (equation.domain, equation.eta, equation.damping) == ([1.5], 0.5, "sawtooth")
    np.testing.assert_allclose(paths.eigenvalues[0], (np.pi / 1.5) ** 2)
    np.testing.assert_allclose(paths.value["first"], paths.u[:, :, 0] ** 2)
    np.testing.assert_allclose(
        paths.average["energy"][:, -1], [15.2307603615, 6.1977762929], rtol=1e-8
    )
    for domain in (Disk(radius=2), Ball(radius=2)):
        noise = Noise(1, spectrum="1/lam^3")
        assert simulate(Equation(domain), noise, modes=3, tau=1, end=1, seeds=2).u.any()
        assert domain.radius == 2
    assert raises(InputError, Equation, eta=-1)
    assert issubclass(InputError, ValueError)
    options = {"modes": 2, "tau": 1, "end": 20, "v": "9", "scheme": "exponential"}
    assert raises(SimulationError, simulate, Equation(damping="v^3"), Noise(), **options)


def pipeline():
    from distributed import Client
    from matplotlib.figure import Figure

    from ergowave.pipeline import (
        DamagedStoreError,
        RunError,
        Study,
        estimate,
        figures,
        load_study,
        on_grid,
        open_estimates,
        open_paths,
        run,
        write_report,
    )

    Path("study.toml").write_text(TEXT)
    study = load_study(path="study.toml")
    assert (study.name, study.sweep.modes, study.equation.eta) == ("kept", (2, 3, 4), 1)
    assert run(study=study, store="s.zarr", workers=1, batch_size=8, analysis=False) is None
    estimates = run("study.toml", Path("s.zarr"))
    assert all(has(estimates, f"{name} {name}_se") for name in VARIABLES.split())
    assert has(estimates.attrs, "burn_in horizon degrees_of_freedom warnings reasons")
    assert all(isinstance(text, str) for text in estimates.warnings + estimates.reasons)
    assert (estimates.seeds_used == 16).all()
    assert estimates.degrees_of_freedom >= 1
    assert open_estimates(store="s.zarr", burn_in=14, p=[3]).p.values.tolist() == [3]

    paths = open_paths(store="s.zarr", start="initial")
    assert paths.u.dims == paths.v.dims == ("modes", "tau", "seed", "snapshot", "mode")
    assert paths.value.dims == paths.average.dims == ("modes", "tau", "seed", "time", "observable")
    assert has(paths.coords, "eigenvalue wave_number")
    assert open_paths("s.zarr", start="contraction").sizes["seed"] == 4
    fields = on_grid(paths=paths.isel(modes=-1, tau=-1, seed=0, snapshot=0), store="s.zarr", x=0.5)
    np.testing.assert_allclose(fields.u, 1)
    write_report(store="s.zarr", output="page.html")
    assert Path("page/verdicts.csv").exists()

    own, both = {"estimates": estimates}, {"paths": paths, "estimates": estimates}
    for draw, arguments in [
        (figures.wasserstein, own | {"refine": "modes", "p": 1}),
        (figures.weak_error, own | {"refine": "tau", "observable": "bump"}),
        (figures.strong_error, own | {"refine": "tau"}),
        (figures.strong_growth, own),
        (figures.contraction, own),
        (figures.relaxation, own | {"observable": "energy"}),
        (figures.equilibrium, own | {"p": 2}),
        (figures.moments, own),
        (figures.increments, own),
        (figures.lln_error, own | {"observable": "bump"}),
        (figures.running_averages, both | {"observable": "norm"}),
        (figures.densities, both | {"mode": 2}),
        (figures.field, both | {"name": "v"}),
    ]:
        ax = Figure().add_subplot()
        assert draw(**arguments, ax=ax) is ax
        assert ax.has_data()

    linear = Study(
        equation={"domain": [1, 1, 1]},
        noise={"decay": 3},
        sweep={"modes": 2, "tau": [0.5, 0.25], "seeds": [4, 7]},
        time={"end": 4},
    )
    with local_cluster() as cluster, Client(cluster) as client:
        assert has(run(linear, "cube.zarr", client=client), EXACT)
        options = {"observable": "bump", "rtol": 0.1, "atol": 0.01, "max_time": 600, "workers": 1}
        limit = estimate(study=study, store="s.zarr", client=client, **options)
    assert has(asdict(limit), ESTIMATE_KEYS)
    assert has(limit.parts, "sampling time_step truncation quadrature burn_in")
    assert (limit.converged, limit.reason, limit.scheme) == (True, "", "midpoint")
    assert on_grid(open_paths("cube.zarr"), x=0.5, y=0.5, z=[0.2, 0.4]).sizes["z"] == 2

    next(Path("cube.zarr").glob("N2-tau1_2/u/c.*")).unlink()
    assert raises(DamagedStoreError, open_paths("cube.zarr").load)
    assert issubclass(DamagedStoreError, RunError)


def command(line, status=0):
    words = [sys.executable, "-m", "ergowave.flows", *line.split()]
    done = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert done.returncode == status, f"{line}: {done.stderr}"
    return done.stdout


def commands():
    Path("tiny.toml").write_text(TINY)
    Path("cluster.toml").write_text(CLUSTER)
    assert command("--version").startswith("ergowave ")
    assert "estimate" in command("--help")
    command("init")
    command("init other.toml")
    command("init", status=2)
    found = json.loads(command("check study.toml --json"))
    assert has(found, "name assumptions covered_by_paper warnings forecast")
    assert has(found["assumptions"][0], "number statement verdict reason constants needed_for")
    assert has(found["forecast"], "paths steps core_seconds longest_path_seconds worker_bytes")
    assert has(found["forecast"], "disk_bytes files")

    with local_cluster() as cluster:
        there = f"--scheduler {cluster.scheduler_address} --worker-timeout 2m"
        command(f"run tiny.toml --store s.zarr --no-prefect --batch-size 2 --no-analysis {there}")
        command(f"analyze s.zarr --burn-in 1 --p 1 3 {there}")
        goal = "--observable kinetic --rtol 0.5 --atol 0.1 --max-time 1h"
        text = command(f"estimate tiny.toml --store s.zarr --no-prefect --json {goal} {there}")
    assert has(json.loads(text), ESTIMATE_KEYS)
    elsewhere = "--cluster cluster.toml --workers 1"
    command(f"run tiny.toml --store s.zarr --no-prefect {elsewhere}")
    command(f"estimate tiny.toml --store s.zarr --no-prefect --rtol 0.5 {elsewhere}")
    command(f"analyze s.zarr {elsewhere}")
    command("report s.zarr --output a.html")
    command("report s.zarr -o b.html")
    assert all(Path(name).exists() for name in ("s-report.html", "a.html", "b/summary.tex"))
    found = json.loads(command("status s.zarr --json --verify"))
    assert has(found, "store name format complete running verified done missing failed cells")
    assert (found["done"], found["failures"], found["damaged"]) == (4, [], [])


def flows():
    Path("tiny.toml").write_text(TINY)
    Path("cluster.toml").write_text(CLUSTER)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = [sys.executable, "-m", "ergowave.flows", "ui", "--port", str(port)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as ui:
        try:
            assert f"127.0.0.1:{port}" in ui.stdout.readline()
            os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
            command("run tiny.toml --store s.zarr --ui --workers 1 --no-analysis")
            command("estimate tiny.toml --store s.zarr --rtol 0.5 --workers 1")

            from ergowave.flows import estimate_limit, run_study

            places = {"workers": 1, "scheduler": None, "cluster": "cluster.toml"}
            found = run_study(study=TINY, store="s.zarr", batch_size=2, analysis=True, **places)
            assert found == {"store": str(Path("s.zarr").resolve()), "report": found["report"]}
            assert Path(found["report"]).exists()
            goal = {"observable": "energy", "rtol": 0.5, "atol": 0.1, "max_time": 600}
            found = estimate_limit(study="tiny.toml", store="s.zarr", **goal, **places)
            assert has(found, ESTIMATE_KEYS)
        finally:
            ui.send_signal(signal.SIGINT)


if __name__ == "__main__":
    {"solver": solver, "pipeline": pipeline, "commands": commands, "flows": flows}[sys.argv[1]]()
    print("passed")
