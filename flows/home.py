"""The folder of the embedded server's database."""

import os
import re
import tempfile
import zlib
from pathlib import Path

import psutil

from ergowave.pipeline.run_errors import RunError

_NETWORKED = re.compile(
    "nfs|cifs|smb|lustre|gpfs|beegfs|ceph|afs|panfs|weka|gfs|ocfs|9p|virtio|fuse"
)
_LOCAL = ("fuseblk", "fuse.fuse-overlayfs")


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser().absolute()


def is_networked(path: Path) -> bool:
    """Whether the path lies on a network file system."""
    place = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if place.is_relative_to(m.mountpoint)]
    mounts.sort(key=lambda mount: len(mount.mountpoint))  # of equal ones, the last is on top
    kind = mounts[-1].fstype if mounts else ""
    return bool(_NETWORKED.match(kind)) and kind not in _LOCAL


def server_home() -> Path:
    """Make the folder for the embedded server's database.

    It is in Prefect's own folder, unless that is on a network, where SQLite is not safe.
    """
    home = prefect_home() / "ergowave"
    try:
        if is_networked(home):
            home = _private_folder() / f"prefect-{zlib.crc32(bytes(home)):08x}"
        home.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise RunError(f"cannot use {home}: {error.strerror}; set PREFECT_HOME") from None
    return home


def _private_folder() -> Path:
    """A local folder that only this user can open. Another user may have taken the name first."""
    for base in map(Path, (tempfile.gettempdir(), "/var/tmp", "/dev/shm")):
        if os.access(base, os.W_OK) and not is_networked(base):
            (folder := base / f"ergowave-{os.getuid()}").mkdir(exist_ok=True, mode=0o700)
            found = folder.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                return folder
    raise RunError("no local disk can hold Prefect's database; set PREFECT_HOME to one")
