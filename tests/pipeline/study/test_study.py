import codecs
import re
from fractions import Fraction
from typing import Annotated

import pytest
from helpers import HERE, study_file

from ergowave.pipeline import Study, load_study
from ergowave.pipeline.study import schema
from ergowave.pipeline.study.compare import differences
from ergowave.pipeline.study.loading import study_from_text, template
from ergowave.pipeline.study.sections import MAY_CHANGE, SolverSection

CLEAN = """# Étude, with ½ a degree sign: °
[equation]
eta = 0.5
damping = "-0.25*v^3 + sin(pi*v)"
[sweep]
modes = [4, 8]
tau = ["1/16", "1/64"]
seeds = 1000
[time]
end = 4
[solver]
scheme = "backward-euler"
"""


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("½", "").encode("mac-roman"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" = ", "\u00a0=\t").rstrip().encode(),
    ],
    ids=range(10),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    (tmp_path / "study.toml").write_bytes(saved)
    assert load_study(tmp_path / "study.toml") == study_from_text(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('["1/16", "1/64"]', '["2^-6", 0.0625]'),
        ('["1/16", "1/64"]', "[1/64, 2**-4]  # unquoted, unsorted"),
        ('["1/16", "1/64"]', "[\n  2^−4,\n  1/64,\n]"),
        ("[4, 8]", '[8.0, "2^2"]'),
        ("1000", "1e3"),
        ("0.5", "1/2"),
        ("0.5", ".5"),
        ('"-0.25*v^3 + sin(pi*v)"', '"−0.25*V**3 + SIN(π*v)"'),
        ('"-0.25*v^3 + sin(pi*v)"', "“-0.25*v³ + sin(pi*v)”"),
        ('"-0.25*v^3 + sin(pi*v)"', "-0.25*v^3 + sin(pi*v)"),
        ('"backward-euler"', '"Backward Euler"'),
        ("[equation]\neta", "[Equation]\nETA"),
        ("end = 4", "end = 4\nRecord-Every = 1"),
    ],
)
def test_what_people_type(clean, typed):
    a, b = study_from_text(CLEAN), study_from_text(CLEAN.replace(clean, typed))
    assert (a.sweep, a.time.end) == (b.sweep, b.time.end)
    assert differences(a, b, (a.domain(), b.domain()), 4, b) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equation": {"dampng": "v"}}, "equation: unknown key 'dampng'; did you mean 'damping'?"),
        ({"swep": {}}, "did you mean 'sweep'?"),
        ({"time": {"seeds": 3}}, "it belongs under [sweep]"),
        ({"equation": {"eta": -1}}, "equation.eta: -1 is negative"),
        ({"equation": {"eta": "nan"}}, "equation.eta: unknown symbol 'nan'"),
        ({"equation": {"eta": True}}, "equation.eta: expected a number"),
        ({"equation": {"ETA": 1, "eta": 2}}, "given twice"),
        ({"equation": {"domain": [1, 1, 1, 1]}}, "equation.domain: give one, two or three"),
        ({"equation": {"domain": [0]}}, "equation.domain: 0 is outside the limits"),
        ({"equation": {"damping": "sawtoth"}}, "did you mean 'sawtooth'?"),
        ({"equation": {"reaction": "u*v"}}, "equation.reaction: unknown symbol 'v'"),
        (
            {"equation": {"damping": "sqrt(v)"}},
            "equation.damping: sqrt(v) is not finite at v = -20",
        ),
        ({"equation": {"damping": "1/v"}}, "not finite at v = 0"),
        ({"equation": {"damping": "tan(v)"}}, "equation.damping: tan(v) is not finite near"),
        ({"equation": {"damping": "9^9^9*v"}}, "equation.damping: 9^9^9 is not a finite number"),
        ({"initial": {"u": "1/x"}}, "initial.u: 1/x is not finite near x = 0"),
        ({"initial": {"u": "1/(x - 0.3137)"}}, "initial.u: 1/(x - 0.3137) is not finite"),
        ({"initial": {"v": "log(x - 0.5)"}}, "initial.v: log(x - 0.5) is not finite at x"),
        ({"initial": {"u": "y"}}, "initial.u: unknown symbol 'y'"),
        (
            {"noise": {"spectrum": "1/(k - 2)^2"}},
            "noise.spectrum: 1/(k - 2)^2 is not finite at k = 2",
        ),
        ({"noise": {"spectrum": "3 - k"}}, "noise.spectrum: it is negative at k = 4"),
        ({"noise": {"spectrum": "1/k", "decay": 2}}, "alternatives"),
        ({"sweep": {"tau": [0.25, "1/4"]}}, "sweep.tau: 1/4 is repeated"),
        (
            {"sweep": {"tau": 0.3}},
            "sweep.tau: tau = 0.3 does not divide record_every = 1; "
            "the nearest values that do are tau = 1/4 or 1/3",
        ),
        ({"sweep": {"tau": 0}}, "sweep.tau: a time step must lie between"),
        ({"sweep": {"tau": "2^-9^9"}}, "sweep.tau"),
        ({"sweep": {"modes": []}}, "sweep.modes: the list is empty"),
        ({"sweep": {"modes": 2.5}}, "sweep.modes: 2.5 is not a whole number"),
        ({"sweep": {"modes": 10**6}}, "sweep.modes: 1000000 is outside the limits, 1 to 16384"),
        ({"sweep": {"modes": list(range(1, 600))}}, "1198 cells; the limit is 1000"),
        ({"sweep": {"seeds": [1, 1]}}, "sweep.seeds: 1 is repeated"),
        ({"sweep": {"seeds": [-1]}}, "sweep.seeds: -1 is outside"),
        ({"sweep": {"seeds": 1e12}}, "sweep.seeds"),
        ({"sweep": {"seeds": 1e7}, "time": {"end": 1e6}}, "past the limit of 1000000 tiles"),
        ({"sweep": {"tau": "2^-20"}, "time": {"end": 1e6}}, "steps per path"),
        ({"time": {"end": 1e9}}, "records; the limit is"),
        ({"time": {"end": 7}}, "snapshot_every = 2 does not divide end = 7"),
        ({"time": {"burn_in": 6}}, "burn_in = 6 must be below end = 6"),
        (
            {"solver": {"scheme": "midpiont"}},
            "solver.scheme: unknown scheme 'midpiont'; did you mean 'midpoint'?",
        ),
        ({"observables": {"Energy": "1"}}, "the name 'Energy' is taken"),
        ({"observables": {"a": "u(2)"}}, "observables.a: the point [2.0] lies outside"),
        ({"observables": {"a": "u[0]"}}, "observables.a: modes are numbered 1"),
        ({"observables": {"a": "v^2"}}, "observables.a: v is a field"),
        ({"observables": {"a": "integral(sqrt(u))"}}, "observables.a: the integrand is not finite"),
        (
            {"equation": {"domain": [1, 1, 1]}, "solver": {"oversampling": 1000}},
            "worker(s) need about",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, cli, changes, message):
    status, out, err = cli("run", study_file(tmp_path, **changes), "--store", tmp_path / "s", *HERE)
    assert (status, out) == (2, "")
    assert message in err
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.5", "nan"), "equation.eta: nan is not a finite number"),
        (CLEAN.replace("end = 4", "end = inf"), "time.end: inf is not a finite number"),
        (CLEAN.replace("end = 4", ""), "time.end: this key is required"),
        (CLEAN + 'scheme = "midpoint"', "a key is repeated"),
        (CLEAN.replace("[4, 8]", "[4, 8"), "not valid TOML"),
        ("a = " + "[" * 100_000, "nest too deeply"),
        ("a = 1" + "0" * 5000, "not valid TOML"),
        ("#" * 2**21, "larger than the limit"),
        ("", "the study is empty"),
        ("\x89PNG\r\n\x1a\n\0\0\0", "not valid TOML"),
    ],
    ids=range(10),
)
def test_bad_files_are_refused(tmp_path, cli, content, message):
    (tmp_path / "study.toml").write_text(content)
    status, _, err = cli("check", tmp_path / "study.toml")
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    "formula",
    ["sin(x)/x", "x*log(x)", "exp(-1e6*(x - 0.4)^2)", "x < 0.5", "exp(40*x)", "1e-30*x", "x - x"],
)
def test_a_bounded_formula_is_accepted(tmp_path, formula):
    assert load_study(study_file(tmp_path, initial={"u": formula})).initial.u == formula


