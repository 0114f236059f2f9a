"""Makes the tables, the statement and the report, for `replay`, `report` and the console alike."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from curvewatch.actions.analysis import Analysis
from curvewatch.actions.work_list import WorkItem, actions_csv
from curvewatch.losses.account import LossAccount, loss_accounts
from curvewatch.losses.measured_curve import WarrantedCurve
from curvewatch.results.statement import statement_csv
from curvewatch.results.tables import tables
from curvewatch.results.temperatures import temperatures_csv
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.siblings.ranking import ranking_csv
from curvewatch.terminal import progress, say, warn
from detector.errors import BadInput
from detector.settings import TurbineSettings
from streams.files.warranted import read_warranted
from streams.files.writers import staged
from streams.wire import iso_time

T = TypeVar("T")
PAGES = ("statement.html", "report.html")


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


class ResultFiles:
    """The tables and pages of some turbines' period. Other turbines in `accounts` serve only as neighbours.

    The accounts' own tables must succeed. Any other part that fails is left out, with a warning.
    """

    def __init__(self, runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount]) -> None:
        self._runs, self._accounts, self._left_out = runs, accounts, list[str]()
        self._shown = {run.name: self._accounts[run.name] for run in runs if run.name in self._accounts}

    def tables(self) -> dict[str, bytes | None]:
        """The content of each CSV file by name, or None for one that is left out."""
        optional = {
            "statement.csv": self.statement_csv,
            "temperatures.csv": lambda: temperatures_csv(self._runs),
            "actions.csv": lambda: None if self._jobs is None else actions_csv(self._jobs),
            "ranking.csv": lambda: ranking_csv(self._analysis.ranking),
        }
        return tables(self._runs, self._shown) | {name: self._optional(name, make) for name, make in optional.items()}

    def statement_csv(self) -> bytes:
        return statement_csv(self._shown)

    def statement(self) -> str:
        """The content of `statement.html`."""
        from curvewatch.report.statement import statement_html

        return statement_html(self._runs, self._shown, self._jobs)

    def report(self, notes: list[str], processes: int) -> str:
        """The content of `report.html`."""
        from curvewatch.actions.sections import farm_sections, work_list_html
        from curvewatch.report.page import anchors_of, report_html
        from curvewatch.report.section import draw_sections

        sections = []
        with progress("Drawing the turbines", len(self._runs)) as advance:
            for section in draw_sections(self._runs, self._accounts, processes):
                sections.append(section)
                advance(1)
        with progress("Measuring repairs, and writing the report", None):
            anchors = anchors_of(sections)
            top = self._optional("The work list's table", lambda: work_list_html(self._analysis, anchors))
            middle = self._optional("The ranking and the uplift", lambda: farm_sections(self._analysis, anchors))
            return report_html(sections, notes, top or "", middle or "", len(self._jobs or ()), self._left_out)

    def pages(self, notes: list[str], processes: int) -> dict[str, bytes | None]:
        """The content of each of PAGES, or None for one that is left out."""
        makers = self.statement, lambda: self.report(notes, processes)
        pages = {name: self._optional(name, make) for name, make in zip(PAGES, makers, strict=True)}
        return {name: None if page is None else page.encode(errors="replace") for name, page in pages.items()}

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self._accounts, self._shown)

    @cached_property
    def _jobs(self) -> list[WorkItem] | None:
        return self._optional("The work list", lambda: self._analysis.jobs)

    def _optional(self, part: str, make: Callable[[], T]) -> T | None:
        try:
            return make()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error}, in {Path(place.filename).name} line {place.lineno}"
            self._left_out.append(f"{part} is left out, as making it failed ({cause}). Please report this as a bug.")
            warn(self._left_out[-1])
            return None


def write_results(
    folder: Path,
    runs: Sequence[TurbineRun],
    warranted: Mapping[str, WarrantedCurve],
    notes: list[str],
    drawing: int,
    beside: Sequence[TurbineRun] = (),
) -> None:
    """Write the tables and the pages. A failure leaves earlier files as they were.

    `drawing` is how many processes may draw the report; with none there are no pages.
    """
    with progress("Booking the losses", len(runs) + len(beside)) as advance:
        accounts = loss_accounts(sorted([*runs, *beside], key=lambda run: run.name), warranted, advance)
    with progress("Making the tables and the work list", None):
        results = ResultFiles(runs, accounts)
        files = results.tables() | dict.fromkeys(PAGES)
    if drawing:
        files |= results.pages(notes, drawing)
    with ExitStack() as stack:
        for name, content in files.items():
            if content is not None:
                stack.enter_context(staged(folder / name)).write_bytes(content)
    for name, content in files.items():
        if content is None and (folder / name).is_file():
            (folder / name).unlink()
            say(f"Removed the {name} of an earlier run, which no longer fits the results beside it.")
