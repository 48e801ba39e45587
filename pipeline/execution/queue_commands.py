"""How to submit and cancel a job of dask-jobqueue, and to learn whether its queue still has it."""

import asyncio
import contextlib
import os
import pwd
import re
import shlex
import time
from dataclasses import dataclass, field
from subprocess import DEVNULL, PIPE
from typing import Any

_ANSWER_SECONDS = 120.0  # the longest wait for one of a queue's commands
_CANCEL_SECONDS = 10.0
_QSTAT_LAG = 60.0
"""Busy sites answer `qstat` from a cache, which may lack a job for so many seconds."""

_NUMBER = r"(?P<job_id>\d+)"
_ON_A_CLUSTER = r"(?P<job_id>\d+(?:(?: on cluster |;)\S+)?)"
"""The reply of `sbatch` names the cluster if the job has gone to another one."""

Command = tuple[str, ...]


@dataclass
class QueuedJob:
    """A submitted job. `listing` is the command that lists it, if its queue can be asked."""

    handle: Any
    listing: Command | None = None
    lag: float = 0.0
    submitted: float = field(default_factory=time.monotonic)
    last_seen: float | None = None
    """When it last had a worker, if ever."""

    def is_missing(self, listing: Command, listed: set[str]) -> bool:
        """Whether the job should be among the numbers that this command `listed`, and is not."""
        is_due = listing == self.listing and time.monotonic() - self.submitted >= self.lag
        return is_due and self.handle.job_id not in listed

    async def cancel(self) -> None:
        with contextlib.suppress(OSError):
            await asyncio.wait_for(self.handle.close(), _CANCEL_SECONDS)


async def submit(handle: Any) -> QueuedJob:
    """Submit a job. It raises OSError, RuntimeError or ValueError if the queue does not take it."""
    command = str(handle.submit_command)
    if "sbatch" in command and handle.job_id_regexp == _NUMBER:
        handle.job_id_regexp = _ON_A_CLUSTER
    try:
        await asyncio.wait_for(handle.start(), _ANSWER_SECONDS)
    except TimeoutError:
        raise RuntimeError(f"`{command}` has not answered in {_ANSWER_SECONDS:g} s") from None
    if "sbatch" in command:
        handle.job_id, *cluster = re.split(" on cluster |;", handle.job_id)
        place = [f"--clusters={name}" for name in cluster]
        cancel = [*_unfiltered("SCANCEL_"), *shlex.split(handle.cancel_command), *place]
        handle.cancel_command = shlex.join(cancel)
        options = "--noheader", "--all", "--format=%F", f"--user={os.getuid()}"
        return QueuedJob(handle, (*_unfiltered("SQUEUE_"), "squeue", *options, *place))
    if "qsub" in command:  # PBS, Torque and Grid Engine
        return QueuedJob(handle, ("qstat", "-u", pwd.getpwuid(os.getuid()).pw_name), _QSTAT_LAG)
    return QueuedJob(handle)


def _unfiltered(prefix: str) -> list[str]:
    """The start of a command that runs without the variables by which a user narrows it."""
    return ["env", *(f"-u{name}" for name in sorted(os.environ) if name.startswith(prefix))]


async def listed_by(command: Command) -> set[str] | None:
    """The numbers with which the lines of a listing begin, or None if the queue did not answer."""
    try:
        process = await asyncio.create_subprocess_exec(
            *command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
        )
    except OSError:
        return None
    try:
        text, _ = await asyncio.wait_for(process.communicate(), _ANSWER_SECONDS)
    except TimeoutError:
        return None
    finally:
        if process.returncode is None:
            process.kill()
            await asyncio.wait([asyncio.ensure_future(process.wait())], timeout=1)
    if process.returncode:
        return None
    return set(re.findall(r"^ *(\d+)", text.decode(errors="replace"), re.MULTILINE))
