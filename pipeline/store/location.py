"""Where a store lives: a folder or an S3 prefix, with writes that are all or nothing."""

import asyncio
import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer
from zarr.storage import FsspecStore, LocalStore

from ergowave.solver.errors import InputError

from ..errors import RunError

Store = str | os.PathLike[str]
"""A folder, or an s3:// URL."""

CLAIM = "claim"
"""The group that exists while a driver works on the store. It also holds unfinished writes."""

_WRITERS = 8


def _write_durably(root: Path, key: str, content: bytes) -> None:
    """The content is on disk before it gets its name, so a power cut cannot leave half a file."""
    target, scratch = root / key, root / CLAIM / f"{uuid.uuid4().hex}.partial"
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.replace(target)
        if key == "zarr.json":  # all else is found through the manifest, so its name must last too
            folder = os.open(root, os.O_RDONLY)
            with contextlib.suppress(OSError):  # some file systems cannot flush a folder
                os.fsync(folder)
            os.close(folder)
    finally:
        scratch.unlink(missing_ok=True)


def together(writes: Iterable[Callable[[], None]]) -> None:
    """Writes whose order does not matter. Most of their time is spent waiting for the disk."""
    with ThreadPoolExecutor(_WRITERS) as pool:
        for future in [pool.submit(write) for write in writes]:
            future.result()


class _DurableStore(LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(_write_durably, self.root, key, value.to_bytes())


@dataclass(frozen=True)
class Location:
    url: str

    @classmethod
    def of(cls, store: Store) -> "Location":
        url = os.fspath(store).removeprefix("file://")
        if not url.strip():
            raise InputError("the store's name is empty; give a folder or an s3:// URL")
        if "://" not in url:
            return cls(str(Path(url).expanduser().resolve()))
        if not url.startswith("s3://"):
            raise InputError("a store is a folder or an s3:// URL")
        if "@" in url or "?" in url:
            raise InputError("keep credentials out of the URL; set them in the AWS_* variables")
        return cls(url.rstrip("/"))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, child: str) -> "Location":
        return Location(f"{self.url}/{child}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.url,)  # a worker connects with its own credentials

    @property
    def folder(self) -> Path | None:
        return None if self.url.startswith("s3://") else Path(self.url)

    @cached_property
    def _bucket(self) -> Any:
        import fsspec

        try:
            return fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InputError("s3:// stores need s3fs: install Ergowave's `s3` extra") from None

    @cached_property
    def zarr(self) -> ZarrStore:
        return _DurableStore(self.folder) if self.folder else FsspecStore.from_url(self.url)

    def get(self, key: str) -> bytes | None:
        try:
            if self.folder:
                return (self.folder / key).read_bytes()
            return bytes(self._bucket.cat_file(f"{self.url}/{key}"))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, key: str, content: bytes) -> None:
        if self.folder:
            _write_durably(self.folder, key, content)
        else:
            self._bucket.pipe_file(f"{self.url}/{key}", content)

    def remove(self, group: str) -> None:
        if self.folder:
            shutil.rmtree(self.folder / group, ignore_errors=True)
        else:
            for key in self._bucket.find(f"{self.url}/{group}/"):
                self._bucket.rm_file(key)

    def children(self) -> set[str]:
        try:
            if self.folder:
                return {path.name for path in self.folder.iterdir()}
            return {key.rsplit("/", 1)[-1] for key in self._bucket.ls(self.url)} - {""}
        except FileNotFoundError:
            return set()


@contextlib.contextmanager
def explaining_disk_errors(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = "the disk or the quota is full; free some space" if full else f"{error}; mend that"
        raise RunError(
            f"cannot write to {location}: {cause}, then run the same command again. "
            "What was finished is kept"
        ) from None
