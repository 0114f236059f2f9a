"""`curvewatch relearn`, `plan` and `retire`: an operator's commands on one turbine."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from curvewatch.cli.options import BROKERS, FIELDS, TURBINE, configured
from curvewatch.terminal import say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from streams.notes import Note

Name = Annotated[str, typer.Argument(help="Its name in the records.")]
State = Annotated[Path | None, typer.Option(metavar="FILE", help="Act on this `replay --state` file, not on Kafka.")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who gives the command. Default: your login.")]
Message = Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")]
Temperatures = Annotated[bool, typer.Option("--temperatures", help="Relearn its components' temperatures instead.")]
_WHEN = "A day or a moment, in the turbine's `local_timezone` unless it has an offset."


@configured(*BROKERS, *TURBINE, *FIELDS)
def relearn(
    config: "Config",
    turbine: Name,
    temperatures: Temperatures = False,
    message: Message = "",
    by: By = None,
    state: State = None,
) -> None:
    """Clear a turbine's performance alarm and learn its curve again, after a real change.

    Whatever the turbine does from now on becomes its normal, a fault included.

    Example: curvewatch relearn R80711 --brokers 127.0.0.1:9092
    """
    _send(config, state, turbine, by, act="relearn_temperatures" if temperatures else "relearn", comment=message)


@configured(*BROKERS, *TURBINE, *FIELDS)
def retire(config: "Config", turbine: Name, message: Message = "", by: By = None, state: State = None) -> None:
    """Stop watching a turbine that was renamed or taken down: clear its alarms, and forget its curve.

    Example: curvewatch retire R80711 --message "Now called E01" --brokers 127.0.0.1:9092
    """
    _send(config, state, turbine, by, act="retire", comment=message)


@configured(*BROKERS, *TURBINE, *FIELDS)
def plan(
    config: "Config",
    turbine: Name,
    *,
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help=f"{_WHEN} Default: now.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Likewise. A day is included.")] = None,
    category: Annotated[str, typer.Option(metavar="NAME", help="As in a status log.")] = "Scheduled maintenance",
    message: Message = "",
    withdraw: Annotated[str | None, typer.Option(metavar="ID", help="Take this plan back.")] = None,
    by: By = None,
    state: State = None,
) -> None:
    """Declare planned work, ahead of time or under an open alarm, so that the turbine's alarms page nobody.

    With no period, it lists the turbine's plans. With a period and --withdraw, the new plan replaces that one.

    Example: curvewatch plan R80711 --from 2025-03-03T08:00 --to 2025-03-04 --message "Gearbox oil"
    """
    from curvewatch.operator_commands import plans_of
    from streams.wire import iso_time

    name = turbine.strip()
    zone = config.turbine(name).local_timezone
    if start and not end:
        raise BadInput("Give --from and --to to declare a plan, --withdraw to take one back, or none to list them.")
    plans = plans_of(name, config, state) if withdraw is not None or not end else []
    undone = [each for each in plans if each.uid == withdraw]
    if withdraw is not None and not undone:
        raise BadInput(f"{name} has no plan {withdraw!r}. Leave --withdraw out to list its plans.")
    if end:
        first, last = _period(start, end, ZoneInfo(zone))
        work = {"start": first, "until": last, "category": category, "comment": message}
        say(f"To take it back, give --withdraw {_send(config, state, name, by, undone, act='plan', **work)}.")
    elif undone:
        _send(config, state, name, by, undone, act="undo", comment=message)
    elif plans:
        for each in plans:  # not a table, which would break an id that is to be copied
            period_text = f"{iso_time(each.start or 0)} to {iso_time(each.until or 0)}"
            say(f"{each.uid}  {period_text}  {each.category}, by {each.author}. {each.comment}")
    else:
        say(f"{name} has no plans.")


def _period(start: str | None, end: str, zone: ZoneInfo) -> tuple[float, float]:
    from curvewatch.results.calendar import parse_date

    period = parse_date("--from", start)[0] if start else datetime.now(zone), parse_date("--to", end)[1]
    first, last = (moment.replace(tzinfo=moment.tzinfo or zone).timestamp() for moment in period)
    if first >= last:
        raise BadInput(f"--from {start} is not before --to {end}." if start else f"--to {end} is past. Give --from.")
    return first, last


def _send(
    config: "Config", state: Path | None, turbine: str, by: str | None, undone: Sequence["Note"] = (), **fields: Any
) -> str:
    """Send the command that a note with these fields describes, and return the note's uid."""
    from curvewatch.operator_commands import local_user, send
    from streams.notes import Note

    undoes = tuple(each.uid for each in undone)
    note = Note(id="", turbine=turbine.strip(), author=(by or "").strip() or local_user(), undoes=undoes, **fields)
    say(send(note, config, state, undone))
    return note.uid
