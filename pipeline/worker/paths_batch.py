"""What runs on a worker: a batch goes from the kernel straight into its own chunks."""

import hashlib
import math
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from ergowave import solver
from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.integrator import Integrator
from ergowave.solver.methods.interface import Results
from ergowave.solver.methods.state import has_failed
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model
from ergowave.solver.schemes import DEFAULT_SCHEME

from ..planning.batches import Tile
from ..planning.ensemble import Ensemble
from ..run_errors import OutageError, OutOfTimeError, RunError, UnfitWorkerError, UnreadyWorkerError
from ..store.claim import holder
from ..store.location import Location
from ..store.manifest import package_versions
from ..store.skeleton import load_mesh
from ..store.tiles import FAILED, Tiles
from ..study import Study
from ..study.fingerprints import matches
from .outbox import Outbox
from .starts import GivenStart, given_start, integrator_for, start_of

CHECKPOINT_SECONDS = 20.0
_SLICE_SECONDS = 1.0


@cache
def code_version() -> str:
    """The release, and a digest of the solver: two commits can share a version number."""
    sources = sorted(Path(solver.__file__).parent.rglob("*.py"))
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    return f"{package_versions()['ergowave']}+{hashlib.sha256(text.encode()).hexdigest()[:8]}"


@dataclass(frozen=True)
class Job:
    """What all batches of a point share. It is small: the study comes without its sweep."""

    location: Location
    token: str
    version: str
    study: Study
    control: LinearEquation | None
    linearization: LinearEquation
    mesh_modes: int | None
    fingerprints: dict[str, StoredFunction]
    """Of the Python functions, as the driver found them."""
    probe_modes: int
    worker_bytes: float
    """The memory that a batch is predicted to take."""

    def __hash__(self) -> int:
        return hash((self.token, self.location.group, self.mesh_modes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and hash(self) == hash(other)


def check_worker(job: Job, patience: float = 5.0) -> None:
    """Refuse to work with other code, on another store, or for a driver that has gone."""
    here = f"a worker on {socket.gethostname()}"
    if code_version() != job.version:
        raise UnfitWorkerError(
            f"{here} has Ergowave {code_version()} and the driver {job.version}; "
            "install the same version on both"
        )
    location, deadline = job.location.root, time.monotonic() + patience
    try:
        while holder(location).get("token") != job.token:  # a shared folder shows a new file late
            if time.monotonic() >= deadline:
                raise _unseen(location, here)
            time.sleep(0.2)
    except UnfitWorkerError:
        raise
    except OutageError as error:
        raise UnreadyWorkerError(f"for {here}, {error}") from None
    except Exception as error:  # each file system has errors of its own
        advice = "its permissions" if location.folder else "the AWS_* variables there"
        raise UnfitWorkerError(
            f"{here} cannot read the store {location} ({type(error).__name__}); check {advice}"
        ) from None


def _unseen(location: Location, here: str) -> UnfitWorkerError:
    if location.children():
        return UnreadyWorkerError(
            f"{here} sees a store at {location}, but not this run's claim on it"
        )
    advice = "use a folder that all nodes share, or an s3:// URL"
    if not location.folder:
        advice = "check that its AWS_ENDPOINT_URL is the driver's"
    return UnfitWorkerError(f"{here} does not see the store {location}; {advice}")


@lru_cache(maxsize=2)
def model_of(job: Job) -> Model:
    domain = load_mesh(job.location, job.mesh_modes) if job.mesh_modes else job.study.domain()
    setting = job.study.setting(domain)
    for key, stored in job.fingerprints.items():
        function = setting.function(key, job.study.sources[key])
        if not matches(stored, key, function, setting, job.probe_modes):
            raise RunError(
                f"{key}: {function.label} gives other values on a worker than in the driver; pass "
                "what it reads as arguments, with functools.partial, or in a closure"
            )
    return job.study.model(domain, job.control)


@lru_cache(maxsize=16)
def _given_start(job: Job, ensemble: Ensemble) -> GivenStart:
    return given_start(ensemble, job.study, model_of(job))


def begin_paths(
    job: Job, e: Ensemble, integrator: Integrator, seeds: Integers
) -> tuple[Floats, Results]:
    """The states at time 0, and the record of that time."""
    return integrator.start(seeds, start_of(e, integrator, seeds, partial(_given_start, job, e)))


def vigil(job: Job, stop_time: float = math.inf) -> Callable[[], None]:
    """A function to call often. It raises past `stop_time`, or once the run is gone."""
    check_claim = _at_most_every(1.0, lambda: check_worker(job, patience=2))

    def still_wanted() -> None:
        if time.time() > stop_time:
            raise OutOfTimeError()
        check_claim()

    still_wanted()
    return still_wanted


def run_batch(
    job: Job,
    ensemble: Ensemble,
    tiles: Sequence[Tile],
    seeds: Mapping[int, Integers],
    stop_time: float,
    outbox: Outbox,
) -> int:
    """Compute tiles, given the seeds of each block. Returns how many paths have failed.

    Running a batch again, even at the same time, writes the same bytes. Raises OutOfTimeError
    once this machine's clock passes `stop_time`.
    """
    check_worker(job)
    writer = _Writer(job, ensemble, stop_time, outbox)
    failed = {tile.block: writer.fill(tile, seeds[tile.block][: tile.seeds]) for tile in tiles}
    return sum(failed.values())


class _Writer:
    def __init__(self, job: Job, ensemble: Ensemble, stop_time: float, outbox: Outbox) -> None:
        self.still_wanted, self.outbox = vigil(job, stop_time), outbox
        self.job, self.ensemble, self.tiles = job, ensemble, Tiles(job.location, ensemble)
        self.integrator = integrator_for(ensemble, model_of(job))
        self.sent: dict[tuple[int, int], Floats] = {}
        """The last checkpoint, by block and span. The store may not have it yet."""

    def fill(self, tile: Tile, seeds: Integers) -> int:
        e, place = self.ensemble, (tile.block, tile.span)
        first = tile.span * e.span
        receipt = np.zeros(3, dtype=np.int64) if tile.redo else self.tiles.receipt(*place)
        held, records, failed = receipt[: FAILED + 1].tolist()
        if held >= tile.seeds and records >= tile.records:
            return int(failed)

        parts = []
        if held:
            reached, states = self.tiles.checkpoint(*place, held)
            if reached == first + records - 1:
                parts = [(states, {a: self.tiles.read(a, *place, receipt) for a in e.widths})]
            else:  # killed between the checkpoint and the receipt
                held = 0
        if held < tile.seeds:
            states, results = self._open(tile, seeds, held)
            records = max(records, results["value"].shape[1])
            reached = first + results["value"].shape[1] - 1
            if reached < first + records - 1:
                catch_up = self._advance(states, seeds[held:], reached, first + records - 1)
                results = join([results, catch_up], axis=1)
            parts.append((states, results))
        states = np.concatenate([states for states, _ in parts])
        slices = [join([results for _, results in parts], axis=0)]

        length = max(1, int(_SLICE_SECONDS / e.cost(tile.seeds, 1)))
        due = time.monotonic() + CHECKPOINT_SECONDS
        while True:
            goal = min(records + length, tile.records)
            slices.append(self._advance(states, seeds, first + records - 1, first + goal - 1))
            records = goal
            if records == tile.records or time.monotonic() > due:
                slices = [join(slices, axis=1)]
                check_worker(self.job, patience=2)
                self.sent = {place: states.copy()}
                self.outbox.send(partial(self.tiles.write, *place, slices[0], self.sent[place]))
                due = time.monotonic() + CHECKPOINT_SECONDS
            if records == tile.records:
                return int(np.count_nonzero(has_failed(states)))

    def _open(self, tile: Tile, seeds: Integers, skip: int) -> tuple[Floats, Results]:
        """The states with which seeds[skip:] enter the tile, and the record of time 0 if in it."""
        e = self.ensemble
        if tile.span == 0:
            return begin_paths(self.job, e, self.integrator, seeds[skip:])
        before = tile.block, tile.span - 1
        if (states := self.sent.get(before)) is None:
            _, states = self.tiles.checkpoint(*before, len(seeds), tile.span * e.span - 1)
        nothing = {a: np.zeros((len(seeds) - skip, 0, width)) for a, width in e.widths.items()}
        return states[skip : len(seeds)].copy(), nothing

    def _advance(self, states: Floats, seeds: Integers, first: int, last: int) -> Results:
        delay = self.ensemble.noise_delay
        return self.integrator.advance(states, seeds, first, last, delay, self.still_wanted)


def join(pieces: list[Results], axis: int) -> Results:
    return {name: np.concatenate([piece[name] for piece in pieces], axis) for name in pieces[0]}


def _at_most_every(seconds: float, action: Callable[[], None]) -> Callable[[], None]:
    """`action`, but not more often than this."""
    last = time.monotonic()

    def throttled() -> None:
        nonlocal last
        if time.monotonic() - last > seconds:
            action()
            last = time.monotonic()

    return throttled


def warm_up(scheme: str = DEFAULT_SCHEME.name) -> None:
    """Load the kernel, or compile it if this machine never has."""
    equation = solver.Equation(damping="v")
    solver.simulate(equation, solver.Noise(), modes=1, tau=1, end=1, scheme=scheme)
