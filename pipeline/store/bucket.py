"""A prefix on S3. During a run, an outage is waited out."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http import HTTPStatus
from typing import Any, TypeVar

from ergowave.solver.basics.activity import activity
from ergowave.solver.basics.errors import InputError

from ..run_errors import OutageError

T = TypeVar("T")
OUTAGE_SECONDS = 3600.0  # how long a run waits for S3 to answer again
_PAUSE_SECONDS = 2.0  # between two tries
_REQUESTS_AT_ONCE = 16  # a request mostly waits for its answer
_DELETED_AT_ONCE = 1000  # the most keys that S3 takes in one request
_UNSUPPORTED = (HTTPStatus.BAD_REQUEST, HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED)
"""What servers that are not Amazon's answer to a request that they do not know."""

_answered: set[str] = set()
"""The buckets that this process has reached. Waiting for any other would hide a wrong address."""


def at_once(requests: Iterable[Callable[[], T]]) -> list[T]:
    """Make requests on several threads, in any order, and return their answers in order."""
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return [future.result() for future in [pool.submit(each) for each in requests]]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # or an outage would hold up Ctrl-C


class Bucket:
    """The objects under an s3:// URL. If `patient`, a request is repeated during an outage."""

    def __init__(self, url: str, *, patient: bool) -> None:
        import fsspec

        self.url, self.patient = url, patient
        self.name, _, self.prefix = url.removeprefix("s3://").partition("/")
        try:
            # With any concurrency, s3fs asks for an object's size before it asks for the object.
            self.files = fsspec.filesystem(
                "s3",
                use_listings_cache=False,
                max_concurrency=1,
                config_kwargs={"max_pool_connections": 2 * _REQUESTS_AT_ONCE},
            )
        except ImportError:
            raise InputError("s3:// stores need s3fs: install Ergowave's `s3` extra") from None

    def _ask(self, request: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        deadline = time.monotonic() + OUTAGE_SECONDS
        while True:
            try:
                answer = request(*arguments, **keywords)
            except Exception as error:
                if _response(error).get("Error", {}).get("Code") == "NoSuchBucket":
                    raise InputError(
                        f"there is no bucket named {self.name}; check its spelling and "
                        "AWS_ENDPOINT_URL, or create it"
                    ) from None
                if not _is_outage(error):
                    raise
                if not (self.patient and self.name in _answered) or time.monotonic() > deadline:
                    raise OutageError(
                        f"S3 does not answer for {self.url} ({type(error).__name__}); check the "
                        "network and AWS_ENDPOINT_URL"
                    ) from None
                with activity("waiting for S3 to answer"):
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
            if _status(error) != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise
            return b""

    def put(self, key: str, content: bytes) -> None:
        self._ask(self.files.pipe_file, f"{self.url}/{key}", content)

    def version(self, key: str) -> str | None:
        """The object's ETag, or None if there is no such object."""
        try:
            place = {"Bucket": self.name, "Key": self._in_bucket(key)}
            return str(self._ask(self.files.call_s3, "head_object", **place)["ETag"])
        except FileNotFoundError:
            return None

    def swap(self, key: str, version: str | None, content: bytes) -> None:
        """Compare and swap: write only if the object still has that `version`.

        None stands for an object that does not exist. A conflict raises nothing, so read it back.
        """
        # Ceph's gateway and DigitalOcean refuse the quotes that the standard asks for.
        spellings = dict.fromkeys([version, version.strip('"')]) if version else {}
        for condition in [{"IfMatch": each} for each in spellings] or [{"IfNoneMatch": "*"}]:
            try:
                self._ask(self.files.pipe_file, f"{self.url}/{key}", content, **condition)
                return
            except OSError as error:
                if isinstance(error, FileNotFoundError) or _status(error) == HTTPStatus.CONFLICT:
                    return
                if _status(error) not in (HTTPStatus.PRECONDITION_FAILED, *_UNSUPPORTED):
                    raise
            if self.version(key) != version:
                return
        self.put(key, content)  # the object is unchanged, so this server takes no conditions

    def _in_bucket(self, key: str) -> str:
        return f"{self.prefix}/{key}".lstrip("/")

    def delete(self, keys: list[str]) -> None:
        for first in range(0, len(keys), _DELETED_AT_ONCE):
            left = self._left_by_one_request(keys[first : first + _DELETED_AT_ONCE])
            at_once(partial(self._ask, self.files.rm_file, f"{self.url}/{key}") for key in left)

    def _left_by_one_request(self, keys: list[str]) -> list[str]:
        """Try to delete these objects together. Return those that have to go one by one."""
        if len(keys) == 1:
            return keys
        listed = {"Objects": [{"Key": self._in_bucket(key)} for key in keys], "Quiet": True}
        try:
            answer = self._ask(
                self.files.call_s3, "delete_objects", Bucket=self.name, Delete=listed
            )
        except OSError as error:
            if _status(error) not in _UNSUPPORTED:
                raise
            return keys
        return keys if answer.get("Errors") else []

    def remove(self, group: str) -> None:
        found, root = self._ask(self.files.find, f"{self.url}/{group}/"), self._in_bucket("")
        self.delete([path.removeprefix(f"{self.name}/{root}") for path in found])

    def children(self, group: str) -> set[str]:
        listed = self._ask(self.files.ls, f"{self.url}/{group}".rstrip("/"))
        return {key.rsplit("/", 1)[-1] for key in listed} - {""}


def _response(error: BaseException) -> dict[str, Any]:
    response = getattr(error.__cause__ or error, "response", None)
    return response if isinstance(response, dict) else {}


def _status(error: BaseException) -> int:
    return int(_response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def _is_outage(error: Exception) -> bool:
    import aiohttp
    from botocore import exceptions

    silence = exceptions.ConnectionError, exceptions.HTTPClientError, aiohttp.ClientError
    cut_short = exceptions.IncompleteReadError, ConnectionError, TimeoutError
    is_silent = any(isinstance(each, (*silence, *cut_short)) for each in (error, error.__cause__))
    return is_silent or _status(error) in (408, 429, 500, 502, 503, 504)
