"""One driver at a time.

The claim names its process and beats every few seconds. On the same host a dead driver is seen at
once; from another, by a beat that has stopped. No clocks are compared. Two drivers that start in
the same instant are told apart by a lock on the folder, or by S3's conditional write.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil

from ergowave.solver.basics.errors import InputError

from ..display.listener import Listener
from ..display.units import duration
from ..run_errors import OutageError, RunError
from .bucket import OUTAGE_SECONDS
from .chunks import group_metadata, read_attributes
from .location import CLAIM, Location, is_out_of_space
from .manifest import package_versions

BEAT_SECONDS = 3.0  # between two heartbeats of the driver
SILENCE_SECONDS = 20.0  # a driver that has missed this many seconds of beats is taken to be dead
_SAME_START_SECONDS = 5  # a process that began at another time has only reused the number
_KEY = f"{CLAIM}/zarr.json"


class StoreInUseError(InputError):
    """Another driver has the store."""


class ReadOnlyStoreError(RunError):
    """This process may not write to the store."""


def this_process() -> dict[str, Any]:
    """Identify this process. Its number means something only in one host and one namespace."""
    space = Path("/proc/self/ns/pid")
    return {
        "host": socket.gethostname(),
        "namespace": space.stat().st_ino if space.exists() else 0,
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }


def is_alive(process: dict[str, Any]) -> bool | None:
    """Whether a process still runs, or None if it is elsewhere and cannot be seen from here."""
    here = this_process()
    if any(process.get(key) != here[key] for key in ("host", "namespace")):
        return None
    try:
        found = psutil.Process(process["pid"])
        same = abs(found.create_time() - process["started"]) < _SAME_START_SECONDS
        return same and found.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def holder(location: Location) -> dict[str, Any]:
    """The attributes of the store's claim. They are empty if it has none that can be read."""
    try:
        return read_attributes(location, CLAIM) or {}
    except ValueError:
        return {}


def _place(location: Location) -> dict[str, Any]:
    if not location.folder:
        return {"store": location.url}
    found = location.folder.stat()
    return {"store": location.url, "device": found.st_dev, "inode": found.st_ino}


def _is_copied(other: dict[str, Any], location: Location) -> bool:
    """Whether a claim surely came with a copy of its store. A folder can have several names."""
    if "store" not in other:
        return False
    if not location.folder or "inode" not in other:
        return bool(other["store"] != location.url)
    here = _place(location)
    same_disk = other["host"] == socket.gethostname() and other["device"] == here["device"]
    return bool(same_disk and other["inode"] != here["inode"])


def is_in_use(location: Location) -> bool:
    """Whether a driver seems to hold the store, without waiting to hear its heartbeat."""
    other = holder(location)
    return bool(other) and is_alive(other) is not False and not _is_copied(other, location)


@contextlib.contextmanager
def claim(location: Location, listener: Listener, command: str, asked: str = "") -> Iterator[str]:
    """Hold the store for a command. `asked` says, for the history, what it is to do.

    Yields a token, by which workers know that they see this very store.
    """
    location = replace(location, patient=False)  # or an outage would hold up Ctrl-C
    token = uuid.uuid4().hex
    entry = {
        "date": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "version": package_versions()["ergowave"],
        "command": command,
        "asked": asked,
    }
    with locked(location, listener) as version:
        mine = this_process() | _place(location) | {"token": token, "entry": entry}
        released = threading.Event()
        heart = threading.Thread(
            target=_keep_beating, args=(location, mine, released, listener), daemon=True
        )
        try:
            _take(location, mine, version)
            heart.start()
            yield token
        finally:
            released.set()
            if heart.is_alive():
                heart.join(SILENCE_SECONDS)
            with contextlib.suppress(Exception):
                if holder(location).get("token") in (mine["token"], None):
                    location.remove(CLAIM)


@contextlib.contextmanager
def locked(location: Location, listener: Listener) -> Iterator[str | None]:
    """Keep other drivers out as far as that takes no space on the disk, or raise if one is in.

    On S3 it yields the version of the claim to replace.
    """
    with _folder_lock(location):
        yield _wait_until_free(location, listener)


def _beat(location: Location, mine: dict[str, Any], version: str | None) -> None:
    # Always of one length, since a shared folder may go by the size that it last saw.
    content = group_metadata(mine | {"beat": f"{time.time():020.6f}"})
    if location.folder:
        location.put(_KEY, content)
    else:
        location.bucket.swap(_KEY, version, content)


def _version(location: Location) -> str | None:
    return None if location.folder else location.bucket.version(_KEY)


def _take(location: Location, mine: dict[str, Any], version: str | None) -> None:
    try:
        if location.folder:
            location.remove(CLAIM)
            (location.folder / CLAIM).mkdir(exist_ok=True)
        _beat(location, mine, version)
    except Exception as error:
        if isinstance(error, PermissionError) or getattr(error, "errno", 0) == errno.EROFS:
            raise ReadOnlyStoreError(f"cannot write to {location}: it is read-only") from None
        if location.folder:
            raise
        raise InputError(f"cannot write to {location}: {error}") from None
    if not location.folder:
        time.sleep(0.5)  # where a server ignores the condition, the later write wins
    if holder(location).get("token") != mine["token"]:
        raise _in_use(location)


def _keep_beating(
    location: Location, mine: dict[str, Any], released: threading.Event, listener: Listener
) -> None:
    answers = True
    while not released.wait(BEAT_SECONDS):
        try:
            version = _version(location)
            if holder(location).get("token") == mine["token"] and not released.is_set():
                _beat(location, mine, version)
        except OutageError:
            if answers:
                listener.warn(
                    f"S3 does not answer. The run waits for up to {duration(OUTAGE_SECONDS)}."
                )
            answers = False
        except OSError:
            continue  # a full disk is for the batches to report
        else:
            if not answers:
                listener.note("S3 answers again.")
            answers = True


def _in_use(location: Location) -> StoreInUseError:
    other = holder(location)
    who = f"process {other['pid']} on {other['host']}" if "pid" in other else "another run"
    return StoreInUseError(f"{location} is in use by {who}; wait for it to finish, or stop it")


def _wait_until_free(location: Location, listener: Listener) -> str | None:
    """Raise if a live driver has the store. On S3, return the version of the claim to replace."""
    version, other = _version(location), holder(location)
    if not other or not is_in_use(location):
        return version
    if is_alive(other) and other.get("store", location.url) == location.url:
        raise _in_use(location)
    listener.note(f"{other.get('host')} has claimed the store; listening for {SILENCE_SECONDS:g} s")
    deadline = time.monotonic() + SILENCE_SECONDS
    while holder(location) == other and time.monotonic() < deadline:
        time.sleep(0.25)
    if (now := holder(location)) and now != other:
        raise _in_use(location)
    return version if now else None


@contextlib.contextmanager
def _folder_lock(location: Location) -> Iterator[None]:
    if location.folder is None:
        yield
        return
    try:
        location.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(location.folder, os.O_RDONLY)
    except OSError as error:
        if is_out_of_space(error):
            raise
        raise InputError(f"cannot make the store {location}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(location) from None
        except OSError:
            pass  # network file systems may lack locks; the claim alone then serves
        yield
    finally:
        os.close(descriptor)
