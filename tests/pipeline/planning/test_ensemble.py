"""What the kinds of ensemble say of themselves fits together."""

from fractions import Fraction

from helpers import model_of

from ergowave import Equation, Noise
from ergowave.pipeline.planning.kinds import KINDS, RotatedWindows, ensemble_of
from ergowave.pipeline.planning.roles import Role


def labels(observables):
    return {"observable": ["name"] * observables, "event": [], "peaked": []}


def one_of_each_kind():
    sizes = {"seeds": 8, "records": 4, "record_every": Fraction(1), "stride": 2}
    paths = ensemble_of(model_of(Equation(), Noise()), Role.MAIN, 4, Fraction(1, 8), **sizes)
    times = {"partner": Fraction(1, 32), "end": Fraction(9, 2), "spacing": Fraction(1)}
    return [
        paths,
        RotatedWindows(**paths.shared_fields(), **times),
        *paths.additions([], labels(9)),
    ]


def test_each_kind_has_the_name_that_released_stores_give_it():
    assert [e.name for e in one_of_each_kind()] == [
        "N4-tau1_8",
        "N4-tau1_8-rotated-tau1_32-t9_2",
        "N4-tau1_8-replayed7",
        "N4-tau1_8-averaged7",
    ]


def test_each_kind_is_computed_after_the_one_that_it_follows():
    paths, *rest = ensembles = one_of_each_kind()
    assert tuple(map(type, ensembles)) == KINDS
    stages = {e.name: e.stage for e in ensembles}
    assert paths.follows is None
    assert all(stages[e.follows] < e.stage for e in rest)


def test_only_paths_gain_observables_and_only_those_that_they_lack():
    paths, windows, *_ = one_of_each_kind()
    assert paths.additions([], labels(7)) == windows.additions([], labels(9)) == []
    assert [e.columns["observable"] for e in paths.additions([], labels(9))] == [slice(7, 9)] * 2
