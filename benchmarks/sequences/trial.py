"""One sequence: each command runs in a process of its own, with a reader beside it."""

import contextlib
import itertools
import logging
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import traceback
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import xarray as xr

import ergowave
from ergowave.pipeline.commands.status import status
from ergowave.pipeline.planning import tiling
from ergowave.pipeline.run_errors import ChangedStoreError
from ergowave.pipeline.store import continuation

from . import steps

COMMANDS = 12
_KINDS = {
    "run": 1,
    "extend": 5,
    "sweep": 1,
    "observable": 2,
    "drop": 2,
    "analyze": 1,
    "estimate": 0.5,
    "copy": 0.5,
}
"""How often each kind of command is drawn."""
_KILLED_SHARE, _MOST_CHANGES = 0.4, 500
_ANALYSING_SHARE = 0.15  # of the readers, since an analysis takes longer than most commands
_CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir"}
_SCRATCH = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
_FORK = multiprocessing.get_context("fork")
_TILINGS = (
    {},
    {},
    {"TILE_BYTES": 1 << 14},
    {"TILE_SECONDS": 1e-5, "FEW_TILES": 1},
)
"""Tiles as they are by default, as many small ones, and as the long ones of a very large study."""


class Trial:
    def __init__(self, number):
        self.rng, self.log, self.counts = random.Random(number), [], Counter()
        self.wish = steps.first_wish(self.rng)
        self.granted = []
        """The wishes whose runs have ended, less what has been dropped since."""

    def run(self):
        with contextlib.ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=_SCRATCH)))
            stack.enter_context(mock.patch.object(logging.getLogger("ergowave"), "disabled", True))
            stack.enter_context(dask.config.set(scheduler="synchronous"))
            self.store = self.folder / "store"
            everything = steps.Wish(self.wish.fixed).study()
            ergowave.run(everything, self.folder / "all", analysis=False)
            self.truth = ergowave.open_paths(self.folder / "all").load()
            kinds = self.rng.choices(list(_KINDS), list(_KINDS.values()), k=COMMANDS - 1)
            with contextlib.ExitStack() as patches:
                for name, value in self.rng.choice(_TILINGS).items():
                    owner = continuation if name == "FEW_TILES" else tiling
                    patches.enter_context(mock.patch.object(owner, name, value))
                    self.log.append(f"{name} = {value}")
                for kind in ["run", *kinds]:
                    self._step(kind if (self.store / "zarr.json").exists() else "run")
            self._compare_with_a_fresh_store()

    def _step(self, kind):
        rng, store = self.rng, self.store
        words = kind == "drop" and steps.words_to_drop(rng, ergowave.load_study(store))
        kind = "extend" if kind == "drop" and not words else kind
        self.counts[kind] += 1
        if kind == "copy":
            self.log.append("copy")
            self.store = shutil.copytree(store, self.folder / f"copy-{len(self.log)}")
            shutil.rmtree(store)
        elif kind == "drop":
            self.granted = list(filter(None, (steps.without(x, words) for x in self.granted)))
            self._beside_a_reader(f"drop {words}", partial(steps.drop_from, store, words))
        elif kind == "analyze":
            self._beside_a_reader("analyze", partial(steps.analyze_with, store, [1, 3]))
        elif kind == "estimate":
            self._beside_a_reader("estimate", partial(self._estimate, self.wish))
        else:
            self.wish = self.wish if kind == "run" else steps.changed(rng, self.wish, kind)
            options = {"analysis": rng.random() < 0.2, "batch_size": rng.choice([None, None, 8])}
            command = partial(steps.run, self.wish, store, options)
            if self._beside_a_reader(f"run {self.wish} {options}", command):
                self.granted.append(self.wish)

    def _estimate(self, wish):
        fresh = self.folder / f"estimate-{len(self.log)}"
        found, expected = (steps.estimate(wish, store) for store in (self.store, fresh))
        np.testing.assert_allclose(np.ravel(found.value), np.ravel(expected.value), rtol=1e-9)

    def _beside_a_reader(self, text, command):
        """Carry out a command, which may be killed. Returns whether it ended by itself."""
        last = _MOST_CHANGES ** self.rng.random() if self.rng.random() < _KILLED_SHARE else None
        self.log.append(text + (f", killed at change {last:.0f}" if last else ""))
        ended, reads = _FORK.Event(), _FORK.Value("i", 0)
        reading = partial(self._read, ended, reads, text.startswith("drop"), self.rng.random())
        reader, writer = _started(reading), _started(partial(_until, last, command))
        writer.join()
        ended.set()
        reader.join()
        assert (reader.exitcode, writer.exitcode in (0, -9)) == (0, True), "see the error above"
        self.counts.update({"of them killed": bool(writer.exitcode), "reads beside": reads.value})
        return not writer.exitcode

    def _read(self, ended, reads, may_be_dropped, share):
        """Read the store again and again while a command runs, and once when it has ended."""
        store, held, excusable = self.store, None, [ChangedStoreError] * may_be_dropped
        with _excused("there is no store"), contextlib.suppress(*excusable):
            early = ergowave.open_paths(store)
            held = early[["u", "average"]].compute().notnull()
        while True:
            is_last = ended.is_set()
            with _excused("there is no store"):
                assert (damaged := status(store, verify=True)["damaged"]) == [], damaged
                with contextlib.suppress(*excusable):
                    self._require_true(ergowave.open_paths(store))
                    if share < _ANALYSING_SHARE:
                        with _excused("holds no path"):
                            ergowave.open_estimates(store)
                reads.value += 1
            if not store.exists():
                ended.wait(0.01)
            if is_last:
                break
        if held is not None:
            with contextlib.suppress(*excusable):
                self._require_true(early)
                lost = held & early[["u", "average"]].isnull()
                assert may_be_dropped or not any(x.any() for x in lost.values()), (
                    "a stored number is gone"
                )

    def _require_true(self, paths):
        """Every number is that of the fresh store, or NaN while the store is unfinished."""
        paths = paths[[name for name in ("u", "average", "count") if name in paths]].load()
        paths = paths if "eta" in paths.dims else paths.expand_dims(eta=[steps.ETAS[0]])
        truth = self.truth.sel({dim: paths[dim].values for dim in paths.indexes})
        for name, found in paths.items():
            true = truth[name].transpose(*found.dims).values
            is_same = (found.values == true) | (np.isnan(true) & np.isnan(found.values))
            assert (is_same | np.isnan(found.values)).all(), name
            is_whole = paths.attrs["complete"] and self.wish.cells == "all"
            assert is_same.all() or not is_whole, name

    def _compare_with_a_fresh_store(self):
        store, fresh = self.store, self.folder / "fresh"
        if not (store / "zarr.json").exists():
            steps.run(self.wish, store, {})
        for wish in self.granted:
            self._require_held(wish)
        whole = ergowave.load_study(store)
        self.log.append(f"run {whole}")
        estimates = [ergowave.run(whole, each).load() for each in (store, fresh)]
        self._require_true(ergowave.open_paths(store))
        found, expected = (status(each, verify=True) for each in (store, fresh))
        assert found["damaged"] == found["failures"] == []
        if self.wish.cells == "cross":  # a store keeps the cells of its earlier crosses too
            return
        assert set(estimates[0]) == set(estimates[1])
        for name in estimates[0]:
            arrays = (each[name].values for each in estimates)
            np.testing.assert_allclose(*arrays, rtol=1e-6, atol=1e-9, err_msg=name)
        for key in ("warnings", "reasons", "seeds", "contraction_seeds"):
            assert estimates[0].attrs[key] == estimates[1].attrs[key], key
        for start in ["initial", "contraction"][: 1 + bool(whole.contraction)]:
            paths = (ergowave.open_paths(each, start=start).load() for each in (store, fresh))
            xr.testing.assert_equal(*paths)
        for key in ("complete", "done", "missing", "failed", "points", "understood"):
            assert found[key] == expected[key], key
        assert _simulated(found) == _simulated(expected)

    def _require_held(self, wish):
        """A later command, killed or not, has taken away nothing that a run had finished."""
        study, paths = wish.study(), ergowave.open_paths(self.store)
        values = paths.value.sel(seed=list(wish.seeds), time=slice(wish.end))
        values = values.sel(observable=study.observable_names)
        values = values.sel(eta=np.ravel(wish.eta)) if "eta" in values.dims else values
        assert values.time[-1] == wish.end
        is_held = values.notnull() | (values.time >= paths.get("stop_time", np.inf))
        for modes, tau in study.cells if wish.cells == "all" else ():
            assert is_held.sel(modes=modes, tau=float(tau)).all(), (str(wish), modes, tau)


def _simulated(found):
    """The cells of a status, less the groups in which a later observable lies apart."""
    return sorted(str(x) for x in found["cells"] if x["role"] not in ("replayed", "averaged"))


@contextlib.contextmanager
def _excused(words):
    try:
        yield
    except (ergowave.InputError, ergowave.RunError) as error:
        if words not in str(error):
            raise


def _until(last, command):
    """Carry out the command, and kill this process just before that change to the disk."""
    count = itertools.count(1)

    def watch(event, _):
        if last and event in _CHANGES and next(count) >= last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    command()


def _started(work):
    def carry_out():
        try:
            work()
        except BaseException:
            print(traceback.format_exc(), flush=True)
            os._exit(1)
        os._exit(0)

    (process := _FORK.Process(target=carry_out)).start()
    return process
