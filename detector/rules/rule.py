"""The base class of rules, with the context that they get and the hint that they may return."""

from dataclasses import dataclass
from enum import Enum
from math import nan

from msgspec import Struct

from detector.alarms.meters import Meters
from detector.curve.expectation import Expectation
from detector.cusum import Mark
from detector.intake.reading import Reading
from detector.records import HOUR, Finding, Kind
from detector.settings import TurbineSettings


class Hint(Enum):
    SUSPECTED = "The rule is gathering evidence, and may soon name a cause"


class Context(Struct, frozen=True, gc=False):
    """What a rule is given beside the record: the settings, the energy meters, and what other rules found."""

    settings: TurbineSettings
    meters: Meters  # with this record counted
    before: Mark  # the meters without it: the onset of whatever begins now
    alarmed: Kind | None  # the finding on performance; for the rules on performance, as it was before this record
    suspected: bool = False  # an earlier rule answered `Hint.SUSPECTED`

    def finding(
        self,
        kind: Kind,
        symptom: str,
        onset: Mark,
        reading: Reading,
        evidence: dict[str, float | str] | None = None,
        ended: float = nan,
    ) -> Finding:
        """A finding on performance, with what the meters have counted from its onset to this record."""
        figures = onset.time, seconds_since(onset.time, reading), *self.meters.lost_since(onset)
        return Finding(kind, symptom, *figures, evidence or {}, ended=ended)


@dataclass(slots=True)
class Rule:
    """Looks for one kind of fault. It returns a finding on every record for as long as the fault lasts.

    Its fields are its whole state, and are stored by position: add new ones at the end, with a default.
    """

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | Hint | None:
        raise NotImplementedError

    def overruled(self) -> None:
        """Called in place of `update` when an earlier rule has explained the record."""

    def exposure(self, reading: Reading, expected: Expectation) -> float:
        """The largest share of the wind's power that the fault it found can cost in this record.

        A loss beyond that is a new fault. NaN says that the record cannot show one.
        """
        return nan


def seconds_since(since: float, reading: Reading) -> float:
    """Seconds from `since` to the end of this record."""
    return reading.time - since + reading.hours * HOUR
