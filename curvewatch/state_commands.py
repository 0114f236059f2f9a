"""Applies operators' commands to a `replay --state` file, and keeps its plans in step with the notes beside it.

Either file may be restored from a copy without the other. A plan that only one of them knows still holds.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from curvewatch.config import Config
from curvewatch.fleet import Fleet
from curvewatch.replay.farms import Farms
from curvewatch.replay.state_file import StoredTurbine, locked, read_state, refusal, unpack_trace, write_state
from curvewatch.results.status_log import end_open_statuses
from detector.errors import BadInput, UnreadableState
from detector.records import Output
from detector.state import stored
from detector.turbine import Turbine
from streams.files.findings import some
from streams.files.writers import staged
from streams.messages.commands import OperatorCommand
from streams.notes import Handling, Note, NoteBook, append_notes, plan_notes, read_notes

PATIENCE = 10.0  # seconds to wait for the lock: enough for other commands, though not for a replay


def apply_commands(path: Path, config: Config, commands: Sequence[OperatorCommand], note: Note) -> None:
    """Change the note's turbine in a state file, and store the note. After an error both files are as they were.

    A retired turbine keeps its past, for the accounts. Raises `BadInput` or `Rejected`.
    """
    with locked(path, PATIENCE):
        state, out, name = read_state(path), Output(), note.turbine
        config = state.settings.under(config)
        if not (own := state.turbines.get(name)):
            raise BadInput(f"{path} does not know {name}. It knows {some(sorted(state.turbines), 20, quote=False)}.")
        try:
            turbine = Fleet(config).restore(name, own.parts, out, in_farm=True)
            farms = Farms(config, state.turbines, state.farms)
        except UnreadableState as error:
            raise refusal(path, str(error)) from None
        if out.notes or farms.out.alarms:
            raise BadInput(
                f"{path} was made with other settings, and these would reset {name}. Give the same --config."
            )
        turbine.statuses = end_open_statuses(own.log, unpack_trace(own.trace), turbine.settings)
        for command in commands:
            command.apply(turbine, out)
        farms.take_at_once(out.evidence)
        own.parts = turbine.save()
        if note.act == "retire":
            own.is_retired, note = True, replace(note, until=own.clock if own.clock > 0 else None)
        for event in out.alarms + farms.out.alarms:
            state.turbines[event.turbine].events.append(event)
        state.farms, state.incidents = farms.save(), state.incidents + farms.out.incidents
        try:
            with staged(path) as new:
                write_state(state, new)
                append_notes(path, [note])  # last, as only a rename is left that could fail
        except OSError as error:
            raise BadInput(f"{path}: cannot be written ({error.strerror}).") from None


def notes_of_state(path: Path, turbines: Mapping[str, StoredTurbine]) -> NoteBook:
    """The notes beside a state file, with one for each plan in the state that they lack. Raises `BadInput`."""
    try:
        plans = {name: stored.load(own.parts).engine.plans for name, own in turbines.items() if not own.is_retired}
    except UnreadableState as error:
        raise refusal(path, str(error)) from None
    recovered = [note for name, own in plans.items() if own for note in plan_notes(name, own, path.stat().st_mtime)]
    return read_notes(path, recovered)


def follow_notes(turbine: Turbine, notes: Handling, out: Output) -> None:
    """Give a restored turbine the plans that its notes declare, and take away any others."""
    plans = {note.uid: note.status for note in notes.plans(turbine.name)}
    for key in [key for key in turbine.plans if key not in plans]:
        turbine.plan(key, None, out)
    for key, status in plans.items():
        if key not in turbine.plans and not status.end < turbine.clock:
            turbine.plan(key, status, out)
