"""A small study, and ways to run commands and compare stores, for all tests."""

import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from ergowave.pipeline import Study, open_estimates, open_paths
from ergowave.pipeline.display.listener import Listener
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import scheme_named

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "ergowave.flows"]
HERE = ["--no-prefect", "--workers", "1"]
SMALL = {
    "equation": {"damping": "sawtooth"},
    "noise": {"amplitude": 4},
    "initial": {"u": "sin(pi*x)"},
    "sweep": {"modes": [2, 4], "tau": ["1/4", "1/8"], "seeds": 12},
    "time": {"end": 6, "snapshot_every": 2},
}
ENDLESS = {
    "sweep": {"modes": [1, 256], "tau": "2^-10", "seeds": 8},
    "time": {"end": 8000, "record_every": 4, "snapshot_every": 4},
}
"""A run of minutes, for tests that stop it at its first receipt."""


class Recorder(Listener):
    """Keeps what a run says."""

    def __init__(self):
        self.notes, self.warnings = [], []
        self.note, self.warn = self.notes.append, self.warnings.append


def sections(**changes):
    """The small study, with keys of its sections replaced."""
    return SMALL | {name: SMALL.get(name, {}) | keys for name, keys in changes.items()}


def study(**changes):
    return Study(**sections(**changes))


def study_file(folder, name="study.toml", **changes):
    lines = []
    for section, keys in sections(**changes).items():
        lines += [f"[{section}]", *(f"{json.dumps(k)} = {json.dumps(v)}" for k, v in keys.items())]
    (path := folder / name).write_text("\n".join(lines) + "\n")
    return path


def files(store):
    return {
        str(p.relative_to(store)): p.read_bytes() for p in Path(store).rglob("*") if p.is_file()
    }


def contents(store):
    """A store's files, less what tells equal stores apart: the history, and points' identities."""
    found = {key: content for key, content in files(store).items() if "history/" not in key}
    for key in (key for key in found if key.endswith("zarr.json")):
        found[key] = re.sub(rb'"(identity|checksum)": \S+', b"", found[key])
    return found


def assert_same_bits(store, other):
    a, b = open_paths(store).load(), open_paths(other).load()
    assert np.isfinite(a.u).all()
    assert a.equals(b)


def assert_same_estimates(store, other):
    """Sums are taken tile by tile, so stores with other tiles differ by their rounding."""
    a, b = open_estimates(store).load(), open_estimates(other).load()
    xr.testing.assert_allclose(a, b, rtol=1e-7, atol=1e-10)
    assert a.attrs["warnings"] == b.attrs["warnings"]


def inodes(store):
    return len({path.stat().st_ino for path in Path(store).rglob("*")})


def model_of(equation, noise, scheme="backward-euler", **options):
    return Model(equation, noise, scheme_named(scheme), **options)


def standard_errors(samples, expected):
    """How many standard errors the mean of independent samples lies from `expected`."""
    samples = np.asarray(samples)
    return np.abs(samples.mean(0) - expected) / (samples.std(0, ddof=1) / len(samples) ** 0.5)


def start(*arguments, prefix=(), **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(list(map(str, [*prefix, *COMMAND, *arguments])), **pipes | options)


def finish(process, timeout=240):
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return process.returncode, out, err


def wait_for(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def receipts(store):
    return list(Path(store).glob("*/receipt/c.*"))


def write_mesh(path, mesh):
    """A scikit-fem mesh, as a file."""
    import meshio

    kind = "triangle" if mesh.dim() == 2 else "tetra"
    points = np.pad(mesh.p.T, [(0, 0), (0, 3 - mesh.dim())])
    form = {"file_format": "gmsh22", "binary": False} if path.suffix == ".msh" else {}
    meshio.write_points_cells(path, points, [(kind, mesh.t.T)], **form)
    return path


def call(*command, **options):
    """The output of a command that has to succeed."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def listens(port, host="127.0.0.1"):
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((host, port)) == 0
