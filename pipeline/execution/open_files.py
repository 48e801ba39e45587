"""The limit on open files, which Dask's connections and pipes count against."""

import contextlib
import resource

_AMPLE = (65_536, 10_240)
"""Limits to ask for, in turn. macOS allows no more than the second, whatever it claims."""
_FOR_THE_DRIVER, _PER_WORKER = 128, 16
"""Runs with Prefect were measured to hold 107 files with two workers, and 134 with four. A write
of metadata opens 48 more."""


def raise_limit() -> int:
    """Raise this process's limit as far as is allowed, and return it. Its children inherit it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return _AMPLE[0]
    for ample in _AMPLE:
        wanted = ample if hard == resource.RLIM_INFINITY else min(ample, hard)
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
            return max(soft, wanted)
    return soft


def files_for(workers: int) -> int:
    """How many open files a driver needs with so many local worker processes."""
    return _FOR_THE_DRIVER + _PER_WORKER * workers


def workers_within(limit: int) -> int:
    return (limit - _FOR_THE_DRIVER) // _PER_WORKER
