"""Where a report's files go, and whether those that are there are still right."""

import hashlib
import re
from pathlib import Path
from typing import TYPE_CHECKING

from ..store.location import Location

if TYPE_CHECKING:
    from ..analysis.combination import ByPoint

_STAMP = re.compile(rb"<!-- made from (\w+), with ([\w. -]*) -->\n$")


def default_path(location: Location) -> Path:
    """The report's default path: beside a local store, or in the working directory for S3."""
    name = location.url.rsplit("/", 1)[-1].removesuffix(".zarr") + "-report.html"
    return location.folder.parent / name if location.folder else Path(name)


def folder_beside(page: Path) -> Path:
    return page.with_suffix("") if page.suffix else page.with_name(f"{page.name}-files")


def _digest(location: Location, by_point: "ByPoint") -> str:
    settings = [(sorted(each.attrs.items()), each.p.values.tolist()) for each in by_point.values()]
    content = (location.root.get("zarr.json") or b"") + repr(settings).encode()
    return hashlib.sha256(content).hexdigest()[:32]


def stamp(location: Location, by_point: "ByPoint", beside: list[str]) -> str:
    """The page's last line: a comment with a digest of its sources, and the files beside it."""
    return f"\n<!-- made from {_digest(location, by_point)}, with {' '.join(beside)} -->\n"


def _stamp_of(page: Path) -> tuple[str, set[str]]:
    """The digest and the files that a page names. Both are empty if it is no report."""
    try:
        found = _STAMP.search(page.read_bytes()[-(1 << 16) :]) if page.is_file() else None
    except OSError:
        found = None
    return (found[1].decode(), set(found[2].decode().split())) if found else ("", set())


def files_beside(page: Path) -> set[str]:
    """The names of the files that were written with the page that is there now."""
    return _stamp_of(page)[1]


def is_current(page: Path, location: Location, by_point: "ByPoint") -> bool:
    """Whether the page was made from this store and these settings, and still has all its files."""
    digest, names = _stamp_of(page)
    is_whole = all((folder_beside(page) / name).is_file() for name in names)
    return digest == _digest(location, by_point) and is_whole
