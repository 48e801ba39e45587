"""Without wide registers, LLVM splits every vector. The numbers have to stay right."""

import os
import sys
from pathlib import Path

import pytest
from helpers import call

pytestmark = pytest.mark.slow

CHOSEN = (
    "any_number_of_modes or every_scheme or same_bits or whole_matrix and Ball or "
    "stiff_steps_converge or same_as_in_company and 70"
)


def test_the_kernel_is_right_on_a_generic_cpu():
    names = ("loop", "single_path", "solve", "transforms")
    files = [Path(__file__).with_name(f"test_{name}.py") for name in names]
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    options = ["-q", "-p", "no:cacheprovider", "-k", CHOSEN]
    assert " passed" in call(
        sys.executable, "-m", "pytest", *options, *files, env=os.environ | target
    )
