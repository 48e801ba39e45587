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


def test_the_program_for_the_second_release_passes(tmp_path):
    program = Path(__file__).with_name("program_0_2_0.py")
    assert call(sys.executable, program, cwd=tmp_path, timeout=600).endswith("passed\n")
