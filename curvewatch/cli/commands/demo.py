"""`curvewatch demo`"""

import csv
import shlex
import sys
from datetime import UTC, datetime
from itertools import groupby
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import configured
from curvewatch.cli.outputs import check_folder
from curvewatch.terminal import say, table

if TYPE_CHECKING:
    from curvewatch.config import Config

STYLES = {"critical": "red", "warning": "yellow", "info": "cyan"}


@configured()
def demo(
    config: "Config",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the data and results go.")] = Path("curvewatch-demo"),
) -> None:
    """Simulate a small farm with faults, watch it, and print the alarms. Needs no server.

    Example: curvewatch demo --out demo
    """
    check_folder(out)

    from curvewatch.cli.summary import print_runs
    from curvewatch.replay.pipeline import Replay, replay_to
    from curvewatch.replay.state_file import locked
    from curvewatch.results.trace import records_table
    from curvewatch.simulator import ELEVATION, RATED_POWER, demo_farm
    from detector.records import AlarmEvent, IncidentEvent
    from streams.files.dataset import Dataset
    from streams.files.writers import write_records

    records, faults = demo_farm()
    frame = records_table(records)
    data = Dataset(frame, ["The farm and its faults are simulated."])
    say(f"Simulated {len(data.turbines)} turbines of {RATED_POWER:,.0f} kW: {len(frame):,} ten-minute records.")
    # Faults that hit several turbines at once share a row.
    groups = groupby(faults, lambda fault: (_time(fault.start), _time(fault.end), fault.description))
    rows = [(_turbines([fault.turbine for fault in group]), *columns) for columns, group in groups]
    table("Faults that the detector is not told about", ["turbine", "from (UTC)", "until", "fault"], rows)

    state = out / "farm.state"
    out.mkdir(parents=True, exist_ok=True)
    with locked(state):
        config = config.forcing(rated_power=RATED_POWER, elevation=ELEVATION)
        outcome = replay_to(out, Replay(data, config, state_file=state))
    write_records(data.table, out / "scada.csv")
    say("\nWhat it reported", style="bold")
    in_incidents = {alarm.id for run in outcome.runs for alarm in run.alarms if alarm.incident}
    events: list[AlarmEvent | IncidentEvent] = [event for event in outcome.events if event.id not in in_incidents]
    for event in sorted(events + outcome.incidents, key=lambda event: event.time):
        who = event.turbine if isinstance(event, AlarmEvent) else "Incident"
        style = "green" if event.state == "cleared" else STYLES[event.severity]
        say(f"{_time(event.time)}  {who}  {event.kind} {event.state} ({event.severity})", style=style)
        say(f"    {event.message}")
    print_runs(outcome.runs, outcome.counts, outcome.notes)
    jobs = csv.DictReader((out / "actions.csv").read_text(encoding="utf-8").splitlines())
    rows = [(job["turbine"], job["kind"], f"{float(job['mwh_per_year'] or 0):,.0f}", job["action"]) for job in jobs]
    table("The work list", ["turbine", "kind", "MWh a year", "what to do"], rows)
    say(f"\nOpen {out / 'report.html'} for the evidence. The records are in {out / 'scada.csv'}.")
    # `make demo` runs it as .venv/bin/curvewatch, in a virtual environment that need not be active.
    program = "curvewatch" if Path(sys.argv[0]).is_absolute() else shlex.quote(sys.argv[0])
    flags = f"--state {shlex.quote(str(state))}"
    say(f"To open the operators' console at http://127.0.0.1:8470, run:\n\n  {program} serve {flags}", style="bold")


def _turbines(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"


def _time(timestamp: float) -> str:
    return "the end" if timestamp == inf else f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d %H:%M}"
