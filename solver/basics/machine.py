"""What this machine allows."""

import os
from collections.abc import Iterator
from pathlib import Path


def memory_limit(root: Path = Path("/")) -> int:
    """The bytes of memory on this machine, or the lower limit of a container or a batch job."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    texts = (file.read_text().strip() for file in _limit_files(root) if os.access(file, os.R_OK))
    return min([physical, *(int(text) for text in texts if text.isdigit())])


def _limit_files(root: Path) -> Iterator[Path]:
    """The files with the limits of this process's cgroup and its parents, in versions 2 and 1."""
    membership = root / "proc/self/cgroup"
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield root / "sys/fs/cgroup" / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"
