"""A line is read as it was meant, or answered with the line to write; and the reading is shown."""

import json
import re

import pytest
import skfem
from helpers import HERE, write_mesh
from matplotlib.figure import Figure

from ergowave.flows.cli import parser
from ergowave.pipeline import figures, open_estimates, run, write_report
from ergowave.pipeline.study.loading import study_from_text
from ergowave.solver import InputError

STUDY = {
    "equation": {},
    "initial": {},
    "observables": {},
    "sweep": {"modes": "modes = 2", "tau": "tau = 0.25", "seeds": "seeds = 2"},
    "time": {"end": "end = 4"},
}


def text(section, line, in_place_of=None):
    lines = []
    for name, keys in STUDY.items():
        replaced = in_place_of or line.split()[0]
        lines += [f"[{name}]", *(old for key, old in keys.items() if key != replaced)]
        lines += [line] if name == section else []
    return "\n".join(lines)


@pytest.fixture
def check(tmp_path, cli):
    def found(section, line):
        (tmp_path / "study.toml").write_text(text(section, line))
        return json.loads(cli("check", tmp_path / "study.toml", "--json")[1])

    return found


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("[0, 3]", "interval (0, 3); length 3, λ₁ = 1.0966"),
        ("[0, pi]", "interval (0, 3.14159); length 3.142, λ₁ = 1;"),
        ('"2 pi"', "interval (0, 6.28319)"),
        ("[1, 2]", "rectangle 1 x 2"),
        ("[[0, 1], [0, 2]]", "rectangle 1 x 2"),
        ('"[0,1] x (0, 2)"', "rectangle 1 x 2"),
        ('"unit cube"', "box 1 x 1 x 1"),
        ('"disk"', "disk of radius 1, centred on the origin; area 3.142, λ₁ = 5.7832"),
        (
            '"drum.msh"',
            "mesh of 128 triangles, with x from 0 to 1, y from 0 to 1; area 1, λ₁ = 19.7",
        ),
    ],
)
def test_a_domain_is_read_and_told_in_words(tmp_path, check, typed, words):
    write_mesh(tmp_path / "drum.msh", skfem.MeshTri().refined(3))
    assert check("equation", f"domain = {typed}")["understood"][0].startswith(f"Domain: {words}")


@pytest.mark.parametrize(
    ("section", "typed", "meant"),
    [
        ("equation", "domain = [[-1, 1]]", "domain = [2]"),
        ("equation", "domain = [-1, 1]", "domain = [2]"),
        ("equation", "domain = [pi pi]", 'domain = ["pi", "pi"]'),
        ("equation", 'f = "v^3"', 'damping = "v^3"'),
        ("equation", "damping = v^(1/3)", "sign(v)*abs(v)^(1/3)"),
        ("equation", "damping = v*sqrt(v)", "v*sqrt(abs(v))"),
        ("sweep", "N = [4, 8]", "modes = [4, 8]"),
        ("sweep", "dt = 1/16", 'tau = "1/16"'),
        ("sweep", "tau = 1/16, 1/32", 'tau = ["1/16", "1/32"]'),
        ("sweep", "tau = pi/100", 'tau = "1/32"'),
        ("sweep", "modes = [4 8 16]", "modes = [4, 8, 16]"),
        ("sweep", "modes = [4; 8]", "modes = [4, 8]"),
        ("sweep", "modes = {4, 8}", "modes = [4, 8]"),
        ("time", "T = 10", "end = 10"),
        ("time", 'end = "2*pi"', "end = 6"),
        ("time", 'end = "2*pi"\nrecord_every = 0.25', "end = 6.25"),
    ],
)
def test_the_line_to_write_is_shown_and_works(section, typed, meant):
    with pytest.raises(InputError, match=f"write {re.escape(meant)}"):
        study_from_text(text(section, typed))
    lines = [meant if "=" in meant else f"damping = {meant}", *typed.splitlines()[1:]]
    assert study_from_text(text(section, "\n".join(lines))).time.end > 0


@pytest.mark.parametrize("typed", ["tau = 0,25", "seeds = 1,000", "seeds = 10 000"])
def test_one_number_is_not_taken_for_a_list(typed):
    with pytest.raises(InputError, match=r"decimals with a point|join the digits"):
        study_from_text(text("sweep", typed))


@pytest.mark.parametrize(
    ("section", "typed", "warning"),
    [
        ("observables", 'bump = "exp(-E)"', "observable bump is the constant 0.0659.*`energy`"),
        ("observables", 'a = "E*u[1]"', "In the observable a, E is read as Euler's"),
        ("initial", "u = sin(pi x)", 'record_every = 1 is too sparse.*period is 2.03.*"1/4"'),
        ("equation", "damping = 0.5v", None),
        ("observables", 'a = "E^-energy"', None),
    ],
)
def test_a_likely_slip_gets_a_warning(check, section, typed, warning):
    found = [x for x in check(section, typed)["warnings"] if "step is too large" not in x]
    assert [bool(re.search(warning, text)) for text in found] == ([True] if warning else [])


def test_a_constant_damping_gets_a_warning_beside_those_of_the_load_that_it_is(check):
    slip, *others = check("equation", "damping = 0.5")["warnings"]
    assert re.search(r'constant force.*damping = "0\.5\*v"', slip)
    assert others == check("equation", "forcing = -0.5")["warnings"]


def test_records_are_judged_by_the_slowest_wave(check):
    def is_too_sparse(section, line):
        return any(text.startswith("Records") for text in check(section, line)["understood"])

    assert is_too_sparse("time", "record_every = 1")
    assert not is_too_sparse("time", "record_every = 0.25")
    assert not is_too_sparse("equation", "domain = [4]")
    assert not is_too_sparse("equation", "eta = 7")  # overdamped


@pytest.mark.slow
def test_a_curve_against_time_warns_of_sparse_records(tmp_path, caplog):
    estimates = run(study_from_text(text("initial", "u = sin(pi x)")), tmp_path / "s")
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("too sparse") == 1
    caplog.clear()
    figures.lln_error(estimates, ax=Figure().add_subplot())
    assert not caplog.text
    figures.moments(estimates, ax=Figure().add_subplot())
    assert "too sparse" in caplog.text


@pytest.mark.slow
def test_check_run_and_the_report_begin_with_what_was_understood(tmp_path, cli):
    (path := tmp_path / "s.toml").write_text(
        text("equation", "domain = [1, 2]\ndamping = 2v|v|\nreaction = 1")
    )
    equation = "dv = (Δu − ηv − f(v) − g(u)) dt + dW, with η = 1, f(v) = 2*v*abs(v), g(u) = 1"
    said = cli("check", path)[1], cli("run", path, "--store", tmp_path / "s", *HERE)[2]
    for lines in map(str.splitlines, said):
        assert lines[0].startswith("Domain: rectangle 1 x 2")
        assert lines[1].endswith(equation)
    page = (tmp_path / "s-report.html").read_text()
    assert page.index("rectangle 1 x 2") < page.index(equation) < page.index("<h2>")
    assert "constant-force" in open_estimates(tmp_path / "s").warning_codes


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [("500ms", 0.5), ("90", 90), ("1e3s", 1000), ("20 min", 1200), ("1h30m", 5400), ("2d", 172800)],
)
def test_a_time_limit_has_its_unit(typed, seconds):
    words = ["estimate", "a", "--store", "b", "--max-time"]
    assert parser().parse_args([*words, typed]).max_time == seconds
    with pytest.raises(SystemExit):
        parser().parse_args([*words, typed + "z"])
