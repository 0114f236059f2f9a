"""Writes the tables and the report, for `replay` and `report` alike."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from curvewatch.actions.work_list import actions_csv, work_list, work_list_html
from curvewatch.losses.account import loss_accounts
from curvewatch.losses.measured_curve import WarrantedCurve
from curvewatch.results.tables import tables
from curvewatch.results.turbine_run import TurbineRun
from detector.errors import BadInput
from detector.settings import TurbineSettings
from streams.files.warranted import read_warranted
from streams.files.writers import staged
from streams.wire import iso_time


def load_warranted(turbines: Mapping[str, TurbineSettings]) -> dict[str, WarrantedCurve]:
    """The warranted curves that the settings name, by turbine. Call it before the work, as it may raise `BadInput`."""
    read = cache(read_warranted)
    return {
        name: WarrantedCurve(*read(Path(settings.warranted_curve), settings.rated_power, settings.warranted_density))
        for name, settings in turbines.items()
        if settings.warranted_curve
    }


def check_period(runs: Sequence[TurbineRun]) -> None:
    """Raise `BadInput` if the turbines have records, and none of them lies in the period."""
    times = [run.table["timestamp"].iloc[[0, -1]] for run in runs if len(run.table)]
    if times and not any(len(run.period_table) for run in runs):
        first, last = iso_time(min(map(min, times))), iso_time(max(map(max, times)))
        raise BadInput(f"No record lies between --from and --to. The records run from {first} to {last}.")


def write_results(
    folder: Path,
    runs: Sequence[TurbineRun],
    warranted: Mapping[str, WarrantedCurve],
    notes: list[str],
    drawing: int,
    beside: Sequence[TurbineRun] = (),
) -> None:
    """Write the tables and the report. A failure leaves earlier files as they were.

    `drawing` is how many processes may draw the report; with none there is no report. The turbines `beside` serve
    only as neighbours.
    """
    accounts = loss_accounts(sorted([*runs, *beside], key=lambda run: run.name), warranted)
    with ExitStack() as stack:
        shown = {run.name: accounts[run.name] for run in runs if run.name in accounts}
        work = work_list(shown)
        for name, content in (tables(runs, shown) | {"actions.csv": actions_csv(work)}).items():
            stack.enter_context(staged(folder / name)).write_bytes(content)
        if drawing:
            from curvewatch.report import draw_sections, write_report
            from curvewatch.uplift.output import report_sections

            page, sections = stack.enter_context(staged(folder / "report.html")), draw_sections(runs, accounts, drawing)
            top = work_list_html(work, [section.name for section in sections])
            write_report(
                page, sections, notes, top=[top], middle=[report_sections(accounts, list(shown))], jobs=len(work)
            )
