"""The tables and figures of a convergence study, and a report that leaves out what is empty."""

import csv
import os
import re

import numpy as np
import pytest
from helpers import HERE, study, study_file
from matplotlib import pyplot

from ergowave import figures, open_estimates, run, write_report
from ergowave.pipeline.display import latex
from ergowave.pipeline.display.table import Doubted, Measured
from ergowave.pipeline.display.tabular import measured
from ergowave.pipeline.report.ladder_errors import Errors
from ergowave.solver.formulas.parsing import parse

SCHEMES = ["backward-euler", "midpoint"]


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def reported(folder, **changes):
    run(study(**changes), folder / "s")
    write_report(folder / "s", folder / "page.html")
    return (folder / "page.html").read_text()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    sweep = {"modes": [2, 4, 8, 16], "tau": ["2^-6", "2^-7", "2^-8", "2^-9"], "cells": "cross"}
    changes = {"equation": {"damping": "0"}, "time": {"end": 24}, "solver": {"scheme": SCHEMES}}
    reported(folder := tmp_path_factory.mktemp("rates"), sweep=sweep, **changes)
    return folder


@pytest.mark.parametrize(("refine", "level"), [("tau", "τ"), ("modes", "N")])
def test_a_rate_is_the_logarithm_of_the_ratio_of_two_printed_errors(folder, refine, level):
    table = [
        row for row in rows(folder / f"page/rates-{refine}.csv") if row[level] != "fitted order"
    ]
    estimates = open_estimates(folder / "s").sel(scheme="backward-euler", observable="energy", p=2)
    estimates = estimates.isel({"modes": -1, "tau": -1} | {refine: slice(-1)})
    expected = {
        "Wasserstein W_2": estimates.wasserstein_upper,
        "weak error of energy": abs(estimates.weak_error),
        "strong error": estimates.strong_error.isel(snapshot=-1),
    }
    for kind, errors in expected.items():
        own = [row for row in table if row["error"] == kind]
        assert [float(row["backward Euler"]) for row in own] == pytest.approx(errors.values)
        rates = [float(row["backward Euler, rate"]) for row in own[1:]]
        assert rates == pytest.approx(np.log2(errors.values[:-1] / errors.values[1:]))
        assert all(float(row["implicit midpoint"]) > 0 for row in own)


def test_a_rate_beside_the_reference_is_marked(folder):
    """At order 3, a reference with twice the modes adds 0.17 to a rate; with four times, 0.02."""
    errors = Errors(open_estimates(folder / "s").sel(scheme="midpoint"), "modes", "weak")
    assert [type(rate) for rate in errors.rates(1)[1:]] == [Measured, Doubted]
    assert "† marks" in (folder / "page.html").read_text()


def test_the_order_in_modes_is_in_units_of_their_number(folder):
    estimates = open_estimates(folder / "s").sel(scheme="midpoint")
    in_eigenvalues = float(estimates.wasserstein_order.sel(refine="modes", p=2))
    order = Errors(estimates, "modes", "wasserstein").order(1)
    assert order.value == pytest.approx(2 * in_eigenvalues)
    assert abs(order.value - 1.5) < 3 * order.error < order.value - 0.75  # the tail of Σ k⁻⁴


def test_the_figure_has_a_papers_ticks_and_slopes(folder):
    estimates = open_estimates(folder / "s")
    for refine, ticks, sign in (("tau", ["2⁻⁸", "2⁻⁷", "2⁻⁶"], 1), ("modes", ["2", "4", "8"], -1)):
        ax = figures.convergence(estimates, refine=refine, of="strong", slopes=[1.5])
        assert [label.get_text() for label in ax.get_xticklabels()] == ticks
        x, y = np.log(ax.lines[-1].get_xydata().T)
        assert np.diff(y) / np.diff(x) == pytest.approx(1.5 * sign)
        names = {text.get_text() for text in ax.get_legend().get_texts()}
        assert names == {"backward Euler", "implicit midpoint", f"slope {'−' * (sign < 0)}3/2"}
        pyplot.close(ax.figure)


@pytest.mark.parametrize("name", ["convergence", "wasserstein", "ensemble_mean"])
def test_a_label_may_begin_with_an_underscore(folder, name):
    ax = getattr(figures, name)(open_estimates(folder / "s").isel(scheme=0), label="_private")
    assert any(text.get_text().startswith("_private") for text in ax.get_legend().get_texts())
    pyplot.close(ax.figure)


def test_a_swept_report_begins_with_what_was_found(folder):
    page = (folder / "page.html").read_text()
    assert page.index("What was found") < page.index("ranges from") < page.index("<figure")


@pytest.mark.slow
def test_one_cell_has_no_errors_and_a_drop_leaves_no_old_table(tmp_path, cli):
    reported(tmp_path, sweep={"modes": 2})
    assert (tmp_path / "page/rates-tau.tex").exists()
    cli("drop", tmp_path / "s", "tau=1/4", "--yes")
    write_report(tmp_path / "s", tmp_path / "page.html")
    assert not list(tmp_path.glob("page/rates-*"))
    for table in ("summary", "expectations"):
        assert not re.search("weak|Wasserstein", (tmp_path / f"page/{table}.tex").read_text())
        assert "weak error" in rows(tmp_path / f"page/{table}.csv")[0]  # for programs


