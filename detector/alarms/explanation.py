"""Finds what explains an alarm: a status from a log, the records or the settings, or another open alarm."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from detector.kinds import KINDS
from detector.records import DAY, HOUR, PERIOD, Condition, Finding, Record, Status
from detector.statuses import Classified, Rules, classify

RECENT = HOUR  # a turbine gets this long to start again after planned work
STALE_WARNING = DAY  # one that stood for so long before the onset is no cause
# Shares of the time in question that a status must have held. A fault that trips a turbine may last a second.
COVERS_A_STOP, COVERS_RUNNING = 0.25, 0.5
TRIPS = ("forced_outage", "out_of_electrical_specification")
MAX_RECORDED = 4  # statuses from the records; an alarm needs those of its first hour
LONGEST_TEXT = 200  # characters


class Quote(Struct, frozen=True):
    """The status that an alarm quotes."""

    message: str
    category: str
    holds: bool  # otherwise it is only the last one
    excuses: bool  # it is planned work or an order, and in force, so the alarm is only `info`
    code: str = ""
    windy_hours: float = 0.0  # for which a stop had lasted in good wind when planned work was last in force
    is_declared: bool = False


def with_cause(finding: Finding, last: Finding | None, conditions: Sequence[Condition]) -> Finding:
    """Name the condition that was there at the finding's onset. A cause stays named when its own alarm has closed."""
    cause = last.cause if last and last.kind == finding.kind else ""
    for each in conditions:
        kind = KINDS[each.kind]
        if not cause and finding.kind in kind.explains:
            earliest, latest = kind.explains_hours
            cause = each.signal if earliest <= (finding.since - each.since) / HOUR <= latest else ""
    return replace(finding, cause=cause) if cause else finding


class Explainer:
    """Chooses among a turbine's statuses. Its state is `recorded`: the last few that came with the records."""

    def __init__(self, log: Sequence[Status], recorded: list[Status], rules: Rules) -> None:
        self._rules = rules
        self._log, self._recorded = sorted(log, key=lambda status: status.start), recorded
        self._latest_ends = list(accumulate((status.end for status in self._log), max))

    def note(self, record: Record, seconds: float) -> None:
        """Remember the status of a record that stands for `seconds`."""
        recorded, start = self._recorded, record.timestamp
        words = (record.status or record.status_category)[:LONGEST_TEXT], record.status_category[:LONGEST_TEXT]
        end = start + seconds
        if recorded and (recorded[-1].message, recorded[-1].category) == words and start - recorded[-1].end < PERIOD:
            start = recorded.pop().start
        recorded.append(Status(start, end, *words))
        del recorded[:-MAX_RECORDED]

    def explain(self, finding: Finding, now: float, is_open: bool, before: Quote | None) -> Quote | None:
        """The status to quote. An open alarm keeps the one that it quoted `before`, unless another outranks it."""
        if (
            before
            and before.is_declared
            and not any(each.is_declared and each.message == before.message for each in self._log)
        ):
            before, is_open = None, False  # a plan that was withdrawn leaves no trace
        if not (self._log or self._recorded or before):
            return None
        quoted = found = self._best(finding, max(finding.since, now - RECENT) if is_open else finding.since, now)
        if declared := [status for status in self.in_force(now) if status.is_declared]:
            quoted = found = declared[-1]
        elif before:
            old = Status(0, 0, before.message, before.category, before.code, before.is_declared)
            quoted = found if found and self._outranks(found, old) else old
        if quoted is None:
            return None
        windy_hours = finding.windy_hours
        holds = found is not None and (quoted is found or not self._classify(quoted).category.is_ordered)
        excuses = holds and self._classify(quoted).category.is_ordered
        if before and before.excuses and finding.kind == "stopped" and not (found and quoted.end >= now):
            # It cannot start again in the calm that follows, so only time in good wind counts as overrunning.
            is_waiting = (windy_hours - before.windy_hours) * HOUR < RECENT
            excuses |= is_waiting and self._classify(quoted).category.is_ordered
            windy_hours = before.windy_hours
        return Quote(quoted.message, quoted.category, holds, excuses, quoted.code, windy_hours, quoted.is_declared)

    def in_force(self, now: float) -> tuple[Status, ...]:
        """The statuses that could explain a running turbine's alarm at `now`."""
        return tuple(self._during(now - PERIOD / 2, now)) if self._log or self._recorded else ()

    def _best(self, finding: Finding, start: float, end: float) -> Status | None:
        """The highest-ranking status of that time, and of equals the first, which caused the others."""
        stands = finding.kind in ("stopped", "no_data")
        # A stop begins within the last record that had power.
        statuses = self._during(start - PERIOD if stands else end - PERIOD / 2, end)
        held: defaultdict[str, float] = defaultdict(float)
        for status in statuses:
            held[status.category or status.message] += max(min(status.end, end) - max(status.start, start), 0)
        needed = (COVERS_A_STOP if stands else COVERS_RUNNING) * (end - start)

        def fits(status: Status) -> bool:
            name = self._classify(status).category.name
            if stands and name in TRIPS and status.start < finding.since + PERIOD:
                return True
            stale = name == "warning" and status.start < finding.since - STALE_WARNING
            return held[status.category or status.message] >= needed and not stale

        return max(
            filter(fits, statuses), key=lambda status: (self._classify(status).priority, -status.start), default=None
        )

    def _classify(self, status: Status) -> Classified:
        return classify(status, self._rules)

    def _outranks(self, new: Status, old: Status) -> bool:
        """Whether a new status replaces the quoted one. Work after a fault is its repair, and does not."""
        first, second = self._classify(old), self._classify(new)
        if second.category.is_ordered:
            return first.category.is_ordered or not first.category.is_downtime
        return (
            second.category.name not in ("calm", "warning")
            if first.category.is_ordered
            else second.priority > first.priority
        )

    def _during(self, start: float, end: float) -> list[Status]:
        first, last = bisect_right(self._latest_ends, start), bisect_left(self._log, end, key=lambda each: each.start)
        return [each for each in (*self._log[first:last], *self._recorded) if each.end > start and each.start < end]
