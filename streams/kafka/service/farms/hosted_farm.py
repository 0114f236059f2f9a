"""One farm in the service, which falls back on its last good state after a bug."""

import logging
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf, nextafter

from kafka import TopicPartition
from msgspec.structs import replace

from detector.farm.farm import MAX_MEMBERS, Farm
from detector.farm.hourly_summary import hour_of
from detector.farm.incidents.tracker import MIN_TURBINES
from detector.farm.view import FarmView
from detector.records import Output
from detector.settings import TurbineSettings
from detector.state.envelope import decode, encode, seal, unseal
from detector.state.migrations import reason_of
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.farms.evidence_topic import Entry
from streams.kafka.service.farms.inbox import Cursor, Inbox, is_ahead, is_restated
from streams.kafka.service.farms.window_trigger import HURRY_SECONDS, Times, WindowTrigger
from streams.kafka.state import WrittenParts

log = logging.getLogger(__name__)

Taken = Mapping[str, Sequence[Entry]]  # by turbine

TRIGGER_PART = "~pace"  # the start of the names of the parts that are the service's, and not the farm's own
CURSORS_PER_PART = 256  # so that one turbine's alarm does not rewrite the cursors of a whole fleet

_LATE = "its records came after its farm had stopped waiting. If that is usual, raise kafka.farm_wait_seconds."
_AHEAD = "its records are dated ahead of theirs and of the time of day. Check its clock and its time zone."


