"""What can leave the console as a file: each month's statement and tables, and an alarm's records."""

import io
import re
from dataclasses import replace
from zipfile import ZIP_DEFLATED, ZipFile

from flask import Blueprint, Response, abort, send_file
from markupsafe import Markup

from curvewatch.console.status import Entry
from curvewatch.console.web.context import (
    accounts,
    chosen_farm,
    evidence,
    farm_cached,
    find_entry,
    page,
    section,
    status,
)
from curvewatch.losses.account import loss_accounts, loss_table
from curvewatch.report.energy import Figures, rows_of
from curvewatch.results.calendar import parse_period
from curvewatch.results.statement import bridges
from curvewatch.results.writing import ResultFiles, load_warranted

routes = Blueprint("downloads", __name__)


@routes.get("/statements")
def statements() -> str:
    farm = chosen_farm(default=True)
    return page("statements.html", farm=farm, months=dict(reversed(_months(farm).items())))


@routes.get("/statements/<month>/<any('statement.html', 'statement.csv', 'tables.zip'):name>")
def month_file(month: str, name: str) -> Response:
    farm = chosen_farm(default=True)
    if month not in _months(farm):
        abort(404, f"The console holds no records of {month[:20]}. Write a month as 2025-03.")
    content = farm_cached(farm, ("download", month, name), lambda: _make(farm, month, name))
    return _download(content, f"{farm}-{month}-{name}")


@routes.get("/alarms/<key>/records.csv")
def alarm_records(key: str) -> Response:
    entry = find_entry(key)
    if entry.is_incident:
        abort(404, "An incident has no records of its own. Each of its alarms has.")
    content = evidence().records_of(entry) or abort(404, "The console holds no records of that time.")
    return _download(content, f"{entry.turbine}-{entry.history.kind}-{entry.id}.csv")


def on_alarm(entry: Entry) -> Markup:
    """The link to an alarm's records."""
    if entry.turbine not in status().turbines:
        return Markup()
    return section("sections/evidence_links.html", entry=entry)


def _months(farm: str) -> dict[str, Figures]:
    def make() -> dict[str, Figures]:
        entries = loss_table(accounts(farm))
        return rows_of(bridges(entries, ["month"])) if len(entries) else {}

    return farm_cached(farm, ("months",), make)


def _make(farm: str, month: str, name: str) -> bytes:
    """One file of a month, as `curvewatch report` writes it."""
    period = parse_period(month, month)
    held = (account.periods.run for account in accounts(farm).values())
    runs = [replace(run, period=period.span(run.settings.local_timezone)) for run in held]
    results = ResultFiles(runs, loss_accounts(runs, load_warranted({run.name: run.settings for run in runs})))
    if name == "statement.html":
        return results.statement().encode(errors="replace")
    if name == "statement.csv":
        return results.statement_csv()
    with ZipFile(buffer := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for table, content in results.tables().items():
            if content is not None:
                archive.writestr(table, content)
    return buffer.getvalue()


def _download(content: bytes, name: str) -> Response:
    """Send a file under a name that any system can save, whatever the farm or the turbine is called."""
    return send_file(io.BytesIO(content), as_attachment=True, download_name=re.sub(r"[^\w.]+", "-", name).strip("-."))
