"""What the flows make of the fields of a form."""

import pytest
from helpers import study_file

from ergowave.flows.definitions import _study


@pytest.mark.parametrize("typed", ["{} ", " {}", "{}\n"])
def test_blanks_round_the_path_of_a_study_are_dropped(tmp_path, typed):
    path = study_file(tmp_path, "a=b.toml")
    assert _study(typed.format(path), None) == _study(str(path), None)


def test_a_study_of_one_line_is_no_path():
    assert _study('equation.damping = "v^3"\n', None).equation.damping == "v^3"
