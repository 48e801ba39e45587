"""The report shows the estimates of a run in its page, tables and figures."""

import csv
import re

import numpy as np
import pytest
import skfem
from helpers import study, write_mesh
from matplotlib import pyplot
from matplotlib.axes import Axes

from ergowave.pipeline import figures, open_estimates, open_paths, run, write_report
from ergowave.pipeline.display.table import Measured

HOSTILE = "=<script>$\\x{$&_"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sweep = {"modes": [2, 4, 8], "tau": [0.25, 0.125, 0.0625], "seeds": 24}
    full = study(
        sweep=sweep, time={"end": 30}, contraction={"v": "9"}, observables={HOSTILE: "u[1]^2"}
    )
    run(full.model_copy(update={"name": HOSTILE}), folder / "s")
    write_report(folder / "s", folder / "page.html")
    return folder


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_the_page_is_self_contained_and_has_every_figure(folder):
    page = (folder / "page.html").read_text()
    assert not re.findall(r'(?:src|href)="(?!data:)', page)
    drawn = re.findall(r'<figure id="([^"]+)"', page)
    assert len(drawn) == 22
    assert drawn[:2] == ["wasserstein-tau", "wasserstein-order-tau"]
    assert (
        drawn.index("weak-error-tau") < drawn.index("lln-error") < drawn.index("strong-error-tau")
    )
    assert page.index('id="summary"') < page.index("<figure") < page.index('id="verdicts"')
    for key in drawn:
        assert (folder / f"page/{key}.pdf").read_bytes().startswith(b"%PDF")


def test_every_result_of_the_paper_is_measured(folder):
    verdicts = rows(folder / "page/verdicts.csv")
    measured = {row["result"] for row in verdicts if row["measured"] != "nan"}
    assert len(measured) == 8
    assert all(row["notes"] for row in verdicts if row["verdict"] == "not measured")
    assert "needs assumption 3, which fails" in verdicts[2]["notes"]


def test_tables_hold_the_estimates_in_full(folder):
    estimates = open_estimates(folder / "s").sel(observable="energy", modes=2, tau=0.25)
    first = rows(folder / "page/expectations.csv")[0]
    assert float(first["weak error"]) == estimates.weak_error
    assert float(first["expectation se"]) == estimates.expectation_se


def test_users_text_stays_text(folder):
    assert "<script>" not in (folder / "page.html").read_text()
    assert rows(folder / "page/limits.csv")[-1]["observable"] == f"'{HOSTILE}"
    assert (
        r"=${<}$script${>}$\$\textbackslash{}x\{\$\&\_" in (folder / "page/limits.tex").read_text()
    )
    for path in folder.glob("page/*.tex"):
        assert path.read_text().isascii(), path


TESTED_ELSEWHERE = {"expectation", "survival", "mean_first_time", "event_rate", "peaks"}
TESTED_ELSEWHERE |= {"power_spectrum", "space_time", "animation"}


@pytest.mark.parametrize("name", sorted(set(figures.__all__) - TESTED_ELSEWHERE))
def test_each_figure_draws_two_runs_on_one_axes(folder, name):
    needs_paths = name in ("densities", "field", "normal_limit", "running_averages")
    arguments = *[open_paths(folder / "s")] * needs_paths, open_estimates(folder / "s")
    ax = getattr(figures, name)(*arguments, label="first")
    assert isinstance(ax, Axes)
    first = len(ax.lines)
    assert getattr(figures, name)(*arguments, ax=ax, label="second") is ax
    assert len(ax.lines) == 2 * first > 0
    colours = [line.get_color() for line in ax.lines]
    if name == "densities":
        colours = [patch.get_edgecolor() for patch in ax.patches]
    assert colours[: len(colours) // 2] != colours[len(colours) // 2 :]
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert ("first" in legend, "second" in legend) == (True, True)
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)


def test_the_figure_of_an_order_shows_the_tables_order(folder):
    estimates = open_estimates(folder / "s")
    _, ax = pyplot.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    figures.order(estimates, "strong", ax=ax)
    x, y = np.log(ax.lines[-1].get_xydata()[:2].T)
    assert np.diff(y) / np.diff(x) == pytest.approx(
        float(estimates.strong_order.sel(refine="tau", p=2))
    )
    pyplot.close(ax.figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"solver": {"scheme": "midpoint"}}, "proven for backward Euler only"),
        ({"equation": {"reaction": "sin(u)"}}, "not proven with a reaction term"),
        ({"equation": {"domain": {"shape": "disk"}}}, "proven in one dimension only"),
    ],
)
def test_orders_are_claimed_only_where_they_are_proven(tmp_path, changes, note):
    run(study(sweep={"modes": 3, "tau": [0.25, 0.125, 0.0625]}, **changes), tmp_path / "s")
    write_report(tmp_path / "s", tmp_path / "page.html")
    row = next(
        row for row in rows(tmp_path / "page/verdicts.csv") if row["result"] == "strong error"
    )
    assert (row["proven"], row["verdict"]) == ("–", "")
    assert note in row["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "domain", [[1, 2], [1, 1, 1], {"shape": "disk"}, {"shape": "ball"}, "solid.vtu"], ids=str
)
def test_the_field_is_drawn_on_each_domain(tmp_path, domain):
    if isinstance(domain, str):
        domain = {"mesh": write_mesh(tmp_path / domain, skfem.MeshTet.init_ball(1))}
    estimates = run(
        study(equation={"domain": domain}, sweep={"modes": 3, "tau": 0.5, "seeds": 1}),
        tmp_path / "s",
    )
    ax = figures.field(open_paths(tmp_path / "s"), estimates)
    image = ax.images[0].get_array()
    assert abs(image[80, 80]) > 0
    assert np.ma.getmaskarray(image)[0, 0] == isinstance(domain, dict)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (18.4223, 0.0031, "18.4223 ± 0.0031"),
        (-1.094e-4, 1.5e-5, "(-1.09 ± 0.15)e-4"),
        (2, 0, "2"),
        (2, float("nan"), "2 ± ?"),
    ],
)
def test_measurements_show_two_digits_of_their_error(value, error, shown):
    assert str(Measured(value, error)) == shown


def test_the_concise_form_for_narrow_terminals():
    forms = [
        Measured(*pair).concise()
        for pair in [(10.031, 0.44), (-6.102e-5, 3.4e-7), (262, 18), (0, 0)]
    ]
    assert forms == ["10.03(44)", "-6.102(34)e-5", "262(18)", "0"]