@pytest.mark.slow
def test_a_study_without_an_equilibrium_has_no_table_of_dashes(tmp_path):
    page = reported(tmp_path, equation={"forcing": "cos(t)"})
    for name, table in re.findall(r'<table id="(.*?)"(.*?)</table>', page, re.DOTALL):
        assert table.count(">–<") <= table.count("<td") / 2, name
    assert ('id="summary"' in page, 'id="expectations"' in page) == (True, False)


def test_the_assumptions_are_one_line_outside_the_papers_equation(tmp_path, cli):
    path = study_file(tmp_path, equation={"reaction": "u^3"})
    assert cli("check", path)[1].count("Assumption") == 0
    assert cli("check", path, "--assumptions")[1].count("Assumption") == 4


def test_a_blow_up_comes_with_advice(tmp_path, cli):
    changes = {"equation": {"damping": "v^3"}, "noise": {"amplitude": 30}, "sweep": {"seeds": 16}}
    path = study_file(tmp_path, solver={"scheme": "exponential"}, **changes)
    status, _, err = cli("run", path, "--store", tmp_path / "s", *HERE)
    page = (tmp_path / "s-report.html").read_text()
    assert (status, "use a smaller tau" in err, "use a smaller tau" in page) == (1, True, True)
    assert "two seeds" not in page
    assert "results are incomplete" in (tmp_path / "s-report/section.tex").read_text()


@pytest.mark.slow
def test_a_failed_reference_leaves_the_smaller_cells_their_report(tmp_path, cli):
    wild = {"equation": {"damping": "0", "reaction": "u^3"}, "noise": {"amplitude": 20}}
    sweep = {"modes": [1, 2, 16], "seeds": 16}
    path = study_file(
        tmp_path, solver={"scheme": "exponential"}, sweep=sweep, time={"end": 20}, **wild
    )
    assert cli("run", path, "--store", tmp_path / "s", *HERE)[0] == 1
    used = open_estimates(tmp_path / "s").seeds_used
    assert (used[0, -1] > 0, used[-1, -1] > 0, (tmp_path / "s-report.html").exists()) == (1, 0, 1)


@pytest.mark.slow
def test_the_section_defines_every_equation_that_it_tabulates(tmp_path):
    reported(tmp_path, parameters={"a": [0, 2]}, equation={"damping": "a*v^3"})
    text = (tmp_path / "page/section.tex").read_text()
    assert (r"\eta v - f(v)" in text, "$f(v){}= 0$" in text) == (True, True)
    assert re.search(r"For a=\$2\$ we have instead \$f\(v\)\{\}= 2.*v\^\{3\}", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"equation": {"forcing": "cos(t)"}}, {"noise": {"amplitude": 0}}]
)
def test_the_section_speaks_of_no_measure_that_it_lacks(tmp_path, changes):
    reported(tmp_path, analysis={"p": [1, 3]}, **changes)
    text = re.sub("(?m)^%.*", "", (tmp_path / "page/section.tex").read_text())
    assert not re.search(r"\\mu[_(]|Wasserstein|Ergodicity", text)
    assert "strong error" in text
    pyplot.close(figures.convergence(open_estimates(tmp_path / "s")).figure)  # with its own p


@pytest.mark.slow
def test_a_file_name_in_latin_1_is_the_title(tmp_path, cli):
    path = study_file(tmp_path, os.fsdecode("café.toml".encode("latin-1")))
    assert cli("run", path, "--store", tmp_path / "s", *HERE)[0] == 0
    assert "<h1>café</h1>" in (tmp_path / "s-report.html").read_text()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (latex.prose("rate of W_1"), "rate of $W_{1}$"),
        (latex.prose("[-0.4, 2e-05]"), r"{[}$-0.4$, $2{\times}10^{-5}${]}"),
        (latex.prose(r"|\a%|_2"), r"${|}$\textbackslash{}a\%$|_{2}$"),
        (latex.prose("2⁻⁸"), "$2{}^{-8}$"),
        (latex.verbatim("W_1 é α 中"), r"W\_1 \'{e} ${\alpha}$ U+4E2D"),
        (measured(Measured(-1.094e-4, 1.5e-5)), r"$-1.09(15){\times}10^{-4}$"),
        (latex.formula(parse("abs(v)^(v + 1)/2", ["v"])), "|v|^{(v + 1)}/2"),
        (latex.formula(parse("v*-0.5", ["v"])), r"v\,\penalty\binoppenalty (-0.5)"),
        (latex.formula(parse("v/1e-5", ["v"])), r"v/(1{\times}10^{-5})"),
        (latex.formula(parse("v > 1", ["v"])), r"\mathbf{1}[1 < v]"),
    ],
)
def test_notation_is_typeset_and_names_are_not(written, expected):
    assert written == expected
