"""`curvewatch replay`: run the detector over files."""

import signal
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import FILES, TURBINE, Farm, Files, From, To, configured
from curvewatch.cli.outputs import check_file, check_folder
from curvewatch.results.calendar import Selection, parse_period
from curvewatch.terminal import say, warn
from detector.errors import BadInput, UnreadableState

if TYPE_CHECKING:
    from curvewatch.config import Config

STATE_HELP = "Carry on from this file if it exists, with its settings, and replace it after success."


@configured(*TURBINE, *FILES, remembered=False)
def replay(
    config: "Config",
    files: Files,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the alarms, scores, tables and report go.")],
    status: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A status log. Repeatable.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=STATE_HELP)] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the two HTML pages.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes; one a core by default.")] = None,
    start: From = None,
    end: To = None,
    farm: Farm = None,
) -> None:
    """Run the detector over SCADA exports, with no server.

    Example: curvewatch replay scada.csv --rated-power 2050 --elevation 411 --out results
    """
    selection = Selection(parse_period(start, end), farm)
    check_folder(out)
    if state:
        check_file(state, "--state")

    from curvewatch.cli.inputs import read_dataset, read_statuses
    from curvewatch.cli.summary import print_runs
    from curvewatch.config.remembered import Remembered
    from curvewatch.replay.history import ReplayHistory
    from curvewatch.replay.pipeline import Replay, replay_to
    from curvewatch.replay.state_file import ReplayState, locked, read_state, refusal

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # Leave by way of the clean-up, as on Ctrl-C, when a scheduler stops the run.
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _exit_on_signal))
        if state:
            state.resolve().parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(state))
        earlier = read_state(state) if state and state.exists() else ReplayState()
        settings = earlier.settings.after_replay(config)
        if names := sorted(settings.names - Remembered.of(config).names):
            say(f"Settings that {state} remembers, and that stay in force: {', '.join(names)}.")
        config = settings.applied_to(config)
        data = read_dataset(files, config)
        if earlier.turbines and not earlier.turbines.keys() & {*data.turbines, config.input.turbine}:
            _check_names_match(sorted(earlier.turbines), data.turbines, files, named=bool(config.input.turbine))
        logs = read_statuses(status or [], config, sorted({*data.turbines, *earlier.turbines}))
        try:
            outcome = replay_to(
                out, Replay(data, config, not no_report, jobs, logs, ReplayHistory(earlier), state, selection, settings)
            )
        except UnreadableState as error:
            raise refusal(state or out, str(error)) from None
    print_runs([run for run in outcome.runs if selection.holds(run.settings.farm)], outcome.counts, outcome.notes)
    say()
    if earlier.turbines:
        if late := outcome.counts["late"]:
            warn(f"{late:,} records are older than the state. Their energy is counted, but they were not judged.")
        covered = "the period asked for" if any(selection.period) else "the whole time"
        say(f"Carried on from {state}. The alarms above, the tables and the report cover {covered};")
        say("the events, scores.csv and the count of records hold only what is new.")
    elif state:
        say(f"Started afresh, as there was no {state} yet.")
    pages = "" if no_report else ", statement.html and report.html"
    say(f"Wrote the events, scores.csv, the monthly tables{pages} in {out}")


def _check_names_match(known: list[str], new: list[str], files: list[Path], named: bool) -> None:
    """Warn, or refuse, when the files hold none of the state's turbines.

    A turbine that is called after its file would start afresh with each month's export.
    """
    from streams.files.findings import some

    mismatch = f"The state knows {some(known)}, and these files hold only {some(new)}."
    if not named and len(known) == len(new) == 1 and any(path.name.startswith(new[0]) for path in files):
        raise BadInput(f"{mismatch} Say which turbine this is: --turbine '{known[0]}' if it is the same one.")
    warn(
        f"{mismatch} They start afresh. If they are the same turbines, restore the state and give them the same names."
    )


def _exit_on_signal(number: int, _: object) -> None:
    sys.exit(128 + number)
