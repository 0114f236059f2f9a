"""`curvewatch note`: act on an alarm or an incident."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import BROKERS, TURBINE, configured
from curvewatch.terminal import say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config

UNDO_HELP = "Take back acknowledge, shelve, false, the last comment, or the note with this uid."
STATE_HELP = "The file of `replay --state`. Without it, the note goes to the service's topics."


@configured(*BROKERS, *TURBINE)
def note(
    config: "Config",
    key: Annotated[str, typer.Argument(metavar="ID", help="Of an alarm or an incident, as in alarms.csv.")],
    acknowledge: Annotated[bool, typer.Option("--acknowledge", help="Say that somebody has seen it.")] = False,
    shelve: Annotated[str, typer.Option(metavar="TIME", help="Stop its paging for a time, such as 8h or 2d.")] = "",
    false: Annotated[bool, typer.Option("--false", help="Take it out of the losses and the work list.")] = False,
    comment: Annotated[str, typer.Option(metavar="TEXT", help="Alone, or with any other act.")] = "",
    undo: Annotated[str, typer.Option(metavar="ACT", help=UNDO_HELP)] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who does it.")] = "",
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=STATE_HELP)] = None,
) -> None:
    """Acknowledge, shelve or comment on an alarm or an incident, or mark it as false. With no act, list its notes.

    Example: curvewatch note 3f9a61c2e07b84d5 --acknowledge --comment "Crew called" --by ana --state farm.state
    """
    from curvewatch.console.acts import SHORT_UID, NoteRequest, notes_for
    from curvewatch.console.sources.state_file import StateFileSource
    from curvewatch.console.sources.topics import TopicSource
    from curvewatch.console.times import moment

    asked = NoteRequest(acknowledge, shelve, false, comment, undo, by)
    if (is_act := asked != NoteRequest()) and not by:
        raise BadInput("Say who does it, with --by NAME.")
    source = StateFileSource(state, config) if state else TopicSource(config).read_once(key)
    if not (entry := source.status.entry(key)):
        raise BadInput(f"There is no alarm or incident with the id {key} in {source.origin}. alarms.csv lists the ids.")
    if is_act:
        source.record(notes_for(entry, asked))
        entry = source.status.entry(key) or entry

    handling = entry.history.handling
    muting, zone = entry.muting, source.zone_of(entry.turbines[0].turbine if entry.turbines else entry.turbine)
    until = f" until {moment(muting.shelved_until or 0, zone)}" if entry.state == "shelved" else ""
    news = f" New since the last act: {muting.news}." if muting.news else ""
    say(f"{entry.turbine or entry.farm or 'Farm'}, {entry.history.kind}: {entry.state}{until}.{news}")
    undone = {uid for each in handling.notes for uid in each.undoes}
    for each in handling.notes:
        act = each.act + " (undone)" * (each.uid in undone)
        say(f"  {moment(each.time, zone)}  {each.uid[:SHORT_UID]}  {each.author}: {act}  {each.comment}".rstrip())
