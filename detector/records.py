"""What goes into the detector and what comes out. Times are epoch seconds, and a missing number is NaN."""

from collections import Counter
from math import nan
from typing import Literal

from msgspec import Struct, field

from detector.kinds import PERFORMANCE
from detector.kinds import Kind as Kind
from detector.kinds import Severity as Severity
from detector.signals import SIGNALS as SIGNALS
from detector.signals import Record as Record
from detector.site_yield import SiteYield

PERIOD = 600.0
HOUR = 3600.0
DAY = 86400.0


class Status(Struct, frozen=True):
    """An entry of a turbine's status log."""

    start: float
    end: float
    message: str
    category: str = ""
    code: str = ""
    is_declared: bool = False  # by an operator's command, so alarms quote it before any other


class Score(Struct, gc=False):
    """The verdict on one ten-minute record. `status` is `scored`, `learning`, or why it was set aside."""

    timestamp: float
    turbine: str
    wind_speed: float
    power: float
    air_density: float
    corrected_wind_speed: float
    expected_power: float
    sigma: float
    z: float
    status: str
    yaw_error: float = nan
    reference_power: float = nan  # expected by the frozen reference curve, which learns no loss
    # On one record an hour: each component's measured and expected °C. It is not a column of scores.csv.
    temperatures: dict[str, tuple[float, float]] | None = None


class AlarmEvent(Struct, frozen=True):
    """One step in an alarm's life. `loss` is a share of expected power, NaN where it has no meaning."""

    id: str
    turbine: str
    time: float
    state: Literal["raised", "updated", "cleared"]
    kind: Kind
    severity: Severity
    since: float
    message: str
    loss: float
    lost_energy_kwh: float
    evidence: dict[str, float | str]
    ended: float = nan  # when the trouble was over, which may be before it is cleared; NaN while it is open


class IncidentEvent(Struct, frozen=True):
    """One step in the life of an incident: one event that gave several turbines of a farm an alarm."""

    id: str
    farm: str
    time: float
    state: Literal["raised", "updated", "cleared"]
    kind: Kind
    severity: Severity
    since: float
    message: str
    turbines: int  # how many have been part of it so far
    lost_energy_kwh: float
    alarms: dict[str, str]  # turbine by alarm id: the open alarms that it stands for, and any that have just joined
    released: tuple[str, ...]  # ids of alarms that it stops standing for, though they are still open
    evidence: dict[str, float | str]  # `cause` names the likely shared cause
    kinds: dict[str, Kind] = {}  # of `alarms`, by id. Curtailment stops some turbines, and derates others
    ended: float = nan  # as for an alarm


class Finding(Struct, frozen=True, array_like=True, gc=False):
    """What a rule or a farm's test sees now, as data. The alarm manager gives it a severity and a message."""

    kind: Kind
    symptom: str  # chooses the wording, in detector/alarms/wording/
    since: float
    duration: float  # seconds for which it has been seen
    loss: float = nan
    lost_kwh: float = 0.0
    evidence: dict[str, float | str] = {}  # published with the alarm
    details: dict[str, float | str] = {}  # only for its wording
    subject: str = ""  # a change here is worth an update, as a change of kind is
    source: str = ""  # in a farm: the test that found it
    on_top_of: "Finding | None" = None  # an earlier cause that still holds
    rated_power: float = nan  # kW
    severity: Severity | None = None  # if the rule knows it; otherwise detector/alarms/severity.py decides
    ended: float = nan  # since when the trouble seems to be over, while the rule waits to be sure
    air_temperature: float = nan  # °C, lately; for incidents
    has_power_limit: bool = False  # the turbine reports its set point; likewise
    windy_hours: float = 0.0  # for which a stop has lasted in good wind
    wind_error: float = nan  # the share by which a biased anemometer reads high
    angle: float = 0.0  # degrees by which the nacelle stands off the wind
    grown_to: float = 0.0  # the share that a long loss has lately reached, if that is far more than its mean
    frost_began: float = nan  # of ice
    is_farm_wide: bool = False  # the neighbours share the loss
    awaits: Literal["", "cost", "neighbours"] = ""  # what a loss still lacks for a warning
    cause: str = ""  # the signal of the `Condition` that probably brought it about


class Condition(Struct, frozen=True, array_like=True, gc=False):
    """An open alarm that can be the cause of another: a changed control, or a hot component."""

    kind: Kind
    signal: str
    since: float


class TurbineReport(Struct, frozen=True, array_like=True, gc=False):
    """A turbine's report to its farm. Fields are stored and sent by position, so add new ones at the end."""

    turbine: str
    time: float  # of the record that it came with; nothing more will be reported of earlier hours
    rows: bytes = b""  # a whole hour, with its last record; detector/farm/hourly_summary.py packs them
    # A copy of the turbine's alarm in `channel`. For performance: an alarm from before this farm, which it takes over.
    alarm: AlarmEvent | None = None
    is_event: bool = False  # it is news, and must not wait for the end of the hour
    # Forget what is normal for it; its clock was set back; or drop it from the farm.
    command: Literal["", "relearn", "rewind", "retire"] = ""
    finding: Finding | None = None  # what its rules see in `channel`
    statuses: tuple[Status, ...] | None = None  # those in force at the end of the record; None if it does not say
    reason: str = ""  # a `Reason`: why `finding` no longer holds, or the turbine was retired
    channel: str = PERFORMANCE
    rated_power: float = nan
    stop: AlarmEvent | None = None  # the turbine's open `stopped` alarm, for the cost of its incident
    site_yield: SiteYield | None = None  # with the last hour of a day
    conditions: tuple[Condition, ...] = ()


class Output(Struct):
    """Collects what turbines produce. The caller owns it, and empties or replaces it when it likes."""

    scores: list[Score] = field(default_factory=list)
    alarms: list[AlarmEvent] = field(default_factory=list)
    # Records that got no score of their own, by reason: `repeated`, `averaged`.
    unscored: Counter[str] = field(default_factory=Counter)
    # (turbine, sentence): assumptions that the user should hear of, such as an estimated rated power.
    notes: list[tuple[str, str]] = field(default_factory=list)
    refits: int = 0
    failed_refits: int = 0
    evidence: list[TurbineReport] = field(default_factory=list)  # for the farm, from turbines that are in one
    incidents: list[IncidentEvent] = field(default_factory=list)  # from farms


class TurbineView(Struct, frozen=True):
    """A turbine as it stands now, safe to hand to another thread."""

    name: str
    farm: str
    rated_power: float
    last_score: Score | None
    performance_ratio: float  # actual over expected power, over about the last day of running
    lost_energy_kwh: float  # in its stops and its findings on performance so far; never falls
    open_alarms: tuple[AlarmEvent, ...]  # each as it stands after the last record; but for those its farm publishes
    curve_time: float  # event time of the last good fit
    window_size: int
    unjudged: str = ""  # a short reason, if the turbine cannot be judged
    unjudged_why: str = ""  # the same as a sentence
    site_yield: SiteYield = SiteYield()
    temperature_excess: float = nan  # °C above expected, of its hottest component


def lost_share(lost_kwh: float, made_kwh: float) -> float:
    """The share of the possible energy that was lost; NaN if none was possible."""
    return lost_kwh / (lost_kwh + made_kwh) if lost_kwh + made_kwh > 0 else nan
