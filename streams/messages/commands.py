"""Operators' commands. They travel on the input topic, in line with their turbine's records, as JSON objects."""

from datetime import datetime
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from detector.records import Output, Status
from detector.turbine import Turbine
from streams.messages.errors import Rejected
from streams.messages.values import turbine_name

MAX_PLANS = 100  # that are not over, for one turbine: they are stored with its every record

Moment = Annotated[datetime, Meta(tz=True)]
Name = Annotated[str, Meta(max_length=128)]


class Command(Struct, frozen=True, tag_field="command"):
    turbine: str

    def encode(self) -> bytes:
        return msgspec.json.encode(self)


class Relearn(Command, frozen=True, tag="relearn"):
    """Accept the turbine's present behaviour as normal."""

    def apply(self, turbine: Turbine, out: Output) -> None:
        turbine.relearn(out)
        out.notes.append((self.turbine, "Relearning, as ordered."))


class RelearnTemperatures(Command, frozen=True, tag="relearn_temperatures"):
    """Accept its components' present temperatures as normal, and keep the curve."""

    def apply(self, turbine: Turbine, out: Output) -> None:
        turbine.relearn_temperatures(out)
        out.notes.append((self.turbine, "Relearning its temperatures, as ordered."))


class Plan(Command, frozen=True, tag="plan"):
    """Declare a status for a period, such as planned work. It replaces any earlier plan with the same `id`."""

    id: Name
    start: Moment
    end: Moment
    category: Name
    message: Annotated[str, Meta(max_length=2000)] = ""

    def __post_init__(self) -> None:
        if self.start >= self.end:
            raise ValueError("its start must be before its end")

    def apply(self, turbine: Turbine, out: Output) -> None:
        if sum(key != self.id and not plan.end < turbine.clock for key, plan in turbine.plans.items()) >= MAX_PLANS:
            raise Rejected("bad_order", f"{self.turbine} already has {MAX_PLANS} plans that are not over.")
        status = Status(self.start.timestamp(), self.end.timestamp(), self.message or self.category, self.category)
        turbine.plan(self.id, status, out)
        out.notes.append((self.turbine, f"Planned {self.category!r} from {self.start} to {self.end}."))


class Withdraw(Command, frozen=True, tag="withdraw"):
    """Take a plan back."""

    id: Name

    def apply(self, turbine: Turbine, out: Output) -> None:
        turbine.plan(self.id, None, out)
        out.notes.append((self.turbine, f"Withdrew the plan {self.id!r}."))


class Retire(Command, frozen=True, tag="retire"):
    """Clear the turbine's alarms and stop watching it. The caller drops its state."""

    def apply(self, turbine: Turbine, out: Output) -> None:
        turbine.retire(out)
        out.notes.append((self.turbine, "Retired, as ordered."))


class StartFrom(Command, frozen=True, tag="start_from"):
    """Take over the curve that was learned from the turbine's history."""

    state: dict[str, bytes]


OperatorCommand = Relearn | RelearnTemperatures | Plan | Withdraw | Retire
AnyCommand = OperatorCommand | StartFrom
_NAMES = ("relearn", "relearn_temperatures", "plan", "withdraw", "retire", "start_from")


def parse_command(fields: dict[str, Any], key: bytes | None) -> AnyCommand | None:
    """Return the command in a message, whatever the topic's layout, or None if it holds none. Raises `Rejected`."""
    if fields["command"] not in _NAMES:
        return None
    named = fields.get("turbine") not in (None, "")
    name = turbine_name(fields["turbine"] if named else (key or b"").decode(errors="surrogateescape"))
    try:
        command: AnyCommand = msgspec.convert(fields | {"turbine": name}, AnyCommand)
    except msgspec.ValidationError as error:
        raise Rejected("bad_order", f"The {fields['command']} command cannot be used: {error}.") from None
    return command
