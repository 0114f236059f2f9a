"""Assembles one turbine's records from values that arrive in separate messages.

Wind speed and power lead: their times make the records, and a value within half a step belongs to the record. A record
goes out when it has all that the turbine usually sends, or once the turbine's own time has run on past the wait. No
wall clock plays a part, so the same messages always give the same records.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isnan, nan
from operator import itemgetter
from typing import Any

from detector.errors import UnreadableState
from detector.records import DAY, HOUR, Record
from detector.signals import MAX_COMPONENTS, is_component
from detector.state.envelope import decode, encode, seal, unseal
from streams.messages.items import Parts, Timing, Value, record_of
from streams.parsing.fields import REQUIRED, STATUSES

STANDSTILL_KW = 1.0
AT_REST = ("power", "pitch", "rotor_speed", "nacelle_direction")  # they do not change while a turbine stands
PERIODIC = 3  # equal values one step apart, which a feed that sends only changes would not have sent
REGULAR = 6  # equal gaps in a row, after which a signal is not waited for between its reports
PART = "assembly"  # of the turbine's stored state
VERSION = 1
REMEMBERED = DAY  # a signal that has not come for so long is no longer waited for
LONG_AGO = 6 * HOUR  # values from so far back are no stragglers but another stretch of time
MISDATED = 30 * DAY  # a value so far ahead of those that follow it is dropped
CROWDED = 16  # waiting values of one signal, beyond which old ones are cleared away
# Waiting values of one signal. The state then still fits in one Kafka message.
MAX_WAITING, MAX_TEXTS, MAX_TEMPERATURES = 3000, 50, 200


def is_missing(value: float | str) -> bool:
    return not isinstance(value, str) and isnan(value)


@dataclass(slots=True)
class SignalBuffer:
    """One signal of one turbine: the values that wait for their record, the last one used, and its interval."""

    waiting: list[tuple[float, float | str]] = field(default_factory=list)  # in order of time
    time: float = -inf  # of the last value that was used
    value: float | str = nan
    shortest: float = inf  # gap between two values
    regular: int = 0  # how many gaps in a row were that short
    repeats: int = 0  # how often a value came again in the very next step, up to PERIODIC

    def use(self, time: float, value: float | str, slack: float) -> None:
        gap = time - self.time
        self.regular = self.regular + 1 if -slack <= gap - self.shortest <= slack else 0
        if 0 < gap < self.shortest:
            self.shortest = gap
        if value == self.value and self.repeats < PERIODIC and gap <= 3 * slack:
            self.repeats += 1
        self.time, self.value = time, value

    def take(self, time: float, slack: float) -> None:
        """Use the values up to the one that belongs to the record of `time`."""
        waiting, count = self.waiting, 0
        for stamp, value in waiting:
            if stamp > time + slack:
                break
            self.use(stamp, value, slack)
            count += 1
            if stamp >= time:
                break
        del waiting[:count]

    def has(self, time: float, slack: float) -> bool:
        """Whether a good value for the record of `time` is waiting."""
        for stamp, value in self.waiting:
            if stamp > time + slack:
                break
            if stamp >= time - slack and not is_missing(value):
                return True
        return False

    def is_between_reports(self, time: float, slack: float) -> bool:
        return self.regular >= REGULAR and time < self.time + self.shortest - slack


@dataclass(slots=True)
class Assembly:
    """One turbine's half-built records. It is stored with the turbine's state."""

    tracks: dict[str, SignalBuffer] = field(default_factory=dict)
    done: float = -inf  # the time of the last record
    front: float = inf  # and of the next
    lacking: set[str] = field(default_factory=set)  # what the next is waiting for
    previous: float = -inf  # the time of the last leading value

    def add(self, parts: Parts, skipped: Counter[str]) -> list[Record]:
        """Take one message's values, and return the records that they complete. Drops are counted in `skipped`."""
        timing, tracks = parts.timing, self.tracks
        slack, now, replan, crowded = timing.step / 2, -inf, False, False
        late: list[Value] = []
        for time, signal, value in parts.values:
            if not (track := tracks.get(signal) or self._new_track(signal, skipped)):
                continue
            if signal in REQUIRED:
                # One value that leaps ahead may be misdated, so time runs on only with the next.
                if time > now and abs(time - self.previous) <= timing.wait + 2 * timing.step:
                    now = time
                self.previous = time
                self.done = -inf if time < self.done - LONG_AGO else self.done
                replan = replan or (time < self.front + slack and time != self.front)
            if time <= self.done + slack and self._is_late(time, track, slack):
                late.append((time, signal, value))
                continue
            waiting = track.waiting
            if waiting and (waiting[-1][0] >= time or is_missing(waiting[-1][1])):
                self._insert(waiting, time, value, slack, skipped)
            else:
                waiting.append((time, value))
            crowded = crowded or len(waiting) > CROWDED
            if value != value:  # NaN; a call for each value would show in the rate
                skipped["bad_quality"] += 1
            elif -slack <= time - self.front <= slack:
                self.lacking.discard(signal)
        may_fill = parts.most_filled + len(parts.values)
        records = self._late_values(parts.turbine, late, timing, skipped) if late else []
        if replan:
            self._plan(timing)
        while self.front < inf and (
            not self.lacking or now - self.front > timing.wait or (crowded and self._is_full())
        ):
            records.append(self._close(parts.turbine, timing))
            self._plan(timing, len(records) < may_fill)
        if crowded:
            self._thin(timing)
        return records

    def _new_track(self, signal: str, skipped: Counter[str]) -> SignalBuffer | None:
        # One more component than is watched gets through, so that the detector tells the user.
        if is_component(signal) and sum(map(is_component, self.tracks)) > MAX_COMPONENTS:
            skipped["other_tag"] += 1
            return None
        return self.tracks.setdefault(signal, SignalBuffer())

    def _is_late(self, time: float, track: SignalBuffer, slack: float) -> bool:
        """Whether a value belongs to a record that has gone out. A signal's second value starts the next."""
        return time <= max(self.done, track.time) or track.time < self.done - slack

    def _insert(self, waiting: list[Any], time: float, value: float | str, slack: float, skipped: Counter[str]) -> None:
        """Insert a value in order of time. For one time the first counts, unless a good one replaces a bad one."""
        at = bisect_left(waiting, time, key=itemgetter(0))
        if at < len(waiting) and waiting[at][0] == time:
            if is_missing(waiting[at][1]):
                waiting[at] = time, value
            elif not is_missing(value):
                skipped["repeated_part"] += 1
        elif at and is_missing(waiting[at - 1][1]) and time - waiting[at - 1][0] < slack:
            waiting[at - 1] = time, value
        else:
            waiting.insert(at, (time, value))
        while waiting[-1][0] > time + MISDATED and abs(time - self.done) < LONG_AGO:
            waiting.pop()
            skipped["misdated_part"] += 1

    def _late_values(self, turbine: str, late: list[Value], timing: Timing, skipped: Counter[str]) -> list[Record]:
        """Handle late values. A whole record goes to the detector; a single value may hold for later ones."""
        by_time: dict[float, dict[str, Any]] = defaultdict(dict)
        for time, signal, value in late:
            by_time[time][signal] = value
        records = []
        for time, values in by_time.items():
            if time <= self.done and all(signal in values for signal in REQUIRED):
                records.append(record_of(time, turbine, values))
                continue
            for signal, value in values.items():
                track = self.tracks[signal]
                if time <= track.time or not timing.hold(signal):
                    skipped["repeated_part" if time == track.time else "late_part"] += 1
                if time > track.time:
                    track.use(time, value, timing.step / 2)
        return records

    def _plan(self, timing: Timing, fill: bool = True) -> None:
        """Find the time of the next record, and what it has yet to get."""
        tracks, slack = self.tracks, timing.step / 2
        front = inf
        for signal in REQUIRED:
            if (track := tracks.get(signal)) and track.waiting and track.waiting[0][0] < front:
                front = track.waiting[0][0]
        # Where values are sent only as they change, a step in which none did is a record too.
        due = self.done + timing.step
        if fill and due + slack < front < inf and all(self._holds(signal, due, timing) for signal in REQUIRED):
            front = due
        self.front = front
        if front == inf:
            self.lacking.clear()
            return
        unheard = timing.named if self.done == -inf else REQUIRED
        self.lacking = {signal for signal in unheard if signal not in tracks}
        for signal, track in tracks.items():
            if not (track.waiting and track.has(front, slack)) and self._is_expected(signal, track, slack):
                self.lacking.add(signal)

    def _holds(self, signal: str, time: float, timing: Timing) -> bool:
        """Whether a signal's last value still holds at `time`.

        A feed that sends only changes says nothing of power while the turbine stands, and a sample of a running
        turbine cannot show that. So a standstill holds for as long as it lasts, unless the feed is known to repeat.
        """
        track, power, hold = self.tracks.get(signal), self.tracks.get("power"), timing.hold(signal)
        if track is None or time < track.time or is_missing(track.value):
            return False
        if time - track.time <= hold:
            return True
        stands = power is not None and not isinstance(power.value, str) and power.value <= STANDSTILL_KW
        return stands and signal in AT_REST and (track.repeats < PERIODIC or hold >= DAY)

    def _is_expected(self, signal: str, track: SignalBuffer, slack: float) -> bool:
        if signal in STATUSES or is_component(signal):  # most come only as they change
            return track.time >= self.done - slack and track.regular > 0
        is_known = signal in REQUIRED or track.time == -inf or self.front - track.time < REMEMBERED
        return is_known and not track.is_between_reports(self.front, slack)

    def _close(self, turbine: str, timing: Timing) -> Record:
        """Build the next record from the values that have come, and those that still hold."""
        time, slack = self.front, timing.step / 2
        values: dict[str, Any] = {}
        held = []
        for signal, track in self.tracks.items():
            before = track.time
            track.take(time, slack)
            if track.time != before and track.time >= time - slack:
                values[signal] = track.value
            elif self._holds(signal, time, timing):
                values[signal] = track.value
                held += [signal] * (signal not in STATUSES)
        self.done = time
        return record_of(time, turbine, values, tuple(held))

    def _is_full(self) -> bool:
        return any(len(self.tracks[signal].waiting) > MAX_WAITING for signal in REQUIRED if signal in self.tracks)

    def _thin(self, timing: Timing) -> None:
        """Drop old values of the other signals while no wind speed or power comes. Only the latest can matter."""
        for signal, track in self.tracks.items():
            waiting = track.waiting
            if signal in REQUIRED or len(waiting) <= CROWDED:
                continue
            oldest = min(self.front, waiting[-CROWDED][0] - timing.wait) - timing.step
            most = MAX_TEXTS if signal in STATUSES else MAX_TEMPERATURES if is_component(signal) else MAX_WAITING
            count = max(bisect_left(waiting, oldest, key=itemgetter(0)), len(waiting) - most)
            for time, value in waiting[:count]:
                track.use(time, value, timing.step / 2)
            del waiting[:count]

    def save(self) -> bytes:
        return seal(encode((self.tracks, self.done, self.front, sorted(self.lacking), self.previous)), VERSION)

    @classmethod
    def load(cls, parts: Mapping[str, bytes]) -> "Assembly":
        """Restore from a turbine's stored parts. Raises `UnreadableState`."""
        _, body = unseal(parts, PART, VERSION)
        try:
            return cls(*decode(body, tuple[dict[str, SignalBuffer], float, float, set[str], float]))
        except ValueError as error:
            raise UnreadableState(f"the part {PART!r} is corrupt ({error})") from error