class HostedFarm:
    """A farm with its stored state, which lies under `home`, its evidence partition.

    Evidence in the inboxes is no part of that state: after a restart it is read again.
    """

    def __init__(
        self, name: str, home: TopicPartition, settings_of: Callable[[str], TurbineSettings], wait: float
    ) -> None:
        self.name, self.home = name, home
        self.inboxes: dict[str, Inbox] = defaultdict(lambda: Inbox.at(Cursor()))
        self.trigger = WindowTrigger(wait)
        self.failing = self._is_too_large = False
        self._has_incident = False
        self._hurried: set[str] = set()  # turbines whose alarms have gone ahead of the hour that is held up
        self._settings_of = settings_of
        self._farm = Farm(name, settings_of)
        self._written = WrittenParts({})
        self._warned: set[str] = set()  # in the log, as being left out

    @property
    def is_waiting(self) -> bool:
        until = inf if self._is_too_large else self.trigger.until
        return self._has_incident_work() or any(
            box.queue
            or box.is_behind
            or (box.scanned.next_hour > until and not (box.scanned.is_ahead and self.trigger.ignores_fast_clocks))
            for box in self.inboxes.values()
        )

    def is_catching_up(self, now: float) -> bool:
        """Whether the hours that it has yet to judge are a backlog."""
        return not (self._is_too_large or self.trigger.is_live(now))

    def restore(self, parts: Mapping[str, bytes], checkpoint: Checkpoint) -> None:
        """Load the stored state. What cannot be read is left as it is, until the turbines have new evidence."""
        self._written, out = WrittenParts(parts), Output()
        try:
            for part in filter(lambda part: part.startswith(TRIGGER_PART), parts):
                self._restore_cursors(parts, part)
            self._farm = Farm(self.name, self._settings_of, _own(parts), out)
            if out.alarms or out.incidents or out.notes:  # the settings have changed
                self._stage(out, checkpoint)
        except Exception as error:
            log.error("The farm %r learns its neighbours again, as its state cannot be read: %s.", self.name, error)
        self._set_view(self._farm.view(), checkpoint)

    def scan(self, entries: Iterable[Entry], capacity: int) -> None:
        for entry in entries:
            report = entry.evidence
            if report.finding or report.alarm or report.is_event or report.command or not self._is_too_large:
                self.inboxes[entry.evidence.turbine].scan(entry, capacity)

    def step(self, times: Times, checkpoint: Checkpoint) -> bool:
        """Judge what may be judged now, and say whether there was any."""
        judged = self.trigger.until
        moved = not self._is_too_large and self.trigger.move(self.inboxes.values(), times)
        until = inf if self._is_too_large else self.trigger.until  # with nothing to compare, nobody is waited for
        due = {name: inbox.take(until) for name, inbox in self.inboxes.items() if inbox.has_due(until)}
        urgent = {name: self._urgent(inbox, times) for name, inbox in self.inboxes.items() if inbox.queue}
        urgent = {name: entries for name, entries in urgent.items() if entries}
        goal = until if moved else self._incidents_goal(until, times)
        if not (moved or due or urgent or goal > until or self._is_overdue):
            return False
        # Enough alarms for an incident are worth more than one late turbine's comparison.
        self._hurried = (
            set() if moved else self._hurried | (urgent.keys() if self.trigger.hurry_before > -inf else set())
        )
        if len(self._hurried) >= (1 if self._has_incident else MIN_TURBINES):
            self.trigger.stop_waiting(times.now)
        self._note_lateness(due, judged)
        good = self._farm.save()
        try:
            self._stage(self._judge(goal, due, urgent), checkpoint)
            self.failing = False
        except Exception as error:
            taken = {name: due.get(name, []) + urgent.get(name, []) for name in due | urgent}
            self._recover(error, good, taken, checkpoint)
        return True

    @property
    def _is_overdue(self) -> bool:
        """Whether its incidents have yet to take something from the hours that are judged."""
        return not self.failing and self._farm.next_due < self.trigger.until

    def _has_incident_work(self) -> bool:
        if self.failing or (due := self._farm.next_due) == inf:
            return False
        return self._is_overdue or self._is_deserted() or self.trigger.has_events(self.inboxes.values(), due)

    def _is_deserted(self) -> bool:
        """Whether every member has been retired, so that no record will move its time on."""
        return bool(self.inboxes) and all(
            box.scanned.next_hour == -inf and not box.queue for box in self.inboxes.values()
        )

    def _incidents_goal(self, until: float, times: Times) -> float:
        """How far past `until`, the end of the judged hours, the farm may advance for the sake of its incidents."""
        if not self._has_incident_work():
            return until
        due = self._farm.next_due
        last = due if self._is_deserted() else self.trigger.events_until(self.inboxes.values(), due, times)
        return max(until, nextafter(last, inf)) if last > -inf else until

    def _urgent(self, inbox: Inbox, times: Times) -> list[Entry]:
        """Take what must not wait for its hour.

        That is an alarm that is held up, or everything from a turbine whose clock is ahead or that has left.
        """
        before, old = self.trigger.hurry_before, times.now - HURRY_SECONDS
        has_fast_clock = self.trigger.ignores_fast_clocks and any(
            is_ahead(entry) and entry.written < old for entry in inbox.queue
        )
        if has_fast_clock:
            self._left_out(inbox.queue[0].evidence.turbine, _AHEAD)
        if has_fast_clock or inbox.scanned.next_hour == -inf:
            return list(map(_without_rows, inbox.take(inf)))
        if before > -inf and any(entry.evidence.is_event and entry.written <= before for entry in inbox.queue):
            return inbox.take(inf)
        return []

    def _note_lateness(self, due: Taken, judged: float) -> None:
        for name, entries in due.items():
            if self._is_too_large or not (hours := [hour_of(p.evidence.time) for p in entries if p.evidence.rows]):
                continue
            if hours[0] >= judged:
                self._warned.discard(name)
            else:
                self._left_out(name, _LATE)

    def _left_out(self, name: str, why: str) -> None:
        """Log that a turbine is not compared: once, until it has been on time again."""
        if name not in self._warned:
            self._warned.add(name)
            log.warning("%s is judged without its neighbours, as %s", name, why, extra={"turbine": name})

    def _judge(self, until: float, due: Taken, urgent: Taken) -> Output:
        farm, out = self._farm, Output()
        for name, entries in due.items():
            self._add(name, entries, out)
        if until > -inf:
            farm.advance(until, out)
        for name, entries in urgent.items():
            self._add(name, entries, out)
        # An alarm that is handed over must show at once, or Alertmanager would let it lapse.
        for name in [*urgent, *(name for name, entries in due.items() if any(map(is_restated, entries)))]:
            farm.flush_alarms(name, out)
        return out

    def _add(self, name: str, entries: Sequence[Entry], out: Output) -> None:
        if not self._is_member(name):  # it was one when it wrote these, and now reports its findings elsewhere
            return
        for entry in entries:
            if entry.is_retirement:
                self._farm.flush_alarms(name, out)
                self._farm.forget(name, reason_of(entry.evidence.reason), out)
            else:
                self._farm.add(entry.evidence)

    def _is_member(self, name: str) -> bool:
        settings = self._settings_of(name)
        return settings.neighbours and settings.farm == self.name

    def _recover(self, error: Exception, good: Mapping[str, bytes], taken: Taken, checkpoint: Checkpoint) -> None:
        """After a bug, return to the last good state. It costs these hours' comparison, but no turbine's alarm."""
        if not self.failing:
            log.error("The farm %r hit a bug, and goes on from its last good state.", self.name, exc_info=error)
        self.failing = True
        try:
            self._farm, out = Farm(self.name, self._settings_of, good), Output()
            for name, entries in taken.items():
                self._add(name, list(map(_without_rows, entries)), out)
                self._farm.flush_alarms(name, out)
            self._stage(out, checkpoint)
        except Exception:  # a finding that still holds is reported again within the hour
            self._farm = Farm(self.name, self._settings_of, good)
            self._stage(Output(), checkpoint)

    def _stage(self, out: Output, checkpoint: Checkpoint) -> None:
        """Put its output and state in the checkpoint. What can fail comes first, so that it is all or nothing."""
        parts, view = self._farm.save() | self._save_cursors(), self._farm.view()
        checkpoint.add_from_farm(self.home, out)
        checkpoint.store(self.home, self.name, self._written.update(parts), time.time())
        self._set_view(view, checkpoint)

    def _set_view(self, view: FarmView, checkpoint: Checkpoint) -> None:
        checkpoint.set_farm_view(view)
        if view.too_large and not self._is_too_large:
            advice = "Give each site its own `farm`."
            log.warning("The farm %r has over %d turbines, so each is judged alone. %s", self.name, MAX_MEMBERS, advice)
        self._is_too_large, self._has_incident = view.too_large, bool(view.incidents)

    def _save_cursors(self) -> dict[str, bytes]:
        count = 1 << (len(self.inboxes) // CURSORS_PER_PART).bit_length()
        cursors: dict[int, dict[str, Cursor]] = defaultdict(dict)
        for name, inbox in self.inboxes.items():
            cursors[zlib.crc32(name.encode()) % count][name] = inbox.taken
        parts = {f"{TRIGGER_PART}{n}": seal(encode(dict(sorted(own.items()))), 1) for n, own in cursors.items()}
        return parts | {TRIGGER_PART: seal(encode((self.trigger.until, self.trigger.held_since)), 1)}

    def _restore_cursors(self, parts: Mapping[str, bytes], part: str) -> None:
        _, body = unseal(parts, part, 1)
        if part == TRIGGER_PART:
            self.trigger.until, self.trigger.held_since = decode(body, tuple[float, float])
            return
        for name, cursor in decode(body, dict[str, Cursor]).items():
            self.inboxes[name] = Inbox.at(cursor if self._is_member(name) else cursor._replace(next_hour=-inf))


def _without_rows(entry: Entry) -> Entry:
    return entry._replace(evidence=replace(entry.evidence, rows=b""))


def _own(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    return {part: value for part, value in parts.items() if not part.startswith(TRIGGER_PART)}
