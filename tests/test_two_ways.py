"""One study, said in two ways, gets one answer. `make validate` tries many more."""

from dataclasses import replace

import numpy as np
import pytest
from two_ways import answers, trials, ways
from two_ways.comparison import differences
from two_ways.draws import Draw
from two_ways.exemptions import NotApplicable
from two_ways.features import draw
from two_ways.functions import Function

STUDIES_PER_WAY = 2


@pytest.mark.slow
@pytest.mark.parametrize("way", ways.WAYS)
def test_both_ways_get_one_answer(way):
    """The studies are the first ones to which the way applies, so none is chosen by its outcome."""
    found, compared = [], 0
    for number in range(20):
        own = trials.attempt(number, [way])
        found += own
        compared += any(trial.outcome in (trials.AGREES, trials.DIFFERS) for trial in own)
        if compared == STUDIES_PER_WAY:
            break
    assert compared == STUDIES_PER_WAY, trials.table(found)
    findings = [trial.report() for trial in found if trial.outcome == trials.DIFFERS]
    assert not findings, "\n".join(findings)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    keys = {"sweep.modes": [2], "sweep.tau": ["1/4"], "sweep.seeds": 4, "time.end": 4}
    keys |= {"equation.damping": Function("0.4*tanh(v)"), "noise.amplitude": 1e-10}
    keys |= {"observables.tail: far": Function("v[1] > 9")}
    return Draw(keys, tmp_path_factory.mktemp("two_ways"))


def answer_to(study):
    return answers.answered(lambda: answers.of_run(answers.results_of(study)))


@pytest.fixture(scope="module")
def answer(study):
    return answer_to(study)


def found_between(first, second):
    return {(each.kind, each.name) for each in differences(first, second)}


@pytest.mark.slow
def test_a_slightly_different_study_differs_even_at_a_tiny_amplitude(study, answer):
    assert not differences(answer, answer_to(study))
    other = answer_to(study | {"equation.damping": Function("0.4001*tanh(v)")})
    expected = {("numbers", name) for name in ("paths.u", "expectation", "expectation_se")}
    assert expected <= found_between(answer, other)


@pytest.mark.parametrize(
    "remark", [("warning", "few-seeds", ""), ("reason", "rare", "expectation[tail: far]")]
)
def test_a_lost_warning_or_reason_differs(answer, remark):
    lacking = replace(answer, remarks=answer.remarks - {remark})
    assert found_between(answer, lacking) == found_between(lacking, answer) == {remark[:2]}


def test_a_lost_error_bar_or_variable_differs(answer):
    arrays = answer.arrays | {"expectation_se": answer.arrays["expectation_se"] * np.nan}
    del arrays["student_degrees"]
    expected = {("missing", "expectation_se"), ("variable", "student_degrees")}
    assert found_between(answer, replace(answer, arrays=arrays)) == expected


def test_a_refusal_agrees_only_with_the_same_refusal(study, answer):
    light, slow = (answer_to(study | {key: -1}) for key in ("equation.mass", "equation.speed"))
    assert not differences(light, answer_to(study | {"equation.mass": -1}))
    assert found_between(light, slow) == found_between(answer, light) == {("refusal", "")}


@pytest.mark.parametrize(
    ("error", "outcome"),
    [(KeyError("lost"), trials.DIFFERS), (NotApplicable("lost"), trials.NOT_APPLICABLE)],
)
def test_a_way_that_raises_is_counted_with_its_reason(monkeypatch, error, outcome):
    def broken(case, rng):
        raise error

    monkeypatch.setitem(ways.WAYS, "broken", broken)
    (trial,) = trials.attempt(0, ["broken"])
    assert trial.outcome == outcome
    assert "lost" in trial.report()


def test_a_number_names_one_study(tmp_path):
    first, again, other = (str(draw(number, tmp_path)) for number in (7, 7, 8))
    assert first == again != other


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "way"), [(289, "h_or_g"), (298, "untraceable"), (59, "eta_or_f")]
)
def test_what_the_long_run_once_found(number, way):
    """These have a variance that is all rounding, a mean that is, and a mean that runs away."""
    found = trials.attempt(number, [way])
    assert trials.AGREES in {trial.outcome for trial in found}
    assert [trial.report() for trial in found if trial.outcome == trials.DIFFERS] == []
