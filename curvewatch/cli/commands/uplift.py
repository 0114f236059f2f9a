"""`curvewatch uplift`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import BROKERS, FILES, TURBINE, configured
from curvewatch.cli.outputs import check_folder
from curvewatch.terminal import progress, say, warn
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from curvewatch.results.calendar import Span
    from curvewatch.results.turbine_run import TurbineRun

FILES_HELP = "SCADA exports of the turbine and its neighbours. Without them, give --state or --brokers."
TURBINE_HELP = "A turbine that was changed. Repeat it, or use commas, for all that were."
AT_HELP = "The day or moment of the change, in the turbine's `local_timezone` unless it names a zone."
UNTIL_HELP = "The last day of the work, if it took a while. Records during it are left out."
REFERENCE_HELP = "Choose the references from these turbines only. Repeat it, or use commas."


@configured(*TURBINE, *(flag for flag in FILES if flag.name != "turbine"), *BROKERS)
def uplift(
    config: "Config",
    turbine: Annotated[list[str], typer.Option(metavar="NAME", help=TURBINE_HELP)],
    at: Annotated[str, typer.Option(metavar="DATE", help=AT_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where uplift.csv and uplift.html go.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help=FILES_HELP)] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help=UNTIL_HELP)] = None,
    days: Annotated[int, typer.Option(min=10, max=3660, metavar="N", help="Days on each side, at most.")] = 365,
    reference: Annotated[list[str] | None, typer.Option(metavar="NAME", help=REFERENCE_HELP)] = None,
    status: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A status log. Repeatable.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="FILE", help="Read the history of `replay --state`.")] = None,
) -> None:
    """Measure whether a repair or an upgrade paid: after against before, power to power with reference turbines.

    Example: curvewatch uplift scada.csv --turbine T01 --at 2025-03-01 --rated-power 2050 --out uplift
    """
    if files and state:
        raise BadInput("Give files or --state, not both. `curvewatch replay --state` adds files to a state.")
    check_folder(out)

    from threadpoolctl import threadpool_limits

    from curvewatch.results.calendar import ReportPeriod, Span, parse_date
    from curvewatch.uplift.assessment import CannotAssess
    from curvewatch.uplift.output import summarise, write_uplift
    from curvewatch.uplift.repairs import assess_work
    from detector.records import DAY

    threadpool_limits(1)
    began = parse_date("--at", at)[0]
    zone = config.turbine(turbine[0].partition(",")[0].strip()).local_timezone
    work = ReportPeriod(began, parse_date("--until", until)[1] if until else began).span(zone)
    if work.end < work.start:
        raise BadInput(f"--until {until} is before --at {at}.")
    whole = Span(work.start - days * DAY, work.end + days * DAY)
    runs, notes = _runs(config, files or [], state, status or [], turbine, work, whole)
    known = [run.name for run in runs]
    tests, references = _names("--turbine", turbine, known), _names("--reference", reference or [], known)
    if both := set(tests) & set(references):
        raise BadInput(f"{min(both)} is given as --turbine and as --reference. A reference must be unchanged.")

    with progress("Comparing", None):
        results = assess_work(runs, tests, references, work, whole)
    refused = {name: str(result) for name, result in results.items() if isinstance(result, CannotAssess)}
    summaries = [summarise(result) for result in results.values() if not isinstance(result, CannotAssess)]
    for why in list(refused.values())[: None if summaries else -1]:
        warn(why)
    if not summaries:
        raise BadInput(refused[tests[-1]])
    out.mkdir(parents=True, exist_ok=True)
    write_uplift(out, summaries, refused, notes)
    for summary in summaries:
        say(f"\n{summary.verdict}", style="bold")
        say(f"  {summary.basis}")
        for remark in summary.remarks:
            say(f"  {remark}")
    say(f"\nWrote uplift.csv and uplift.html in {out}")


def _runs(
    config: "Config",
    files: list[Path],
    state: Path | None,
    logs: list[Path],
    asked: list[str],
    work: "Span",
    whole: "Span",
) -> tuple[list["TurbineRun"], list[str]]:
    """The turbines' histories, and what was assumed in reading them. Of files, only what is needed is replayed."""
    from curvewatch.cli.inputs import read_dataset, read_statuses
    from curvewatch.replay.pipeline import Replay, replay_runs
    from curvewatch.results.calendar import Selection
    from curvewatch.results.reader import add_logs, read_results
    from streams.files.dataset import Dataset

    if files:
        data = read_dataset(files, config)
        tests = _names("--turbine", asked, data.turbines)
        farms, table = {config.turbine(name).farm for name in tests}, data.table
        for name in tests:
            _check_date(name, data.values(name, "timestamp")[[0, -1]].tolist(), work)
        table = table[
            table["timestamp"].between(*whole)
            & table["turbine"].map(lambda name: config.turbine(name).farm in farms).astype(bool)
        ]
        part = Dataset(table.assign(turbine=table["turbine"].cat.remove_unused_categories()).reset_index(drop=True))
        return replay_runs(Replay(part, config, logs=read_statuses(logs, config, data.turbines))).runs, data.notes
    farms = {config.turbine(name.strip()).farm for words in asked for name in words.split(",")}
    results = read_results(config, state, Selection(farm=min(farms) if len(farms) == 1 and not state else None))
    runs = {run.name: run for run in results.runs if len(run.table)}
    for name in _names("--turbine", asked, list(runs)):
        _check_date(name, [runs[name].start, runs[name].end], work)
    add_logs(results.runs, read_statuses(logs, config, list(runs)))
    return list(runs.values()), results.notes


def _names(flag: str, given: list[str], known: list[str]) -> list[str]:
    """Commas part names, unless a turbine's own name has one."""
    from streams.files.findings import some

    names = [name.strip() for words in given for name in ([words] if words in known else words.split(","))]
    for name in names:
        if name not in known:
            held = f"They hold {some(known, 20, quote=False)}." if known else "There are none."
            raise BadInput(f"{flag} {name}: the records do not know it. {held}")
    return list(dict.fromkeys(names))


def _check_date(name: str, recorded: list[float], work: "Span") -> None:
    from curvewatch.report.html import moment

    first, last = recorded
    if not first < work.start <= work.end < last:
        raise BadInput(
            f"The date of the change is outside the records of {name}, which run from {moment(first)} "
            f"to {moment(last)} UTC. Check --at, or give records from both sides of it."
        )
