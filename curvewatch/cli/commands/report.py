"""`curvewatch report`: the statement, the report and the tables, from a state file or the service's topics."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import BROKERS, FIELDS, TURBINE, Farm, From, To, configured
from curvewatch.cli.outputs import check_folder
from curvewatch.results.calendar import Selection, parse_period
from curvewatch.terminal import say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from curvewatch.results.reader import Results

STATE_HELP = "The file of `replay --state`. Without it, the service's topics are read."


@configured(*BROKERS, *TURBINE, *FIELDS)
def report(
    config: "Config",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables and pages go.")],
    start: From = None,
    end: To = None,
    farm: Farm = None,
    turbine: Annotated[str | None, typer.Option(metavar="NAME", help="Only this turbine.")] = None,
    status: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A status log. Repeatable.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=STATE_HELP)] = None,
) -> None:
    """Write the statement, the report and the tables of any period. It only reads, and disturbs no process.

    A state file remembers its settings. With --brokers, give it the same settings as `run`.

    Example: curvewatch report --state farm.state --from 2025-03 --to 2025-03 --out march
    """
    period = parse_period(start, end)
    if turbine is not None and farm not in (None, config.turbine(turbine).farm):
        raise BadInput(f"--turbine {turbine} is not in --farm {farm}. Give just one of the two.")
    check_folder(out)

    from curvewatch.cli.inputs import read_statuses
    from curvewatch.cli.summary import print_runs
    from curvewatch.replay.workers import processes_for
    from curvewatch.results.reader import add_logs, read_results
    from curvewatch.results.writing import check_period, load_warranted, write_results
    from streams.wire import iso_time

    # One turbine is still set against the rest of its farm.
    results = read_results(config, state, Selection(period, farm if turbine is None else config.turbine(turbine).farm))
    runs = results.runs
    shown = [run for run in runs if turbine in (None, run.name)]
    if state:
        check_period(shown)
    if not (dated := [run for run in shown if run.counts.total() and len(run.period_table)]):
        raise BadInput(_nothing(results, turbine, farm, bool(start or end), is_live=not state))
    add_logs(runs, read_statuses(status or [], config, [run.name for run in runs]))

    held = iso_time(min(run.start for run in dated)), iso_time(max(run.end for run in dated))
    origin = state.name if state else results.origin
    notes = [f"Read from {origin}, which holds scores from {held[0]} to {held[1]} of the period.", *results.notes]
    warranted = load_warranted({run.name: run.settings for run in shown})
    out.mkdir(parents=True, exist_ok=True)
    processes = processes_for(sum(len(run.table) for run in shown), None)
    write_results(
        out, shown, warranted, notes, processes, beside=[run for run in runs if turbine not in (None, run.name)]
    )
    notes += [f"{run.name}: {note}" for run in shown for note in run.period_notes]
    print_runs(shown, sum((run.period_counts for run in shown), Counter()), notes)
    say(f"\nWrote the monthly tables, statement.html and report.html in {out}")


def _nothing(results: "Results", turbine: str | None, farm: str | None, has_period: bool, is_live: bool) -> str:
    """Say why there is nothing to report on."""
    from streams.files.findings import some

    origin, names = results.origin, [run.name for run in results.runs]
    if turbine is not None and names and turbine not in names:
        return f"--turbine {turbine}: the results do not know it. They know {some(names, 20, quote=False)}."
    if farm is not None and not names:
        where = "on the topics" if is_live else f"in {origin}"
        return f"--farm {farm}: no turbine {where} has that `farm` setting. Check the name, and --config."
    if not is_live:
        return f"{origin} holds no records{f' of {turbine}' if turbine else ''}."
    if has_period:
        return f"{origin} holds no scores of that period. Check the dates, and the topic's retention."
    return f"{origin} holds no scores yet. Check that `curvewatch run` is running, and that records reach it."
