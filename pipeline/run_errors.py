"""What can go wrong after the input has been accepted."""

AFTER_A_BLOW_UP = (
    "If a path overflowed or its solve did not converge, the step may be too large for the force: "
    "use a smaller tau or an implicit scheme, and remove the cell with `ergowave drop`. If every "
    "step fails at about the same time, the equation itself blows up. A friction that jumps needs "
    'scheme = "exponential".'
)


class RunError(RuntimeError):
    """Some work failed. All that could be computed is in the store.

    Examples:
        >>> study = ergowave.Study(
        ...     equation={"damping": "v^3"},
        ...     initial={"v": "100"},
        ...     sweep={"modes": 2, "tau": 1, "seeds": 1},
        ...     time={"end": 9},
        ...     solver={"scheme": "exponential"},
        ... )
        >>> ergowave.run(study, "unstable.zarr", analysis=False)
        Traceback (most recent call last):
        ergowave.pipeline.run_errors.RunError: some work failed; all the rest is in the store:...
    """


class DamagedStoreError(RunError):
    """Stored data does not match its checksum. Running the study again repairs it.

    Examples:
        >>> try:
        ...     paths = ergowave.open_paths("results.zarr").load()
        ... except ergowave.DamagedStoreError:
        ...     ergowave.run("study.toml", "results.zarr")
    """


class ChangedStoreError(DamagedStoreError):
    """The paths of an open dataset have been dropped, or their store deleted or replaced."""


class OutageError(RunError):
    """The store's server does not answer."""


class WorkerLostError(RunError):
    """The worker died while it held a task."""


class UnfitWorkerError(RunError):
    """A worker runs other code than the driver, or does not see its store."""


class UnreadyWorkerError(UnfitWorkerError):
    """A worker is unfit for a reason that may pass: an outage, or a shared folder that lags."""


class NoEstimateError(RunError):
    """The equation or the observable defeats the search. Other points may be fine."""


class OutOfTimeError(RunError):
    """Work stopped at the deadline that it was given."""
