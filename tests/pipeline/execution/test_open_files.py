"""Runs under a low limit on open files."""

import pytest
from helpers import finish, start, study_file

from ergowave.pipeline.execution.open_files import files_for

pytestmark = pytest.mark.slow


def limited(tmp_path, limit, *flags):
    prefix = ["sh", "-c", f'ulimit {limit} && exec "$@"', "sh"]
    command = "run", study_file(tmp_path), "--store", tmp_path / "s", "--no-analysis", *flags
    status, _, err = finish(start(*command, prefix=prefix))
    return status, err


def test_a_low_soft_limit_is_raised(tmp_path):
    status, err = limited(tmp_path, "-Sn 64", "--workers", 3, "--no-prefect")
    assert status == 0, err


def test_the_hard_limit_that_is_asked_for_is_enough(tmp_path):
    status, err = limited(tmp_path, f"-n {files_for(2)}", "--workers", 2)
    assert (status, "Prefect" in err) == (0, False), err


def test_a_lower_one_is_refused_with_a_way_out_that_works(tmp_path):
    status, err = limited(tmp_path, f"-n {files_for(2)}", "--workers", 3, "--no-prefect")
    assert (status, err.strip().endswith("or pass --workers 2")) == (2, True)
    status, err = limited(tmp_path, "-n 64", "--workers", 3, "--no-prefect")
    assert (status, err.strip().endswith("--no-prefect --workers 1")) == (2, True)
    assert limited(tmp_path, "-n 64", "--workers", 1, "--no-prefect")[0] == 0
