"""A list of formulas for a start is swept, and a list of numbers is still one start."""

import numpy as np
import pytest
from helpers import study

from ergowave import InputError, Study, estimate, open_paths, run

STARTS = ["0", "3*sin(pi*x)", "x*(1 - x)"]
CELL = {"modes": 3, "tau": "1/8"}


@pytest.mark.slow
def test_each_start_gives_the_paths_of_a_study_of_its_own(tmp_path):
    run(study(initial={"u": STARTS}, sweep=CELL), tmp_path / "list")
    paths = open_paths(tmp_path / "list")
    assert paths.initial_u.values.tolist() == STARTS
    for place, start in enumerate(STARTS):
        run(study(initial={"u": start}, sweep=CELL), tmp_path / str(place))
        assert np.array_equal(paths.u.sel(initial_u=start), open_paths(tmp_path / str(place)).u)


@pytest.mark.parametrize("numbers", [[1, 0, 2], ["1/2", "pi"], [0]])
def test_a_list_of_numbers_is_coefficients(numbers):
    assert Study(initial={"u": numbers}).grid == {}


def test_constants_are_swept_under_each():
    swept = Study(equation={"boundary": "neumann"}, contraction={"v": {"each": [-1, 1]}})
    assert swept.grid == swept.replace(eta=2).grid == {"contraction_v": ["-1", "1"]}


@pytest.mark.slow
def test_a_store_gains_and_loses_starts(tmp_path, cli):
    run(study(initial={"u": "0"}, sweep=CELL), tmp_path)
    before = open_paths(tmp_path).u.values
    estimates = run(study(initial={"u": STARTS[1:]}, sweep=CELL), tmp_path)
    assert estimates.initial_u.values.tolist() == STARTS
    assert (estimates.seeds_used == 12).all()
    for start in STARTS[1:]:
        assert cli("drop", tmp_path, f"initial_u={start}", "--yes")[0] == 0
    # What is left looks like a list of one number, and must not become a coefficient.
    assert np.array_equal(open_paths(tmp_path).u.sel(initial_u="0"), before)
    with pytest.raises(InputError, match=r"sweeps initial\.u, so it has to be a formula"):
        run(study(initial={"u": [1, 2]}, sweep=CELL), tmp_path)


@pytest.mark.slow
def test_second_starts_are_swept_too(tmp_path):
    estimates = run(
        study(contraction={"v": ["sin(pi*x)", "2*sin(pi*x)"]}, initial={"u": "0"}), tmp_path
    )
    first = estimates.contraction.isel(modes=-1, tau=-1, sampled_snapshot=0)
    assert first.values == pytest.approx([0.5**0.5, 2**0.5])


def test_the_limit_has_no_start(tmp_path):
    assert estimate(Study(initial={"u": STARTS}), tmp_path).value == pytest.approx(np.pi**4 / 90)


def test_a_parameter_keeps_the_name_of_the_dimension():
    sections = {"parameters": {"initial_u": [1, 2]}, "initial": {"u": "initial_u*x"}}
    assert Study(**sections).grid == {"initial_u": [1, 2]}
    with pytest.raises(InputError, match="names the list of starts"):
        Study(**sections | {"initial": {"u": STARTS}})


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        (["x", "x"], "x is repeated"),
        (["x", "sinn(x)"], r"initial_u=sinn\(x\)"),
        (["x", np.sin], "holds formulas only"),
    ],
)
def test_a_faulty_list_is_refused(starts, message):
    with pytest.raises(InputError, match=message):
        Study(initial={"u": starts})
