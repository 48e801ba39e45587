"""The manual against the code. `make docs` checks its links, and runs the tutorial."""

import re

from helpers import ROOT

from ergowave.pipeline.study.sections import HOMES

DOCS = ROOT / "docs"


def test_every_warning_code_has_its_row_and_no_row_is_left_over():
    codes = {"rare", "heavy-tail", "no-measure", "escape", "undecided"}  # named by constants
    codes |= {"not-met", "extrapolated", "stopped"}
    sources = [*ROOT.glob("pipeline/planning/*cautions.py"), ROOT / "solver/facts/equilibrium.py"]
    sources.append(ROOT / "solver/facts/record.py")
    for path in [*sources, *ROOT.glob("pipeline/analysis/**/*.py")]:
        codes |= set(re.findall(r'Reason\(\s*"([a-z-]+)"', path.read_text()))
    doubts = (ROOT / "solver/inputs/description.py").read_text()
    codes |= set(re.findall(r'yield.*?"([a-z-]+)",', doubts))
    codes -= {"beyond-paper", "sparse-records"}  # which are printed, and not among the attributes
    rows = re.findall(r"^\| `([a-z-]+)` \|", (DOCS / "warnings.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted(codes)


def test_every_key_of_a_study_is_in_the_table():
    text = (DOCS / "study.md").read_text()
    assert [key for key in HOMES if f".{key}`" not in text] == []


def test_every_example_is_in_the_gallery():
    text = (DOCS / "gallery.md").read_text()
    files = [*ROOT.glob("examples/*.toml"), *ROOT.glob("examples/*.py")]
    assert [path.name for path in files if f"examples/{path.name}" not in text] == ["drum.py"]
