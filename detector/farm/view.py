"""Snapshots of a farm and its members, for metrics, pages and reports."""

from math import nan

from msgspec import Struct

from detector.records import AlarmEvent, IncidentEvent
from detector.site_yield import SiteYield


class StandingOffset(Struct, frozen=True):
    """The true yaw error when the vane reads zero, in degrees, with its 95% interval."""

    month: str  # as 2014-06, in UTC
    degrees: float
    low: float
    high: float


class MemberView(Struct, frozen=True):
    """One turbine, as its farm sees it. What is not known is NaN."""

    open_alarms: tuple[AlarmEvent, ...] = ()  # those that the farm publishes, as they stand after the last hour
    lost_energy_kwh: float = 0.0  # in those alarms so far, beyond what the turbine itself counts; never falls
    neighbours: tuple[str, ...] = ()
    loss: float = nan  # share of power against the neighbours, over about the last day of running
    heading: float = nan  # degrees from its usual direction against the neighbours, likewise
    offsets: tuple[StandingOffset, ...] = ()  # oldest first; the last may be of a month that is not over
    uncompared: str = ""  # a sentence on why it is not being compared with neighbours, if it is not
    site_yield: SiteYield = SiteYield()  # as the turbine reported it at the end of its last day


class FarmView(Struct, frozen=True):
    """A farm as it stands now, safe to hand to another thread."""

    name: str
    time: float  # the end of the last hour that was judged; NaN before the first
    members: dict[str, MemberView]
    too_large: bool = False  # its turbines are judged alone, and only those that have had an alarm are listed
    incidents: tuple[IncidentEvent, ...] = ()  # the open ones, as they stand
