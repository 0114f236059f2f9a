"""Carries out operators' commands and stores their notes, in Kafka or in a `replay --state` file.

The command line and the console both come through here. Every function raises `BadInput` or `ServiceError`.
"""

import getpass
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from curvewatch.config import Config
from curvewatch.config.plant import open_decoder
from curvewatch.console.times import moment
from detector.errors import BadInput
from detector.records import DAY
from streams.errors import ServiceError
from streams.kafka.tools.archive import open_archive
from streams.kafka.tools.commands import send_notes, send_to_turbine
from streams.messages.commands import (
    OperatorCommand,
    Plan,
    Relearn,
    RelearnTemperatures,
    Retire,
    Withdraw,
    parse_command,
)
from streams.messages.errors import Rejected
from streams.notes import Act, Note, NoteBook, append_notes

LONGEST_USUAL_PLAN = 90  # days: even a main component is exchanged sooner
# The commands that need only a turbine's name, and what each does to it.
_PLAIN: dict[Act, tuple[Callable[[str], OperatorCommand], str]] = {
    "relearn": (Relearn, "will relearn its curve."),
    "relearn_temperatures": (RelearnTemperatures, "will relearn its temperatures, and keeps its curve."),
    "retire": (Retire, "is retired, with its alarms and plans. Another record of it would start it afresh."),
}


def send(note: Note, config: Config, state: Path | None = None, undone: Sequence[Note] = ()) -> str:
    """Carry out the command that a note on a turbine describes, and store the note. Returns what will happen.

    `undone` are the plans that the note withdraws or replaces, for that answer to name.
    """
    commands, outcome = _commands(note), _outcome(note, undone, config.turbine(note.turbine).local_timezone)
    if state:
        from curvewatch.state_commands import apply_commands  # it needs pandas, which takes a second to import

        try:
            apply_commands(state, config, commands, note)
        except Rejected as why:
            raise BadInput(str(why)) from None
        return outcome
    topic, partition = send_to_turbine(commands, config.kafka, open_decoder(config))
    outcome += f" It takes effect once the service reaches the command, on partition {partition} of {topic}."
    try:
        send_notes([note], config.kafka)
    except (BadInput, ServiceError) as error:  # the command has gone, so this must not look like a refusal
        return f"{outcome} But no note of it could be kept for the console and the reports: {error}"
    return outcome


def store(notes: Sequence[Note], config: Config, state: Path | None = None) -> None:
    """Add notes to the notes topic, or to the file beside a state file. They are safe when it returns."""
    if state:
        append_notes(state, notes)
    else:
        send_notes(notes, config.kafka)


def stored_notes(config: Config, state: Path | None = None) -> NoteBook:
    """All notes: those of the notes topic, or those that belong to a state file."""
    if state:
        from curvewatch.replay.state_file import read_state
        from curvewatch.state_commands import notes_of_state

        return notes_of_state(state, read_state(state).turbines)
    with open_archive(config.kafka) as archive:
        return NoteBook(archive.notes())


def plans_of(turbine: str, config: Config, state: Path | None = None) -> list[Note]:
    """The notes of a turbine's plans that hold, oldest first."""
    return stored_notes(config, state)[""].plans(turbine)


def local_user() -> str:
    """The author of a note that names none."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "operator"


def _describe_plan(plan: Note, zone: str) -> str:
    """A plan's category and period, in local time."""
    status = plan.status
    return f"{status.category!r} from {moment(status.start, zone)} to {moment(status.end, zone)}"


def doubt_about(plan: Note) -> str:
    """A question about a plan whose length looks like a slip of the hand; empty if there is none."""
    days = (plan.status.end - plan.status.start) / DAY
    if days <= LONGEST_USUAL_PLAN:
        return ""
    length = f"{days / 365.25:.0f} years" if days > 2 * 365 else f"{days:.0f} days"
    return f"That is {length}, in which no alarm of {plan.turbine} pages anybody. Are the dates right?"


def _commands(note: Note) -> list[OperatorCommand]:
    name = note.turbine
    if note.act in _PLAIN:
        return [_PLAIN[note.act][0](name)]
    withdrawals = [Withdraw(name, uid) for uid in note.undoes]
    if note.act == "undo" and withdrawals:
        return [*withdrawals]
    if note.act != "plan" or note.start is None or note.until is None:
        raise BadInput("A command on a turbine is relearn, retire, a plan with its period, or the undoing of a plan.")
    start, end = (datetime.fromtimestamp(time, UTC) for time in (note.start, note.until))
    fields = {"id": note.uid, "start": start, "end": end, "category": note.category, "message": note.comment}
    try:  # as the service will read it, so that it is refused here and not as a dead letter
        plan = parse_command({"command": "plan", "turbine": name, **fields}, None)
    except Rejected as why:
        raise BadInput(str(why)) from None
    assert isinstance(plan, Plan)
    return [plan, *withdrawals]  # in this order, so that an alarm does not page between the two


def _outcome(note: Note, undone: Sequence[Note], zone: str) -> str:
    name, old = note.turbine, " and ".join(_describe_plan(each, zone) for each in undone)
    if note.act in _PLAIN:
        return f"{name} {_PLAIN[note.act][1]}"
    if note.act == "undo":
        return f"The plan for {name} is withdrawn{f': {old}' if old else ''}."
    return (
        f"{name} has {_describe_plan(note, zone)}{f', in place of {old}' if old else ''}. {doubt_about(note)}".strip()
    )
