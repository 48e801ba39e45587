"""Standard output and error that outlast their terminal or their pipe."""

import errno
import io
import os
import sys
from typing import Any

_READER_GONE = (errno.EPIPE, errno.EIO, errno.EBADF, errno.ECONNRESET)


class _Forgiving(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            # A result that a full disk has lost must not pass in silence. A message may.
            if self.fileno() == 1 and error.errno not in _READER_GONE:
                raise
            return len(content)


def outlast_the_reader() -> None:
    """Replace standard output and error by streams that go on when nobody reads them."""
    # One that is closed from the start would get the next file that is opened.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout, sys.stderr = _text(1, sys.stdout), _text(2, sys.stderr)


def _text(descriptor: int, before: Any) -> io.TextIOWrapper:
    buffer = io.BufferedWriter(_Forgiving(descriptor, "w", closefd=False))
    encoding = getattr(before, "encoding", "utf-8")
    return io.TextIOWrapper(buffer, encoding, errors="replace", line_buffering=True)
