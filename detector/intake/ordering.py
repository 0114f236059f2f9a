"""Keeps a turbine's clock, and tells new records from repeated, late and misdated ones.

A logger's clock can be wrong for a while, and records also come late for good reasons, as when an outage is
back-filled. Both show as a run of old records, in order, with no new one among them. The clock is set back to such a
run if the records since then are better explained as misdated, or, live, if nothing else has come for an hour.
"""

from dataclasses import dataclass, field
from math import inf

from detector.records import DAY, HOUR, PERIOD

EARLIEST = 631_152_000.0  # 1990: an older date is a logger that lost its clock
LATEST = 7_258_118_400.0  # 2200
JUMP = 6 * HOUR  # one misdated record must not make hours of true ones late
LONGEST_STEP = 7 * DAY  # between two records that still belong together
GAP_STEPS = 1.5  # of the usual step: at least one record is missing
MAX_GAPS = 24
MIN_REWIND = 2 * HOUR  # true records catch up with a smaller error soon enough
RECORDS_TO_REWIND = 3
MOSTLY_EMPTY = 0.1  # of the time that a rewind gives up: so few records are more likely misdated than the run is late
LIVE_PATIENCE = HOUR  # of the wall clock; a back-fill is over by then, or has live records among it
LATE_RECORDS = 18  # in a run, from which the turbine is reported as not judged


@dataclass(slots=True)
class OldRun:
    """Records from before the clock that follow each other in order, with no new record among them."""

    last: float
    undoes_jump: bool
    records: int = 0
    late: int = 0  # those that were not repeats
    noticed: float = inf  # the live time at which the run was first found going on
    overdue: bool = False  # and it has outlasted `LIVE_PATIENCE`


@dataclass(slots=True)
class Ordering:
    """A turbine's event-time clock. The times seen are kept as one span and its gaps, so the state stays small."""

    first: float = inf
    last: float = -inf
    steps: tuple[float, float] = (PERIOD, PERIOD)  # the last two, between records in order
    gaps: list[tuple[float, float]] = field(default_factory=list)
    unconfirmed: float = inf  # a record far ahead, which the next one has yet to confirm
    run: OldRun | None = None
    given_up: float = -inf  # where the clock stood before it was last set back
    proven: float = -inf  # the records went on from there after all, so the clock was right
    impossible_after: float = inf  # where the clock stood when the last impossible date came

    def place(self, time: float) -> str:
        """Classify a record's time, and move the clock if the record is to be judged.

        Judged are `new`, `rewound` (the clock was set back to it) and `resumed` (it undoes a needless rewind).
        Not judged are `repeated`, `late`, `time_jump` and `bad_time`.
        """
        if not EARLIEST <= time < LATEST:
            self.impossible_after = self.last
            return "bad_time"
        step = time - self.last
        if step <= 0:
            return self._place_old(time)
        usual = self.steps
        if step != usual[0] or step != usual[1]:
            if time > self.given_up > self.last + GAP_STEPS * min(usual) and self._resumes(time):
                return "resumed"
            if step > JUMP and self._is_unconfirmed_jump(time):
                repeated, self.unconfirmed = time == self.unconfirmed, time
                return "repeated" if repeated else "time_jump"
            self._note_step(time, step)
        self.last, self.unconfirmed, self.run = time, inf, None
        return "new"

    def wait(self, now: float) -> None:
        """Note that the clock has stood still until `now`, a time that runs with the wall clock."""
        if (run := self.run) and run.records >= RECORDS_TO_REWIND:
            run.noticed = min(run.noticed, now)
            run.overdue = now - run.noticed >= LIVE_PATIENCE

    @property
    def is_misdated(self) -> bool:
        """Whether records have come since the clock last moved, under dates that it could not take."""
        return self.impossible_after == self.last or (self.run is not None and self.run.late >= RECORDS_TO_REWIND)

    @property
    def behind(self) -> float:
        """By how many seconds the records have lain behind the clock, if that has gone on for long; otherwise 0."""
        run = self.run
        return self.last - run.last if run and run.late >= LATE_RECORDS else 0.0

    def _is_unconfirmed_jump(self, time: float) -> bool:
        usual = self.first == inf or time - self.last < min(GAP_STEPS * min(self.steps), LONGEST_STEP)
        return not usual and not 0 < time - self.unconfirmed <= LONGEST_STEP

    def _resumes(self, time: float) -> bool:
        if time - self.given_up > GAP_STEPS * min(self.steps):
            return False
        self.last, self.proven, self.unconfirmed, self.run = time, self.given_up, inf, None
        return True

    def _note_step(self, time: float, step: float) -> None:
        if self.first == inf:
            self.first = time
            return
        if step > GAP_STEPS * min(self.steps):
            self.gaps.append((self.last, min(time, self.unconfirmed) if step > JUMP else time))
            self._forget_gaps()
        self.steps = (self.steps[1], step)

    def _forget_gaps(self) -> None:
        # What is forgotten counts as unseen: better a second `late` score than a lost record.
        if len(self.gaps) > MAX_GAPS:
            self.first = self.gaps.pop(0)[1]

    def _place_old(self, time: float) -> str:
        run = self.run
        if run and time == run.last:
            return "repeated"
        if run is None or not 0 < time - run.last <= JUMP:
            run = self.run = OldRun(time, self._undoes_jump(time))
        run.last = time
        run.records += 1
        if run.records >= RECORDS_TO_REWIND and (run.undoes_jump or run.overdue) and self.last - time > MIN_REWIND:
            self.gaps = [(start, min(end, time)) for start, end in self.gaps if start < time - GAP_STEPS * PERIOD]
            self.first, self.given_up, self.last = min(self.first, time), self.last, time
            self.steps, self.unconfirmed, self.run = (PERIOD, PERIOD), inf, None
            return "rewound"
        if time >= self.first and not self._fill_gap(time):
            return "repeated"
        run.late += 1
        return "late"

    def _fill_gap(self, time: float) -> bool:
        """Mark `time` as seen. Returns whether it lay in a gap."""
        for index, (start, end) in enumerate(self.gaps):
            if start < time < end:
                halves = [(start, time), (time, end)]
                self.gaps[index : index + 1] = [(a, b) for a, b in halves if b - a > GAP_STEPS * min(self.steps)]
                self._forget_gaps()
                return True
        return False

    def _undoes_jump(self, time: float) -> bool:
        """Whether a run that starts at `time` looks like the true clock coming back after a jump ahead."""
        if time <= self.proven:
            return False
        step, behind = min(self.steps), self.last - time
        covered = self.last - max(time, self.first) - sum(b - max(a, time) for a, b in self.gaps if b > time)
        if time < self.first:  # older history, unless the very first records were misdated
            return covered < min(MOSTLY_EMPTY * behind, 2 * DAY)
        # A wrong clock still ticks, so the true one comes back as much later as the wrong one has run.
        # A back-fill starts where the gap does.
        for start, end in self.gaps:
            if start < time < end:
                return covered < MOSTLY_EMPTY * behind or time - start >= covered
        # It has run for longer than it was wrong by, so the true times have been seen. Only an exact fit tells.
        jump = next((end - start for start, end in reversed(self.gaps) if end - start > JUMP), inf)
        return abs(behind + 2 * step - jump) < step / 2
