"""What a worker is told of a run, and its checks that it is fit for the work and still wanted."""

import hashlib
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from ergowave import solver
from ergowave.solver.facts.record import Facts
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.problem.conventions import Conventions
from ergowave.solver.problem.linear_equation import LinearEquation
from ergowave.solver.problem.model import Model

from ..planning.batches import Tile
from ..planning.ensemble import Ensemble
from ..planning.tiling import is_long
from ..run_errors import OutageError, OutOfTimeError, RunError, UnfitWorkerError, UnreadyWorkerError
from ..store.claim import holder
from ..store.location import Location
from ..store.manifest import package_versions
from ..store.skeleton import load_mesh
from ..study import Study
from ..study.fingerprints import matches, on_fixed_probes
from .deadline import Deadline
from .journal import Journal


@cache
def code_version() -> str:
    """The release, and a digest of the code that workers run: two commits can share a version."""
    folders = [Path(solver.__path__[0]), Path(__file__).parents[1]]
    # Hidden files, such as those that macOS and Jupyter leave beside the sources, are no code.
    sources = [
        path
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    return f"{package_versions()['ergowave']}+{hashlib.sha256(text.encode()).hexdigest()[:8]}"


@dataclass(frozen=True)
class Job:
    """What all batches of a point share. It is small: the study comes without its sweep."""

    location: Location
    token: str
    identity: str
    version: str
    study: Study
    control: LinearEquation | None
    conventions: Conventions
    facts: Facts
    mesh_modes: int | None
    fingerprints: dict[str, StoredFunction]
    """The fingerprints of the Python functions, as the driver found them."""
    probe_modes: int
    worker_bytes: float
    """The memory that a batch is predicted to take."""

    def __hash__(self) -> int:
        return hash((self.token, self.location.group, self.mesh_modes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and hash(self) == hash(other)


def journal_for(job: Job, e: Ensemble, tile: Tile) -> Journal | None:
    """The notes on a tile, if it is long enough to need any."""
    return Journal(job.location, job.identity, e, tile) if is_long(e) else None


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
    """Build the model on a worker, and check its Python functions against their fingerprints."""
    domain = load_mesh(job.location, job.mesh_modes) if job.mesh_modes else job.study.domain()
    setting = job.study.setting(domain)
    for key, stored in job.fingerprints.items():
        function = setting.function(key, job.study.sources[key])
        # The trials span all cells, so a function that crashes in one would stop the others.
        probed = stored if isinstance(function.body, StoredFunction) else on_fixed_probes(stored)
        if not matches(probed, key, function, setting, job.probe_modes):
            raise RunError(
                f"{key}: {function.label} gives other values on a worker than in the driver; pass "
                "what it reads as arguments, with functools.partial, or in a closure"
            )
    return job.study.model(domain, job.control, job.conventions)


def vigil(job: Job, deadline: Deadline | None = None) -> Callable[[], None]:
    """Return a check to call often, which raises past the deadline or once the run is gone."""
    check_claim = _at_most_every(1.0, lambda: check_worker(job, patience=2))

    def still_wanted() -> None:
        if deadline and deadline.seconds_left < 0:
            raise OutOfTimeError()
        check_claim()

    still_wanted()
    return still_wanted


def _at_most_every(seconds: float, action: Callable[[], None]) -> Callable[[], None]:
    """Wrap `action` so that it is skipped until `seconds` have passed since it last ran."""
    last = time.monotonic()

    def throttled() -> None:
        nonlocal last
        if time.monotonic() - last > seconds:
            action()
            last = time.monotonic()

    return throttled
