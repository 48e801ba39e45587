"""Reports as they reach paper: the LaTeX through pdflatex, and the page through Chromium."""

import re
import subprocess
import unicodedata

import pytest
from helpers import ROOT

from ergowave import Study, run, write_report

pytestmark = pytest.mark.cluster

AWKWARD = "_größe & 中 $x^2$ 100% {a} " + "w" * 30
LADDERS = {"modes": [2, 3, 4, 8], "tau": ["1/10", "1/20", "1/40", "1/160"], "seeds": 16}
STUDIES = {
    "one point": Study(
        name=AWKWARD,
        equation={"damping": "v^3"},
        noise={"amplitude": 1e-4},
        sweep=LADDERS,
        time={"end": 40},
        observables={AWKWARD: "integral(abs(u))", "event": "u(0.5) > 1e-5", "mode": "u[1]*v[2]"},
        contraction={"v": [1e-3, 0, 1e-3]},
    ),
    "many lists": Study(
        parameters={"stiffness_of_the_bed": [0.5, 2], "b": [1], "c2": [1e-7]},
        equation={
            "boundary": "neumann",
            "mass": [2],
            "speed": [3],
            "viscosity": [0.01],
            "damping": "b*tanh(v)*(1 + x)",
            "reaction": "stiffness_of_the_bed*u + c2*u^3",
            "forcing": "cos(pi*x)",
        },
        noise={"spectrum": "1/(1 + lam)^2", "multiplier": "1 + cos(u)/4"},
        initial={"u": ["0", "cos(pi*x)"]},
        solver={"scheme": ["backward-euler", "midpoint", "exponential"]},
        sweep=LADDERS | {"cells": "cross", "seeds": 4},
        time={"end": 8},
    ),
    "no equilibrium": Study(
        equation={"domain": [1, 2], "boundary": ["periodic", "dirichlet"], "forcing": "cos(t)"},
        sweep=LADDERS | {"modes": 4},
        time={"end": 4},
    ),
}


@pytest.fixture(scope="module", params=STUDIES)
def report(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    run(STUDIES[request.param], folder / "s")
    write_report(folder / "s", folder / "my_report.html")
    return folder / "my_report.html"


def text_of(pdf):
    command = ["pdftotext", "-raw", str(pdf), "-"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def compiled(folder, body, kind="article", size="10pt"):
    """The complaints of pdflatex about a document, and the document's text."""
    head = rf"\documentclass[{size}]{{{kind}}}\usepackage{{booktabs,graphicx}}"
    (folder / "main.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}")
    for _ in range(2):  # the second run knows the numbers of the tables and figures
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "main.tex"]
        subprocess.run(command, cwd=folder, capture_output=True, check=False)
    log = (folder / "main.log").read_text(errors="replace")
    faults = r"^(?:!|Overfull|Missing character|LaTeX Warning: (?:Float too|Ref|Label)).*"
    return re.findall(faults, log, re.MULTILINE), text_of(folder / "main.pdf")


def test_a_table_that_is_too_wide_is_noticed(tmp_path):
    faults, _ = compiled(tmp_path, r"\begin{tabular}{l}" + "wide " * 20 + r"\end{tabular}")
    assert [fault.split()[0] for fault in faults] == ["Overfull"]


def test_one_command_gives_the_papers_section(tmp_path, cli):
    status, _, err = cli(
        "run", ROOT / "examples/paper.toml", "--store", tmp_path / "p.zarr", "--no-prefect"
    )
    assert (status, "warning" in err) == (0, False)
    for kind in ("article", "amsart"):
        faults, text = compiled(tmp_path, r"\input{p-report/section}", kind)
        assert faults == []
        for heading in ("Ergodicity", "in time", "in space", "The law of large numbers"):
            assert heading in text
        assert "from the 3 starts" in " ".join(text.split())
        assert len(set(re.findall(r"(?:Table|Figure) \d", text))) == 6
    tex = (tmp_path / "p-report/section.tex").read_text()
    assert tex.count(r"\begin{tabular}") == 2  # with the three errors side by side


@pytest.mark.parametrize(
    ("kind", "size"), [("article", "10pt"), ("article", "12pt"), ("amsart", "10pt")]
)
def test_every_table_and_the_section_fit_the_page(report, kind, size):
    files = sorted(report.with_suffix("").glob("*.tex"))
    assert {"section", "summary", "rates-tau"} <= {path.stem for path in files}
    body = "".join(rf"\clearpage\input{{my_report/{path.stem}}}" for path in files)
    faults, text = compiled(report.parent, body, kind, size)
    assert faults == []
    assert not re.findall(r"\de-0?\d|W_|λ_|L\^", text)


def squeezed(text):
    """A text without its spaces, and without the sign that this machine's fonts may lack."""
    return re.sub("[\\s中\0\ufffd]", "", unicodedata.normalize("NFKC", text))


def lost_in_print(page, folder):
    """The cells of the page's tables that are not in its PDF, row by row in their order."""
    page.pdf(path=folder / "printed.pdf", format="A4")
    printed, lost, place = squeezed(text_of(folder / "printed.pdf")), [], 0
    cells = page.locator("th, td").all_text_contents()
    assert len(cells) > 100
    for cell in filter(None, map(squeezed, cells)):
        if (found := printed.find(cell, place)) < 0:
            lost.append(cell)
        else:
            place = found + len(cell)
    return lost


def test_the_printed_page_has_every_cell(report, page):
    page.goto(report.as_uri())
    assert page.locator("details:not([open]) + .folded table").first.is_hidden()
    assert lost_in_print(page, report.parent) == []
    page.add_style_tag(content=".folded { display: none; }")
    assert lost_in_print(page, report.parent)


def test_the_page_fits_a_phone(report, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(report.as_uri())
    for summary in page.locator("summary").all():
        summary.click()
    assert page.locator(".folded").last.is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
