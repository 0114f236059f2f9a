"""A simulated farm with something for every act, the console as a user starts it, and a browser on it."""

import csv
import json
import shutil
import threading
from base64 import b64encode
from contextlib import contextmanager, nullcontext
from math import inf
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

from curvewatch.console.web.access import AccessSettings
from curvewatch.console.web.app import create_app
from curvewatch.console.web.sessions import Sessions
from curvewatch.simulator import ELEVATION, RATED_POWER, Fault, simulate
from detector.records import DAY, HOUR
from tests.servers.monitoring import Server
from tests.support import CURVEWATCH, need

FLAGS = ("--rated-power", RATED_POWER, "--elevation", ELEVATION)
START, DAYS, SEED = 1_730_419_200.0, 8, 10  # 1 November 2024; the seed gives wind on the last days
PRESENT = START + DAYS * DAY
ODD = "<img src=x onerror=alert(1)>/Ö #1?"  # a name that must stay text, and survive a URL
PASSWORD = "a long password"
PATIENCE_MS = 120_000
SHARED = ["T05", "T06", "T07", "T08"]
NAMES = ["T01", "T02", "T03", "T04", *SHARED, ODD]
FAULTS = [
    Fault("T01", "stop", PRESENT - 26 * HOUR, PRESENT - 22 * HOUR),
    Fault("T02", "stop", PRESENT - 14 * HOUR, inf),
    *(Fault(name, "stop", PRESENT - 4 * HOUR, inf) for name in SHARED),
    Fault(ODD, "stop", PRESENT - 2 * DAY - 6 * HOUR, inf),
    Fault(ODD, "gap", PRESENT - 2 * DAY, inf),
    Fault("T03", "derate", PRESENT, inf, 0.1),  # it begins during the shift
]


def records(start=START, end=PRESENT):
    return [each for each in simulate(NAMES, START, DAYS + 0.5, FAULTS, SEED) if start <= each.timestamp < end]


def basic(name, password=PASSWORD):
    return {"Authorization": "Basic " + b64encode(f"{name}:{password}".encode()).decode()}


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Console(Server):
    """`curvewatch serve`, which can be killed and started again on the same port and index."""

    def __init__(self, folder, *flags, login=None):
        super().__init__(folder)
        self._headers = {"Content-Type": "application/json"} | (basic(login) if login else {})
        self.index = folder / "index"
        self.command = [*CURVEWATCH, *map(str, ("serve", "--port", self.port, "--index", self.index, *flags))]

    def call(self, path, body=None):
        """The status and the JSON of a route. With a body it is a POST."""
        request = Request(self.url + path, body and json.dumps(body).encode(), self._headers)
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=120) as answer:
                return answer.status, json.load(answer)
        except HTTPError as error:
            return error.code, json.load(error)

    def alarms(self):
        """The open ones by turbine; none until it has read its source."""
        code, found = self.call("/api/alarms")
        return {alarm["turbine"]: alarm for alarm in found} if code == 200 else {}

    def notices(self):
        return " ".join(notice["text"] for notice in self.call("/api/status")[1]["notices"])


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    need(path, "chromium is not on PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@contextmanager
def browsing(url, browser=None, **options):
    """A page in Chromium. It must ask no other server, and no script may fail or be blocked."""
    expect.set_options(timeout=PATIENCE_MS)
    with nullcontext(browser) if browser else chromium() as own, own.new_context(base_url=url, **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        requests, complaints = [], []
        context.on("request", lambda request: requests.append(request.url))
        context.on("weberror", lambda error: complaints.append(str(error.error)))
        context.on("dialog", lambda dialog: (complaints.append("a dialog"), dialog.dismiss()))
        context.on("console", lambda message: "Content Security" in message.text and complaints.append(message.text))
        yield context.new_page()
    assert [each for each in requests if not each.startswith(url)] == []
    assert complaints == []


def log_in(page, name):
    page.goto("/")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_text(f"{name}, operator")).to_be_visible()


def open_alarm(page, name):
    page.goto("/")
    page.get_by_role("link", name=name).first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(name)


def press(page, button, answer):
    page.get_by_role("button", name=button, exact=True).click()
    expect(page.locator("#toast")).to_contain_text(answer)


@contextmanager
def serving(source, folder):
    """The address of a console that this process serves, which starts far sooner than a `Console`."""
    app = create_app(source, AccessSettings(), Sessions(folder / "index"))
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
