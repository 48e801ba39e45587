"""Kills the driver or a worker at random moments, and compares the end with an unbroken run.

python benchmarks/faults.py [--kills 50] [--seed 0]

A study is run, then extended, and then given a list and a new observable. One of those runs is hit,
in one of its phases, and started again. The stores have to agree in every byte of their data.
"""

import argparse
import contextlib
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import psutil

STUDY = """
name = "faults"
[equation]
damping = "sawtooth"
eta = {eta}
[noise]
amplitude = 4
[sweep]
modes = {modes}
tau = {tau}
seeds = {seeds}
[time]
end = {end}
record_every = 0.25
[observables]
{observable}
"""
FIRST = {"modes": [8, 32], "tau": ["1/256"], "seeds": 13, "end": 80, "eta": 1, "observable": ""}
LARGER = FIRST | {"modes": [8, 16, 32], "tau": ["1/20", "1/256"], "seeds": 21, "end": 160}
STAGES = FIRST, LARGER, LARGER | {"eta": [1, 2], "observable": 'middle = "u(0.5)^2"'}
PHASES = ("start", "layout", "simulation", "analysis")


def launch(folder, stage, store, flags):
    study = folder / f"stage{stage}.toml"
    study.write_text(STUDY.format(**STAGES[stage]))
    command = [sys.executable, "-m", "ergowave.flows", "run", study, "--store", store, *flags]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def complete(process):
    messages = process.communicate(timeout=600)[1]
    assert process.returncode == 0, messages


def contents(store):
    """A store's files, less its history and its points' random identities."""
    paths = (path for path in store.rglob("*") if path.is_file() and path.parent.name != "history")
    return {
        path.relative_to(store): re.sub(rb'"(identity|checksum)": \S+', b"", path.read_bytes())
        for path in paths
    }


def workers(driver):
    found = []
    with contextlib.suppress(psutil.Error):
        found = [
            p
            for p in psutil.Process(driver.pid).children()
            if "spawn_main" in " ".join(p.cmdline())
        ]
    return found


def all_gone(processes):
    def gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


def watch(driver, store):
    """Yields the phase that a run is in, until it ends."""

    def newest(pattern):
        with contextlib.suppress(OSError):
            return max((path.stat().st_mtime for path in store.glob(pattern)), default=0)
        return 0

    began = time.time()
    while driver.poll() is None:
        if newest("zarr.json") < began:
            yield "start"
        elif b'"complete": false' not in (store / "zarr.json").read_bytes():
            yield "analysis"
        else:
            yield "layout" if newest("**/value/c.*") < began else "simulation"
        time.sleep(0.01)


def unbroken(folder, flags):
    """The store after each stage, and how long each stage's phases take."""
    store, lengths = folder / "unbroken.zarr", []
    for stage in range(len(STAGES)):
        driver, seen = launch(folder, stage, store, flags), {}
        for phase in watch(driver, store):
            seen.setdefault(phase, time.monotonic())
        complete(driver)
        times = [*seen.values(), time.monotonic()]
        lengths.append({p: b - a for p, a, b in zip(seen, times, times[1:], strict=False)})
        shutil.copytree(store, folder / f"stage{stage}.zarr")
    return lengths


@contextlib.contextmanager
def held_open(store):
    """A run on this store cannot end inside the block: its report is a pipe that nobody reads."""
    pipe = store.with_name(f"{store.stem}-report.html")
    pipe.unlink(missing_ok=True)
    os.mkfifo(pipe)
    try:
        yield
    finally:
        reader = os.fdopen(os.open(pipe, os.O_RDWR), "rb", buffering=0)
        pipe.unlink()
        threading.Thread(target=reader.readall, daemon=True).start()


def trial(folder, flags, stage, phase, delay, victim):
    """Kills in that phase, or just after it. Returns how many files were compared.

    Raises if anything is lost or left behind.
    """
    store = folder / "broken.zarr"
    shutil.rmtree(store, ignore_errors=True)
    if stage:
        shutil.copytree(folder / f"stage{stage - 1}.zarr", store)
    with held_open(store):
        driver = launch(folder, stage, store, flags)
        assert any(PHASES.index(now) >= PHASES.index(phase) for now in watch(driver, store))
        time.sleep(delay)
        while victim == "worker" and not workers(driver):
            assert driver.poll() is None, driver.communicate()[1]
            time.sleep(0.01)
        family = psutil.Process(driver.pid).children(recursive=True)
        (workers(driver)[0] if victim == "worker" else driver).kill()
    if victim == "driver":
        driver.communicate()
        assert driver.returncode == -9
        deadline = time.monotonic() + 60
        while not all_gone(family):
            assert time.monotonic() < deadline, f"left behind, among {family}"
            time.sleep(0.05)
        driver = launch(folder, stage, store, flags)
    complete(driver)
    found, expected = contents(store), contents(folder / f"stage{stage}.zarr")
    different = [
        str(key) for key in found.keys() | expected.keys() if found.get(key) != expected.get(key)
    ]
    assert not different, f"after killing the {victim} in {phase}: {different[:5]}"
    return len(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, kills = random.Random(arguments.seed), Counter()
    modes = {"Dask": ["--workers", "2", "--no-prefect"], "Prefect": ["--workers", "2"]}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = f"{scratch}/prefect"
        lengths = {}
        for mode, flags in modes.items():
            (Path(scratch) / mode).mkdir()
            lengths[mode] = unbroken(Path(scratch) / mode, flags)
        while kills.total() < arguments.kills:
            mode, stage = rng.choices(list(modes), [4, 1])[0], rng.randrange(len(STAGES))
            victim, phase = (
                rng.choices(["driver", "worker"], [2, 1])[0],
                rng.choices(PHASES, [1, 2, 4, 2])[0],
            )
            delay = rng.uniform(0, lengths[mode][stage].get(phase, 0))
            trial(Path(scratch) / mode, modes[mode], stage, phase, delay, victim)
            kills[victim, phase] += 1
            moment = f"{victim} killed {delay:.2f} s into {phase}"
            print(f"{kills.total():3} {mode:8} stage {stage}: {moment}", flush=True)
    print(f"The same bytes after all {kills.total()} kills:", dict(sorted(kills.items())))


if __name__ == "__main__":
    main()
