"""A program that was written against a release keeps working."""

import sys
from pathlib import Path

import pytest
from helpers import call

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("part", ["solver", "pipeline", "commands", "flows"])
def test_the_program_for_the_first_release_passes(tmp_path, part):
    program = Path(__file__).with_name("program_a9889a1.py")
    assert call(sys.executable, program, part, cwd=tmp_path, timeout=600).endswith("passed\n")


@pytest.mark.parametrize("release", ["0_2_0", "0_3_0"])
def test_the_program_for_a_later_release_passes(tmp_path, release):
    program = Path(__file__).with_name(f"program_{release}.py")
    assert call(sys.executable, program, cwd=tmp_path, timeout=600).endswith("passed\n")
