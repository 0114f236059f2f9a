"""One turbine's settings. docs/configuration.md describes each."""

from datetime import UTC, datetime
from math import inf
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from detector.gp.fitting import SolverName
from detector.gp.kernels import KernelName
from detector.records import Kind, Status
from detector.statuses import Rules

MAX_WINDOW = 5000

Input = Literal["air_density", "rotor_speed", "pitch"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
Share = Annotated[float, Meta(gt=0, lt=1)]
Steering = Annotated[float, Meta(ge=-60, le=60)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A block of settings."""


class ModelSettings(Section, frozen=True):
    """The power curve and how it is learned."""

    density: Literal["none", "input", "iec", "both"] = "iec"
    kernel: KernelName = "squared_exponential"
    solver: SolverName = "auto"
    inputs: tuple[Input, ...] = ()
    site_effects: bool = True
    window: Annotated[int, Meta(ge=100, le=MAX_WINDOW)] = 1000
    min_records: Annotated[int, Meta(ge=50, le=2000)] = 432
    hold_records: Annotated[int, Meta(ge=0, le=1000)] = 216
    refit_hours: Annotated[float, Meta(ge=1, le=168)] = 72

    @property
    def extra_inputs(self) -> tuple[Input, ...]:
        """The GP's inputs beside wind speed."""
        density: tuple[Input, ...] = ("air_density",) if self.density in ("input", "both") else ()
        return tuple(sorted({*self.inputs, *density}))


class AlarmSettings(Section, frozen=True):
    """When to alarm."""

    rule: Literal["default", "fisher", "binned_curve", "binned_records"] = "default"
    disabled: tuple[Kind, ...] = ()
    severity: Literal["confirmed", "immediate"] = "confirmed"
    min_loss: Share = 0.1
    min_gain: Share = 0.15
    drift_loss: Share = 0.1
    yaw_degrees: Annotated[float, Meta(ge=5, le=90)] = 15
    icing_temperature: Annotated[float, Meta(ge=-20, le=10)] = 0.5
    stopped_minutes: Annotated[float, Meta(ge=10, le=10080)] = 60
    no_data_minutes: Annotated[float, Meta(gt=0, le=10080)] = 60


class Mode(Section, frozen=True):
    """A scheduled way of running, such as night-time noise reduction, with a curve of its own."""

    name: Annotated[str, Meta(min_length=1, max_length=40)]
    start: str
    end: str
    timezone: str = "UTC"
    days: tuple[Weekday, ...] = WEEKDAYS

    def __post_init__(self) -> None:
        for text in (self.start, self.end):
            if len(text) != 5 or text[2] != ":" or not text.replace(":", "", 1).isdigit() or not _is_time(text):
                raise ValueError(f"{text!r} is not a time of day; write it as HH:MM, such as 06:00")
        _check_zone(self.timezone)

    def holds(self, timestamp: float) -> bool:
        """Whether the mode is on. One that passes midnight belongs to the day on which it starts."""
        local = datetime.fromtimestamp(timestamp, ZoneInfo(self.timezone))
        now, day = f"{local.hour:02}:{local.minute:02}", local.weekday()
        if self.start < self.end:
            return self.start <= now < self.end and WEEKDAYS[day] in self.days
        if now >= self.start:
            return WEEKDAYS[day] in self.days
        return now < self.end and WEEKDAYS[day - 1] in self.days


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name such as Europe/Berlin") from None


def _is_time(text: str) -> bool:
    return text <= "24:00" and text[3] < "6"


class Period(Section, frozen=True):
    """A status that no log holds, such as planned work. Times without a zone are UTC."""

    start: datetime
    end: datetime
    message: Annotated[str, Meta(min_length=1, max_length=200)]
    category: Annotated[str, Meta(max_length=200)] = ""

    def __post_init__(self) -> None:
        if _seconds(self.end) <= _seconds(self.start):
            raise ValueError("a period must end after it starts; a date alone means the start of that day")


def _seconds(when: datetime) -> float:
    return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()


class Reference(Section, frozen=True):
    """A curve saved by `curvewatch fit`."""

    file: str
    use: Literal["start", "pin"] = "start"


class TurbineSettings(Section, frozen=True):
    """One turbine's settings. Powers are in kW, heights in m, speeds in m/s and angles in degrees."""

    farm: str = ""
    neighbours: bool = True
    rated_power: Annotated[float, Meta(gt=0, le=50_000)] | None = None
    elevation: Annotated[float, Meta(ge=-500, le=6000)] = 0
    regulation: Literal["pitch", "stall"] = "pitch"
    cut_out: Annotated[float, Meta(ge=15, le=50)] = 25
    power_floor: Annotated[float, Meta(ge=0, le=50_000)] = 0
    wind_speed_corrected: bool = False
    # Not a tuple of fixed length: beside a bounded float, that crashes msgspec 0.23 in the garbage collector.
    yaw_offset: Steering | Annotated[tuple[Steering, ...], Meta(min_length=2, max_length=2)] = 0
    sample_seconds: Annotated[float, Meta(gt=0, le=86_400)] | None = None
    modes: Annotated[tuple[Mode, ...], Meta(max_length=3)] = ()
    reference: Reference | None = None
    relearn: tuple[datetime, ...] = ()
    model: ModelSettings = ModelSettings()
    alarms: AlarmSettings = AlarmSettings()
    periods: tuple[Period, ...] = ()
    warranted_curve: str | None = None
    warranted_density: Annotated[float, Meta(ge=0.6, le=1.7)] = 1.225
    barometer_below_hub: Annotated[float, Meta(ge=-500, le=500)] = 0
    local_timezone: str = "UTC"
    price_per_mwh: Annotated[float, Meta(ge=0)] | None = None
    status_categories: Rules = ()
    # One turbine's budgeted production in each month, from January.
    budget_mwh: Annotated[tuple[Annotated[float, Meta(ge=0)], ...], Meta(min_length=12, max_length=12)] | None = None
    turbine_type: Annotated[str, Meta(max_length=80)] = ""  # if empty, turbines of one rated power are siblings
    currency: Annotated[str, Meta(max_length=8)] = ""  # of `price_per_mwh`
    availability_guarantee: Annotated[float, Meta(gt=0, le=100)] | None = None  # a share, once it is read

    def __post_init__(self) -> None:
        if self.availability_guarantee and self.availability_guarantee > 1:  # contracts give it in percent
            force_setattr(self, "availability_guarantee", self.availability_guarantee / 100)
        if self.rated_power and self.power_floor >= self.rated_power:
            raise ValueError("power_floor must be below rated_power, or no record could be judged")
        if len({mode.name for mode in self.modes}) < len(self.modes):
            raise ValueError("two modes have the same name; give each its own")
        _check_zone(self.local_timezone)

    def mode_at(self, time: float) -> str:
        """The name of the first mode that holds; empty in normal running."""
        return next((mode.name for mode in self.modes if mode.holds(time)), "")

    def next_relearn(self, after: float) -> float:
        """The first of the `relearn` dates that is later than `after`, in epoch seconds."""
        return min((time for time in map(_seconds, self.relearn) if time > after), default=inf)

    @property
    def statuses(self) -> list[Status]:
        """`periods`, as a status log would give them."""
        return [Status(_seconds(each.start), _seconds(each.end), each.message, each.category) for each in self.periods]
