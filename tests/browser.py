"""The Prefect UI in Chromium. Set ERGOWAVE_SCREENSHOTS to a folder to keep pictures."""

import os
import subprocess
from pathlib import Path

import httpx
from helpers import start, wait_for


class Browser:
    """The steps of a user in the Prefect UI."""

    def __init__(self, page, folder):
        from playwright.sync_api import expect

        expect.set_options(timeout=60_000)
        self.page, self.expect, self.address = page, expect, ""
        self.folder = Path(os.environ.get("ERGOWAVE_SCREENSHOTS", folder))

    def start(self, *arguments):
        """Start a command that serves the UI, and open the page of its run."""
        driver = start("run", *arguments, "--ui", stdin=subprocess.DEVNULL)
        self.address = next(line for line in driver.stderr if "Prefect UI" in line).split()[-1]
        self.open(wait_for(lambda: self.runs("RUNNING"))[0])
        return driver

    def runs(self, state):
        query = {"flow_runs": {"state": {"type": {"any_": [state]}}}}
        return httpx.post(f"{self.address}/api/flow_runs/filter", json=query, timeout=120).json()

    def open(self, run):
        self.page.goto(f"{self.address}/v2/runs/flow-run/{run['id']}")

    def sees(self, text, **options):
        self.expect(self.page.get_by_text(text, **options).first).to_be_visible()

    def chooses(self, action, button):
        self.page.get_by_role("button", name="Open menu").first.click()
        self.page.get_by_role("menuitem", name=action).click()
        dialog = self.page.get_by_role("alertdialog").or_(self.page.get_by_role("dialog"))
        dialog.get_by_role("button", name=button).last.click()

    def opens_the_card(self):
        self.page.get_by_role("tab", name="Artifacts").click()
        cards = self.page.get_by_test_id("flow-run-artifacts-grid").get_by_role("link")
        self.expect(cards).to_have_count(1)
        cards.click()
        self.sees("The study")

    def picture(self, name):
        self.page.screenshot(path=self.folder / f"{name}.png")
