"""Standard output and error that outlast their terminal or their pipe."""

import codecs
import errno
import io
import os
import sys
from typing import Any

_AS_IT_IS = "ergowave-as-it-is"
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


def _as_it_is(error: Any) -> tuple[str | bytes, int]:
    """Print a file's name with its own bytes, and what else the encoding lacks as "?"."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.replace_errors(error)


def outlast_the_reader() -> None:
    """Replace standard output and error by streams that go on when nobody reads them."""
    # One that is closed from the start would get the next file that is opened.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    codecs.register_error(_AS_IT_IS, _as_it_is)
    sys.stdout, sys.stderr = _text(1, sys.stdout), _text(2, sys.stderr)


def _text(descriptor: int, before: Any) -> io.TextIOWrapper:
    buffer = io.BufferedWriter(_Forgiving(descriptor, "w", closefd=False))
    encoding = getattr(before, "encoding", "utf-8")
    return io.TextIOWrapper(buffer, encoding, errors=_AS_IT_IS, line_buffering=True)
