"""A prefix on S3. During a run, an outage is waited out."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from ergowave.solver.basics.errors import InputError

from ..run_errors import OutageError

T = TypeVar("T")
OUTAGE_SECONDS = 3600.0  # how long a run waits for S3 to answer again
_PAUSE_SECONDS = 2.0  # between two tries
_CONFLICT, _EMPTY_RANGE, _NOT_IMPLEMENTED = (409, 412), 416, 501

_answered: set[str] = set()
"""The buckets that this process has reached. Waiting for any other would hide a wrong address."""


class Bucket:
    """The objects under an s3:// URL. If `patient`, a request is repeated during an outage."""

    def __init__(self, url: str, *, patient: bool) -> None:
        import fsspec

        self.url, self.patient = url, patient
        self.name, _, self.prefix = url.removeprefix("s3://").partition("/")
        try:
            self.files = fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InputError("s3:// stores need s3fs: install Ergowave's `s3` extra") from None

    def _ask(self, request: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        deadline = time.monotonic() + OUTAGE_SECONDS
        while True:
            try:
                answer = request(*arguments, **keywords)
            except Exception as error:
                if not _is_outage(error):
                    raise
                if not (self.patient and self.name in _answered) or time.monotonic() > deadline:
                    raise OutageError(
                        f"S3 does not answer for {self.url} ({type(error).__name__}); check the "
                        "network and AWS_ENDPOINT_URL"
                    ) from None
                time.sleep(_PAUSE_SECONDS)
            else:
                _answered.add(self.name)
                return answer

    def get(self, key: str, most: int | None = None) -> bytes:
        """Read an object, or only its first `most` bytes."""
        part = {} if most is None else {"start": 0, "end": most}
        try:
            return bytes(self._ask(self.files.cat_file, f"{self.url}/{key}", **part))
        except OSError as error:
            if _status(error) != _EMPTY_RANGE:
                raise
            return b""

    def put(self, key: str, content: bytes) -> None:
        self._ask(self.files.pipe_file, f"{self.url}/{key}", content)

    def version(self, key: str) -> str | None:
        """The object's ETag, or None if there is no such object."""
        try:
            place = {"Bucket": self.name, "Key": f"{self.prefix}/{key}".lstrip("/")}
            return str(self._ask(self.files.call_s3, "head_object", **place)["ETag"])
        except FileNotFoundError:
            return None

    def swap(self, key: str, version: str | None, content: bytes) -> None:
        """Compare and swap: write only if the object still has that `version`.

        None stands for an object that does not exist. A conflict raises nothing, so read it back.
        """
        condition = {"IfMatch": version} if version else {"IfNoneMatch": "*"}
        try:
            self._ask(self.files.pipe_file, f"{self.url}/{key}", content, **condition)
        except OSError as error:
            if _status(error) == _NOT_IMPLEMENTED:
                self.put(key, content)
            elif _status(error) not in _CONFLICT and not isinstance(error, FileNotFoundError):
                raise

    def delete(self, keys: list[str]) -> None:
        for key in keys:
            self._ask(self.files.rm_file, f"{self.url}/{key}")

    def remove(self, group: str) -> None:
        for key in self._ask(self.files.find, f"{self.url}/{group}/"):
            self._ask(self.files.rm_file, key)

    def children(self, group: str) -> set[str]:
        listed = self._ask(self.files.ls, f"{self.url}/{group}".rstrip("/"))
        return {key.rsplit("/", 1)[-1] for key in listed} - {""}


def _status(error: BaseException) -> int:
    response = getattr(error.__cause__ or error, "response", None)
    if not isinstance(response, dict):
        return 0
    return int(response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def _is_outage(error: Exception) -> bool:
    import aiohttp
    from botocore import exceptions

    silence = exceptions.ConnectionError, exceptions.HTTPClientError, aiohttp.ClientError
    cut_short = exceptions.IncompleteReadError, ConnectionError, TimeoutError
    is_silent = any(isinstance(each, (*silence, *cut_short)) for each in (error, error.__cause__))
    return is_silent or _status(error) in (408, 429, 500, 502, 503, 504)
