"""The values of a list: numbers that differ by rounding, functions of one name, and idle lists."""

import numpy as np
import pytest
import xarray as xr
from helpers import study

from ergowave import InputError, Study, estimate, open_paths, run
from ergowave.pipeline.commands.check import check
from ergowave.pipeline.commands.drop import preview
from ergowave.pipeline.study.points import Located, abridged
from ergowave.pipeline.study.remarks import remarks_on
from ergowave.pipeline.study.rounding import merged
from ergowave.pipeline.study.union import joined
from ergowave.solver.basics.reasons import Reason

ONE_CELL = {"modes": 2, "tau": 0.25, "seeds": 2}


def swept(a):
    return study(parameters={"a": a}, equation={"damping": "a*v"}, sweep=ONE_CELL)


@pytest.mark.slow
def test_a_number_and_its_rounded_twin_are_one_point(tmp_path):
    values, store = np.linspace(0, 0.4, 5), tmp_path / "swept"
    assert values[3] != 0.3
    run(swept(values), store, analysis=False)
    estimates = run(swept([0.3]), store)
    paths = open_paths(store)
    np.testing.assert_array_equal(paths.a, values)
    run(swept(values[3]), tmp_path / "alone", analysis=False)
    for spelling in (0.3, values[3]):
        np.testing.assert_array_equal(paths.sel(a=spelling).v, open_paths(tmp_path / "alone").v)
        derived = (2 * estimates.expectation).isel(a=[1, 3]).compute()
        assert derived.sel(a=spelling).a == values[3]
        assert paths.sel(a=[0.1, spelling]).sizes["a"] == 2
    with pytest.raises(KeyError):
        paths.sel(a=0.3000001)
    assert (paths.a - xr.DataArray(values, {"a": values})).size == 5
    assert "a=0.3 " in preview(store, ["a=0.3"])[1]


@pytest.mark.parametrize(
    ("stored", "given", "expected"),
    [
        ([], [0.1 * 3, 0.3, 0.5], [0.3, 0.5]),
        ([1 / 3], [1 - 2 / 3], [1 / 3]),
        ([0.3, 0.1 * 3], [0.3, 0.1 * 3], [0.3, 0.1 * 3]),
        ([-0.3, 0.1 * 3 - 0.3, 0.3], [0.0], [0.0]),
        ([-0.3, 0.1 * 3 - 0.3, 0.3], [0.1 * 3 - 0.3], [0.1 * 3 - 0.3]),
        ([], [-0.3, 0.1 * 3 - 0.3, 0.3], [-0.3, 0.0, 0.3]),
        ([0.0, 1.0], [1e-18, 1 + 1e-11], [1e-18, 1 + 1e-11]),
    ],
)
def test_only_rounding_is_forgiven(stored, given, expected):
    assert merged(stored, given) == expected


def test_the_zero_of_a_range_takes_a_term_away(tmp_path):
    values = np.arange(-0.3, 0.15, 0.1)
    assert values[3] != 0
    sections = {"sweep": {"modes": 2, "tau": "1/8", "seeds": 2}, "time": {"end": 2}}
    study = Study(parameters={"a": values}, equation={"forcing": "a*sin(t)"}, **sections)
    energy = run(study, tmp_path).expectation.sel(observable="energy").squeeze()
    assert energy.a[energy.notnull()].values.tolist() == [0]
    assert energy.sel(a=values[3]) == energy.sel(a=0)
    limit = estimate(study, tmp_path).value
    assert limit.notnull().values.tolist() == [False, False, False, True, False]


def test_the_numbers_of_the_equation_are_merged_too(tmp_path):
    stored, given = (Study(equation={"eta": [x], "mass": x}) for x in (0.1 * 3, 0.3))
    assert joined(stored, given).equation == stored.equation
    first, second = (estimate(each, tmp_path) for each in (stored, given))
    assert first.value.sel(eta=0.3) == second.value.sel(eta=0.1 * 3)


def theta_method(theta):
    def step(system, u, v, dw, tau):
        w = system.solve(u, v - theta * tau * system.eigenvalues * u + theta * dw, theta * tau)
        return u + tau * w, v + (w - v) / theta

    return step


@pytest.mark.slow
def test_closures_of_one_factory_are_told_apart(tmp_path):
    def go(*schemes):
        run(study(solver={"scheme": list(schemes)}, sweep=ONE_CELL), tmp_path, analysis=False)
        return open_paths(tmp_path).v

    go(theta_method(1.0), theta_method(0.5))
    v = go(theta_method(1.0), theta_method(0.5), "backward-euler", "midpoint")
    own, built_in = ["step", "step-2"], ["backward-euler", "midpoint"]
    np.testing.assert_allclose(v.sel(scheme=own), v.sel(scheme=built_in), atol=1e-7)
    with pytest.raises(InputError, match="another function of that name"):
        go(theta_method(0.5), theta_method(1.0))
    with pytest.raises(InputError, match="step is repeated"):
        go(theta_method(1.0), *[theta_method(0.5)] * 2)


@pytest.mark.parametrize(
    ("sections", "is_used"),
    [
        ({"equation": {"damping": "A^2*v"}}, True),
        ({"equation": {"damping": "0*a*v"}}, True),
        ({"equation": {"eta": "a^2"}}, True),
        ({"equation": {"damping": lambda v, a: a**2 * v}}, True),
        ({"solver": {"scheme": ["midpoint", lambda system, u, v, dw, tau, a: (u, v)]}}, True),
        ({"equation": {"damping": lambda a: a**3}}, False),
        ({"equation": {"damping": "abs(v)*v"}}, False),
    ],
)
def test_a_parameter_is_used_if_something_names_it(sections, is_used):
    given = study(parameters={"a": [-3, 3]}, **sections)
    for remarks in remarks_on(given, given.domain()).values():
        assert [remark.code for remark in remarks] == ([] if is_used else ["unused-parameter"])


def test_check_keeps_odd_names_apart_and_warns_of_a_default():
    names = ["tail: far", *(f"a = {letter}" for letter in "bcde")]
    found = check(
        study(
            equation={"eta": [1, 2], "damping": lambda v, eta=1: eta * v},
            observables=dict.fromkeys(names, "eta*u[1]"),
            sweep=ONE_CELL,
        )
    )
    expected = [f"Observable at eta={x}: {name} = {x}*u[1]" for name in names for x in (1, 2)]
    assert [line for line in found["understood"] if line.startswith("Obs")] == expected
    (warning,) = (text for text in found["warnings"] if "default" in text)
    assert warning.startswith("At eta=2: equation.damping")


def test_only_reasons_that_say_the_same_are_abridged():
    texts = ["It needs 12.5.", "It needs 3e+02.", "Nothing holds u."]
    found = [Located(f"a={a}", Reason("one-code", text)) for a, text in enumerate(texts)]
    assert abridged(found) == [
        "At a=0: It needs 12.5. (And 1 more like it, at other points.)",
        "At a=2: Nothing holds u.",
    ]
