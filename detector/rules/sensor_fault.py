"""Sensors that keep giving frozen or impossible values."""

from dataclasses import dataclass, field
from math import isnan, nan

from msgspec import Struct

from detector.alarms.wording.signals import by_importance
from detector.curve.expectation import Expectation
from detector.intake.reading import Fault, Reading
from detector.records import Finding
from detector.rules.recurrence import LONG_SPELL, QUIET, Recurrence
from detector.rules.rule import Context, Rule, seconds_since

NEEDED_SIGNALS = frozenset({"wind_speed", "power", "yaw_error"})  # without the others, power can still be judged
# What one record adds towards an alarm. A frozen value has taken a run of records to find already.
POINTS = {"rescaled": 18, "frozen": 9, "invented": 9, "impossible": 6, "missing": 1}
LIMIT = 18  # points: two frozen records, three impossible ones, or three hours of missing ones
RECOVERY_RECORDS = 6  # an hour of good values


class Suspect(Struct):
    since: float
    fault: str
    points: int = 0
    good: int = 0


@dataclass(slots=True)
class SensorFault(Rule):
    """One alarm for all of a turbine's sensors: a logger that hangs freezes them together."""

    suspects: dict[str, Suspect] = field(default_factory=dict)
    relapses: dict[str, Recurrence] = field(default_factory=dict)  # of the signals that failed in the last week
    power_scale: float = 1.0  # the last that was wrong

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        if not (reading.faults or self.suspects or self.relapses or reading.power_scale != 1.0):
            return None
        # With neither wind nor power, the record is no data at all.
        if not ((isnan(reading.wind_speed) and isnan(reading.power)) or reading.is_invented):
            self._count(reading)
        return self._finding(reading)

    def _finding(self, reading: Reading) -> Finding | None:
        now = reading.time
        bad = {
            signal: each for signal in by_importance(self.suspects) if (each := self.suspects[signal]).points >= LIMIT
        }
        flapping = {signal: was for signal in by_importance(self.relapses) if (was := self.relapses[signal]).flaps(now)}
        if not (bad or flapping):
            return None
        new = {signal: suspect for signal, suspect in bad.items() if signal not in flapping}
        lasting = {signal: each for signal, each in bad.items() if signal in new or now - each.since > LONG_SPELL}
        evidence: dict[str, float | str] = dict.fromkeys(flapping, "flapping")
        evidence |= {signal: suspect.fault for signal, suspect in lasting.items()}
        if evidence.get("power") == "rescaled":
            evidence["power_scale"] = self.power_scale
        if flapping:
            evidence["failures"] = max(each.spells for each in flapping.values())
        subjects = [*list(new)[:1], *(signal + each.subject(signal in lasting) for signal, each in flapping.items())]
        details: dict[str, float | str] = {f"{signal} failures": each.spells for signal, each in flapping.items()}
        details |= {f"{signal} seconds": now - each.first for signal, each in flapping.items()}
        since = min((each.since for each in bad.values()), default=now)
        seconds = seconds_since(min((each.since for each in lasting.values()), default=now), reading)
        subject = " ".join(subjects) + " rescaled" * ("power_scale" in evidence)
        is_failing = any(not each.good for each in bad.values())
        return Finding(
            "sensor_fault",
            "bad_signals",
            since,
            seconds,
            evidence=evidence,
            details=details,
            subject=subject,
            severity="info" if NEEDED_SIGNALS.isdisjoint(evidence) else None,
            ended=nan if is_failing else now,
        )

    def _count(self, reading: Reading) -> None:
        faults = reading.faults
        if reading.power_scale != 1.0:  # no fault of the reading, whose power is corrected
            self.power_scale = reading.power_scale
            faults = [*faults, Fault("power", "rescaled", reading.power_scale_since)]
        for fault in faults:
            suspect = self.suspects.setdefault(fault.signal, Suspect(fault.since, fault.problem))
            if suspect.points < LIMIT <= suspect.points + POINTS[fault.problem]:
                self.relapses.setdefault(fault.signal, Recurrence()).begin(suspect.since)
            # The records between a scale's return and its finding are impossible, and no new trouble.
            suspect.fault, suspect.good = "rescaled" if suspect.fault == "rescaled" else fault.problem, 0
            suspect.points = min(suspect.points + POINTS[fault.problem], LIMIT)
            if suspect.points >= LIMIT and fault.signal in self.relapses:
                self.relapses[fault.signal].last = reading.time
        for signal in self.suspects.keys() - {fault.signal for fault in faults}:
            suspect = self.suspects[signal]
            # The vane and the meter are not checked for a freeze while the turbine idles, nor the anemometer in a calm.
            lone = suspect.points < LIMIT and suspect.fault != "frozen"
            if reading.running or signal not in NEEDED_SIGNALS or lone:
                suspect.good += 1
            if suspect.good >= RECOVERY_RECORDS:
                del self.suspects[signal]
        for signal in [signal for signal, each in self.relapses.items() if reading.time - each.last > QUIET]:
            del self.relapses[signal]