def test_a_formula_cannot_run_code(tmp_path, cli):
    attack = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    assert cli("check", study_file(tmp_path, equation={"damping": attack}))[0] == 2
    assert not (tmp_path / "ran").exists()


def test_each_line_that_the_template_offers_is_valid():
    offered = re.sub(r"^# (\[|\w+ = )", r"\1", template(), flags=re.MULTILINE)
    study = study_from_text(offered)
    assert (study.equation.boundary, study.contraction.seeds) == ("periodic", 16)


def test_a_study_is_frozen_and_exact():
    study = Study(sweep={"modes": 3, "tau": 0.1, "seeds": [9, 2]}, time={"end": 3})
    assert (study.sweep.tau, study.sweep.seeds) == ((Fraction(1, 10),), (2, 9))
    with pytest.raises(ValueError, match="frozen"):
        study.name = "other"


def test_a_new_key_must_match_on_extension_unless_it_is_marked():
    class Solver(SolverSection):
        stages: int = 1
        colour: Annotated[str, MAY_CHANGE] = "red"

    class Later(schema.Study):
        solver: Solver = Solver()

    changed = Later(solver={"stages": 2, "colour": "blue"}, name="other", analysis={"p": 3})
    assert differences(Later(), changed, (changed.domain(),) * 2, 4, changed) == [
        "solver.stages is 1 in the store, but 2 in this study"
    ]
