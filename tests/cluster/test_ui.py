"""Runs as a browser sees them."""

import re

import pytest
from faults import held_open
from helpers import (
    COMMAND,
    ENDLESS,
    assert_same_bits,
    finish,
    listens,
    receipts,
    study_file,
    wait_for,
)

from ergowave.pipeline import open_paths

pytestmark = pytest.mark.cluster

HOSTILE = "<img src=x onerror=alert(1)> [a](javascript:alert(1)) **b** | c"


def test_a_run_is_cancelled_in_the_ui_and_resumed(browser, long_study, tmp_path):
    (path, local), store = long_study, tmp_path / "s.zarr"
    with held_open(store):
        driver = browser.start(path, "--store", store, "--workers", 1, "--batch-size", 8)
        wait_for(lambda: receipts(store))
        browser.chooses("Cancel", re.compile("Confirm|Cancel"))
        browser.sees("Cancelled", exact=True)
    browser.picture("cancelled")
    status, _, err = finish(driver)
    assert (status, "cancelled in Prefect; start it again" in err) == (1, True), err
    assert open_paths(store).u.isnull().any()

    driver = browser.start(path, "--store", store)
    browser.opens_the_card()
    browser.sees(re.compile(r"It has run for \d"))
    browser.page.go_back()
    browser.expect(browser.page.get_by_text("Completed", exact=True).first).to_be_visible(
        timeout=400_000
    )
    browser.opens_the_card()
    browser.sees("In equilibrium, the mean of energy is")
    assert finish(driver)[0] == 0
    assert_same_bits(store, local)


def test_pause_and_retry_leave_no_run_waiting(browser, daemon, free_port, tmp_path):
    path = study_file(tmp_path, **ENDLESS)
    driver = browser.start(path, "--store", tmp_path / "s", "--workers", 1)
    browser.chooses("Pause", "Pause")
    browser.sees("Cancelled", exact=True)
    status, _, err = finish(driver)
    assert (status, "paused in Prefect" in err, "Traceback" in err) == (1, True, False), err

    daemon(*COMMAND, "ui", "--port", port := free_port())
    wait_for(lambda: listens(port))
    browser.address = f"http://127.0.0.1:{port}"
    browser.open(*browser.runs("CANCELLED"))
    browser.chooses("Retry", "Retry")
    wait_for(lambda: "Repeat the ergowave command" in str(browser.runs("CANCELLED")))


def test_a_finished_run_has_its_tasks_and_one_card_with_its_results(browser, tmp_path):
    sweep = {"modes": [4, 8, 16], "tau": ["1/32", "1/64", "1/128"], "seeds": 128}
    own = {HOSTILE: "log(u[1])", f"{HOSTILE}!": "u[1]^2"}  # one for a warning, and one for a table
    path = study_file(tmp_path, "sawtooth.toml", sweep=sweep, time={"end": 40}, observables=own)
    driver, page = browser.start(path, "--store", tmp_path / "s.zarr"), browser.page
    browser.sees("sawtooth", exact=True)
    page.get_by_role("tab", name="Task Runs").click()
    wait_for(lambda: browser.runs("COMPLETED"), 300)
    page.reload()
    browser.sees(re.compile(r"N=\d+ tau=1/\d+ seeds 0-127"))
    browser.opens_the_card()
    for text in ("s-report.html", f"the mean of {HOSTILE}! is", "weak error", "agrees"):
        browser.sees(text)
    browser.picture("card")
    verdict = page.get_by_role("cell", name="agrees").first.bounding_box()
    assert verdict["x"] + verdict["width"] < page.viewport_size["width"]
    figure = page.get_by_role("img", name="Bounds on the Wasserstein distance").first
    assert figure.evaluate("image => image.naturalWidth") > 100
    assert finish(driver)[0] == 0

    page.goto((tmp_path / "s-report.html").as_uri())
    widths = page.locator("figure img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) > 10
    assert min(widths) > 100
