"""Without wide registers, LLVM splits every vector. The numbers have to stay right."""

import os
import sys
from pathlib import Path

import pytest
from helpers import call

pytestmark = pytest.mark.slow

CHOSEN = [
    "any_number_of_modes",
    "every_scheme",
    "same_bits",
    "whole_matrix and Ball",
    "stiff_steps_converge",
    "same_as_in_company and 70",
]


def test_the_kernel_is_right_on_a_generic_cpu():
    names = ("loop", "single_path", "solve", "transforms")
    files = [Path(__file__).with_name(f"test_{name}.py") for name in names]
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    options = ["-q", "-rp", "-p", "no:cacheprovider", "-k", " or ".join(CHOSEN)]
    output = call(sys.executable, "-m", "pytest", *options, *files, env=os.environ | target)
    passed = [line for line in output.splitlines() if line.startswith("PASSED")]
    for choice in CHOSEN:  # a test that is renamed or moved must not drop out unnoticed
        assert any(all(word in line for word in choice.split(" and ")) for line in passed), choice
