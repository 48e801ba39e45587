"""One driver at a time.

The claim names its process and beats every few seconds. On the same host a dead driver is seen at
once; from another, by a beat that has stopped. No clocks are compared. On a local disk a lock on
the folder also settles two drivers that start in the same instant.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil

from ergowave.solver.errors import InputError

from .arrays import group_metadata, read_attributes
from .location import CLAIM, Location

BEAT_SECONDS = 3.0
SILENCE_SECONDS = 20.0


class StoreInUseError(InputError):
    """Another driver has the store."""


def this_process() -> dict[str, Any]:
    """Process numbers mean something only within one host and one namespace."""
    space = Path("/proc/self/ns/pid")
    return {
        "host": socket.gethostname(),
        "namespace": space.stat().st_ino if space.exists() else 0,
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }


def is_alive(process: dict[str, Any]) -> bool | None:
    """None if the process is elsewhere, and cannot be seen from here."""
    here = this_process()
    if any(process.get(key) != here[key] for key in ("host", "namespace")):
        return None
    try:
        found = psutil.Process(process["pid"])
        same = abs(found.create_time() - process["started"]) < 5
        return same and found.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def holder(location: Location) -> dict[str, Any]:
    try:
        return read_attributes(location, CLAIM) or {}
    except ValueError:
        return {}


@contextlib.contextmanager
def claim(location: Location, note: Callable[[str], None] = lambda text: None) -> Iterator[str]:
    """Hold the store. Yields a token, by which workers know that they see this very store."""
    with _folder_lock(location):
        _wait_until_free(location, note)
        mine = this_process() | {"token": uuid.uuid4().hex}
        released = threading.Event()

        def beat() -> None:
            location.put(f"{CLAIM}/zarr.json", group_metadata(mine | {"beat": time.time()}))

        def keep_beating() -> None:
            while not released.wait(BEAT_SECONDS):
                with contextlib.suppress(Exception):  # a full disk is for the batches to report
                    if holder(location).get("token") == mine["token"]:
                        beat()

        heart = threading.Thread(target=keep_beating, daemon=True)
        location.remove(CLAIM)
        try:
            _begin(location, beat)
            if holder(location).get("token") != mine["token"]:
                raise _in_use(location)
            heart.start()
            yield mine["token"]
        finally:
            released.set()
            if heart.is_alive():
                heart.join()
            with contextlib.suppress(Exception):
                if holder(location).get("token") in (mine["token"], None):
                    location.remove(CLAIM)


def _begin(location: Location, beat: Callable[[], None]) -> None:
    if location.folder:
        (location.folder / CLAIM).mkdir(exist_ok=True)
        beat()
        return
    try:
        beat()
    except Exception as error:
        raise InputError(f"cannot write to {location}: {error}") from None
    time.sleep(0.5)  # an object store has no lock: of two drivers, the later write wins


def _in_use(location: Location) -> StoreInUseError:
    other = holder(location)
    who = f"process {other['pid']} on {other['host']}" if "pid" in other else "another run"
    return StoreInUseError(f"{location} is in use by {who}; wait for it to finish, or stop it")


def _wait_until_free(location: Location, note: Callable[[str], None]) -> None:
    if not (other := holder(location)):
        return
    alive = is_alive(other)
    if alive is None:
        note(f"{other.get('host')} has claimed the store; listening for {SILENCE_SECONDS:g} s")
        deadline = time.monotonic() + SILENCE_SECONDS
        while holder(location) == other and time.monotonic() < deadline:
            time.sleep(0.25)
        alive = holder(location) not in (other, {})
    if alive:
        raise _in_use(location)


@contextlib.contextmanager
def _folder_lock(location: Location) -> Iterator[None]:
    if location.folder is None:
        yield
        return
    try:
        location.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(location.folder, os.O_RDONLY)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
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
