"""Simulated files, and a browser that watches what a page does."""

import shutil
from contextlib import contextmanager
from datetime import UTC, datetime

import pandas as pd
from msgspec.structs import astuple
from playwright.sync_api import sync_playwright

from curvewatch.simulator import ELEVATION, RATED_POWER, simulate
from detector.records import DAY, Record
from streams.files.writers import write_records
from tests.support import need

START = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
FLAGS = ("--rated-power", RATED_POWER, "--elevation", ELEVATION)
HOSTILE = "<script>alert(1)</script>"


def day(number):
    return START + number * DAY


def farm(turbines, days, faults=()):
    table = pd.DataFrame(map(astuple, simulate(turbines, START, days, faults)), columns=Record.__struct_fields__)
    return table.dropna(axis="columns", how="all").astype({"turbine": "category"})


def saved(table, folder):
    write_records(table, folder / "scada.csv")
    return folder / "scada.csv"


@contextmanager
def opened(path):
    """The page in Chromium. On leaving, it must have asked for nothing and complained of nothing."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.set_default_timeout(120_000)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert requests == [path.as_uri()]
    assert complaints == []
