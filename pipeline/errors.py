"""What can go wrong after the input has been accepted."""


class RunError(RuntimeError):
    """Work failed. What was computed before it is in the store."""


class DamagedStoreError(RunError):
    """Stored data does not match its checksum."""


class OutageError(RunError):
    """The store's server does not answer."""


class WorkerLostError(RunError):
    """The worker died while it held a task."""


class UnfitWorkerError(RunError):
    """A worker runs other code than the driver, or does not see its store."""


class UnreadyWorkerError(UnfitWorkerError):
    """The cause may pass: an outage, or a shared folder that lags."""


class NoEstimateError(RunError):
    """The equation or the observable defeats the search. Other points may be fine."""


class OutOfTimeError(RunError):
    """Work stopped at the deadline that it was given."""
