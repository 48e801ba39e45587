"""What a run's card says. tests/cluster/test_ui.py looks at it in a browser."""

import html

import pytest
from helpers import study

from ergowave.flows.card import Card
from ergowave.pipeline.commands.estimate import LimitRequest
from ergowave.pipeline.commands.launch import carry_out
from ergowave.pipeline.commands.run import SweepRequest
from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.execution.clusters import Compute
from ergowave.pipeline.execution.executor import Executor
from ergowave.pipeline.limit.goal import Goal


def finished(request):
    outcome = carry_out(request, Compute(1), Listener())
    return outcome, html.unescape(Card("s", is_search=False).finished(outcome).page)


def test_it_says_how_far_a_run_is_and_when_it_will_end():
    card = Card("s", is_search=False, executor=Executor(2))
    assert card.running().headline == "Preparing"
    card.pace.update(66604.79576871319, 1e5)
    assert card.running().headline == "66% done, about 4.6 h left"
    assert "The simulation should end at about " in card.running().page
    assert card.stopped("it was cancelled").headline.startswith("Stopped at 66%, after ")
    card.executor = Executor(0)
    assert card.running().headline == "66% done, and waiting for workers"


@pytest.mark.slow
@pytest.mark.parametrize("eta", [1, [1, 2]])
def test_a_sweep_ends_with_its_report_and_findings_above_the_tables(tmp_path, eta):
    swept = study(equation={"eta": eta}, time={"end": 30})
    outcome, page = finished(SweepRequest(swept, tmp_path / "s"))
    marks = (
        str(outcome.report_file),
        "the mean of energy",
        "| verdict |",
        "| N |",
        "![",
    )
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)


@pytest.mark.parametrize("eta", [1, [1, 2]])
def test_a_search_ends_with_its_values(tmp_path, eta):
    linear = study(equation={"eta": eta, "damping": "0"})
    outcome, page = finished(LimitRequest(linear, tmp_path / "s", Goal()))
    assert all(f"{limit.value:.3f}"[:-1] in page for limit in outcome.limits.values())
