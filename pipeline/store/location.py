"""Where a store lives: a folder or an S3 prefix, with writes that are all or nothing."""

import contextlib
import errno
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from ergowave.solver.basics.errors import InputError

from ..run_errors import DamagedStoreError, RunError
from .bucket import Bucket, at_once

T = TypeVar("T")
Store = str | os.PathLike[str]
"""A folder, or an s3:// URL."""

CLAIM = "claim"
"""The group that exists while a driver works on the store. It also holds unfinished writes."""

_OPEN_FILES = 48  # how many files are open at once, to be flushed together
_LITTER = re.compile(
    r"\._.*|\.nfs\w+|\.fuse_hidden\w+|\.DS_Store|\.directory|\.ipynb_checkpoints|Thumbs\.db"
    r"|desktop\.ini|@eaDir|lost\+found"
)
"""The names that file systems and file managers put into folders, which are nobody's data."""


def _write_durably(root: Path, files: Mapping[str, bytes]) -> None:
    """Write each file to disk before giving it its name, so a power cut leaves no half file."""
    scratch = {f"{root}/{key}": f"{root}/{CLAIM}/{uuid.uuid4().hex}.partial" for key in files}
    try:
        with contextlib.ExitStack() as stack:
            opened = [stack.enter_context(open(name, "wb")) for name in scratch.values()]
            for file, content in zip(opened, files.values(), strict=True):
                file.write(content)
                file.flush()
                if hasattr(os, "posix_fadvise"):  # starts the writing, so the flushes overlap
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            for file in opened:
                os.fsync(file.fileno())
        for folder in dict.fromkeys(map(os.path.dirname, scratch)):
            os.makedirs(folder, exist_ok=True)
        for target, name in scratch.items():
            os.replace(name, target)
    except BaseException:
        for name in scratch.values():
            Path(name).unlink(missing_ok=True)
        raise
    if "zarr.json" in files:  # all else is found through the catalog, so its name must last too
        descriptor = os.open(root, os.O_RDONLY)
        with contextlib.suppress(OSError):  # some file systems cannot flush a folder
            os.fsync(descriptor)
        os.close(descriptor)


@dataclass(frozen=True)
class Location:
    """The address of a store, or of one point's group in it, and the files there by key."""

    url: str
    patient: bool = field(default=False, compare=False)
    """Whether to wait out an outage of S3."""
    lag: float = field(default=0.0, compare=False)
    """For how many seconds a folder may hide what another machine has written."""
    group: str = ""
    """Keys are taken to lie in this group, which holds one point of a swept study."""

    @classmethod
    def of(cls, store: Store, *, patient: bool = False) -> "Location":
        """Check and normalise the name that a user gave to a store."""
        url = os.fspath(store).removeprefix("file://")
        if not url.strip():
            raise InputError("the store's name is empty; give a folder or an s3:// URL")
        if "://" not in url:
            return cls(str(Path(url).expanduser().resolve()))
        if not url.startswith("s3://"):
            raise InputError("a store is a folder or an s3:// URL")
        if "@" in url or "?" in url:
            raise InputError("keep credentials out of the URL; set them in the AWS_* variables")
        return cls(url.rstrip("/"), patient)

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, child: str) -> "Location":
        return replace(self, url=f"{self.url}/{child}")

    def within(self, group: str) -> "Location":
        return self if group == self.group else replace(self, group=group)

    @property
    def root(self) -> "Location":
        return self.within("")

    def from_root(self, key: str) -> str:
        """The key as seen from the store's root, and not from this group."""
        return "/".join(filter(None, [self.group, key]))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the bucket, since a worker has its own credentials."""
        return Location, (self.url, self.patient, self.lag, self.group)

    @cached_property
    def folder(self) -> Path | None:
        return None if self.url.startswith("s3://") else Path(self.url)

    @cached_property
    def bucket(self) -> Bucket:
        return Bucket(self.url, patient=self.patient)

    def get(self, key: str, most: int | None = None) -> bytes | None:
        """Read a file, or only its first `most` bytes. It is None if there is no such file."""
        key = self.from_root(key)
        try:
            if not self.folder:
                return self.bucket.get(key, most)
            with open(f"{self.url}/{key}", "rb") as file:
                return file.read(most)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if error.errno != errno.ESTALE:  # another machine has just replaced the file
                raise
            return None

    def each(self, reads: Iterable[Callable[[], T]]) -> list[T]:
        """Make several reads: at once from a bucket, and in turn from a folder."""
        return [read() for read in reads] if self.folder else at_once(reads)

    def get_all(self, keys: Collection[str]) -> dict[str, bytes | None]:
        return dict(zip(keys, self.each(partial(self.get, key) for key in keys), strict=True))

    def put(self, key: str, content: bytes) -> None:
        if self.folder:
            _write_durably(self.folder, {self.from_root(key): content})
        else:
            self.bucket.put(self.from_root(key), content)

    def put_all(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write several files in any order, which is faster than one by one."""
        if not self.folder:
            at_once(partial(self.put, *file) for file in files)
            return
        rest = ((self.from_root(key), content) for key, content in files)
        while some := dict(islice(rest, _OPEN_FILES)):
            _write_durably(self.folder, some)

    def delete(self, keys: Iterable[str]) -> None:
        """Delete those of these files that exist."""
        if not self.folder:
            self.bucket.delete(list(map(self.from_root, keys)))
            return
        for key in keys:
            (self.folder / self.from_root(key)).unlink(missing_ok=True)

    def remove(self, group: str) -> None:
        group = self.from_root(group)
        if self.folder:
            shutil.rmtree(self.folder / group, ignore_errors=True)
        else:
            self.bucket.remove(group)

    def children(self, group: str = "") -> set[str]:
        group = self.from_root(group)
        try:
            names = (
                os.listdir(f"{self.url}/{group}") if self.folder else self.bucket.children(group)
            )
        except FileNotFoundError:
            return set()
        return {name for name in names if not _LITTER.fullmatch(name)}

    @property
    def free_bytes(self) -> float:
        """The room that is left on its disk. That of a bucket is taken to be infinite."""
        if not (folder := self.folder):
            return math.inf
        return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free

    def once_visible(self, read: Callable[[], T]) -> T:
        """Repeat a read that finds damage for up to `lag` seconds: it may only be out of date."""
        deadline = time.monotonic() + self.lag
        while True:
            try:
                return read()
            except DamagedStoreError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(1)


def is_out_of_space(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def explaining_disk_errors(location: Location) -> Iterator[None]:
    """Turn an OSError into a RunError that says what to do about it."""
    try:
        yield
    except OSError as error:
        full = is_out_of_space(error)
        cause = "the disk or the quota is full; free some space" if full else f"{error}; mend that"
        raise RunError(
            f"cannot write to {location}: {cause}, then run the same command again. "
            "What was finished is kept"
        ) from None
