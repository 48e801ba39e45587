"""The cache of compiled code survives damage and keeps kinds of CPU apart."""

import errno
import os
import sys
from pathlib import Path

import numba
import pytest
from helpers import call

from ergowave.solver.kernel.simd.jit import entry


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def triple(x):
    return 3 * x


def is_loaded():
    """From the cache, as a new process would."""
    function = entry(triple)
    assert function(2) == 6
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize(
    "harm", [lambda b: b"", lambda b: b[:-100], lambda b: b[:999] + bytes([b[999] ^ 1]) + b[1000:]]
)
def test_a_damaged_entry_is_compiled_again(cache, harm):
    assert [is_loaded(), is_loaded()] == [False, True]
    (file,) = cache.glob("ergowave/*/*")
    file.write_bytes(harm(file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_cache_that_is_full_or_no_folder_is_done_without(cache, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert [is_loaded(), is_loaded()] == [False, False]
    (folder,) = cache.glob("ergowave/*")
    folder.rmdir()  # nothing was left in it
    folder.touch()
    assert [is_loaded(), is_loaded()] == [False, False]


@pytest.mark.slow
def test_each_kind_of_cpu_has_entries_of_its_own(cache):
    script = "from test_cache import is_loaded; print(is_loaded())"
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    other = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_CPU_NAME": "generic", "PYTHONPATH": paths}
    assert not is_loaded()
    assert call(sys.executable, "-c", script, env=os.environ | other) == "False\n"
    assert (is_loaded(), len(list(cache.glob("ergowave/*/*")))) == (True, 2)
