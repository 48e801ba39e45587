"""Every time that a message advises is accepted when it is typed in."""

import re
from fractions import Fraction

import numpy as np
import pytest

from ergowave import InputError, Study
from ergowave.pipeline.commands.check import check

TIMES = ["1/44100", "1/3", "0.1", "1/8", "0.7", "1", "2.5", "6", "40"]


def study_of(times, **rest):
    time = {key: value for key, value in times.items() if key != "tau"}
    return Study(sweep={"modes": 2, "tau": times["tau"], "seeds": 1}, time=time, **rest)


def refusal_of(times):
    try:
        study_of(times)
    except InputError as error:
        return str(error)
    return ""


def followed(times, message):
    """Yield the times after each piece of a message's advice."""
    advice = message.split("; ")[1]
    if advice.startswith("all fit"):
        yield times | dict(re.findall(r"(\w+) = ([^ ,]+)", advice))
    for key, values in (
        re.findall(r"(\w+) = (.+?)(?:, or |$)", advice) if "nearest" in advice else ()
    ):
        for value in values.split(" or "):
            if key == "tau":
                wrong = Fraction(re.search(r"tau = (\S+) does", message)[1])
                value = [value if tau == wrong else tau for tau in times["tau"]]
            yield times | {key: value}


@pytest.mark.parametrize("unit", ["1e-9", "1", "1e9"])
def test_the_advice_for_times_that_do_not_fit_fits(unit):
    rng, tried = np.random.default_rng(0), 0
    for _ in range(60):
        drawn = sorted(Fraction(unit) * Fraction(x) for x in rng.choice(TIMES, 5, replace=False))
        times = {"tau": drawn[: rng.integers(1, 3)], "record_every": drawn[2], "end": drawn[4]}
        times |= {"snapshot_every": drawn[3]} if rng.random() < 0.5 else {}
        if message := refusal_of(times):
            advised = list(followed(times, message))
            assert advised, message
            tried += len(list(map(study_of, advised)))
    assert tried > 50


def test_the_advised_records_fit_a_step_of_audio():
    times, rest = {"tau": "1/44100", "end": 2}, {"equation": {"speed": 880}, "initial": {"u": "x"}}
    (warning,) = (x for x in check(study_of(times, **rest))["warnings"] if "too sparse" in x)
    advised = re.search(r'record_every = "(.+?)"', warning)[1]
    found = check(study_of(times | {"record_every": advised}, **rest))
    assert not any("too sparse" in line for line in found["warnings"] + found["understood"])
