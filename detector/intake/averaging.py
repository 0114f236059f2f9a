"""Turns data faster than ten minutes into ten-minute means."""

from dataclasses import dataclass, field
from math import atan2, cos, degrees, isfinite, nan, radians, sin

from detector.intake.registers import MIN_WRAPPED, unwrapped, unwrapped_pitch, unwrapped_power
from detector.records import HOUR, PERIOD, SIGNALS, Output, Record
from detector.signals import COMPONENT, DECLARED, MAX_COMPONENTS, RANGES

FAST = 450.0  # seconds; ten-minute records whose stamps jitter stay above it
SLOW = 1.25 * PERIOD  # and below this
SLOW_RECORDS = 48  # show slow data, and not a few gaps
SLOW_RECORDS_AFTER_REGULAR = 144  # more are needed of a turbine that has been seen to send every ten minutes
ANGLES = frozenset(name for name, signal in DECLARED.items() if signal.quantity == "direction")  # averaged as vectors


@dataclass(slots=True)
class Averager:
    """Averages by period. A mean is stamped with its period's start, and emitted with the last sample that fits."""

    last: float = nan
    step: float = PERIOD
    previous_step: float = PERIOD
    period: float = nan  # the start of the latest period
    sums: dict[str, tuple[float, float, int]] = field(default_factory=dict)
    samples: int = 0
    slow_records: int = 0
    hours: float = 1 / 6  # that one record stands for: ten minutes, or up to an hour for slower data
    held: tuple[str, ...] = ()  # the signals that no sample of the period has measured anew
    has_too_many: bool = False  # components, which the user has been told

    def add(self, record: Record, declared_step: float | None, out: Output) -> tuple[Record, ...]:
        """The ten-minute records that `record` completes. Records must come in order."""
        time = record.timestamp
        if record.temperatures and len(record.temperatures) > MAX_COMPONENTS and not self.has_too_many:
            self._note_too_many(record, out)
        if time - self.last == self.step == self.previous_step == PERIOD and not (self.samples or declared_step):
            self.last, self.period = time, time - time % PERIOD
            if self.slow_records < SLOW_RECORDS:
                self.slow_records = -SLOW_RECORDS_AFTER_REGULAR
            return (record,)  # nearly every record goes this way
        step = time - self.last if time > self.last else PERIOD
        self.last = time
        if step != self.step or step != self.previous_step or declared_step:
            # The lesser of two steps, so that one gap does not make fast data look slow.
            self.step, self.previous_step = declared_step or min(step, self.previous_step), step
            self.hours = 1 / 6 if self.step < SLOW else min(self.step / HOUR, 1.0)
        if self.hours > 1 / 6 and step == self.step:
            self._note_slow_data(record.turbine, out)
        period = time - time % PERIOD
        done = self._close(record.turbine) if self.samples and period != self.period else ()
        if self.step >= FAST and not self.samples:
            self.period = period
            return (*done, record) if done else (record,)
        if self.samples or period == self.period:
            out.unscored["averaged"] += 1
        if self.samples or period != self.period:
            self.period = period
            self._accumulate(record)
        return (*done, *self._close(record.turbine)) if time + self.step >= period + PERIOD else done

    def restart(self) -> None:
        """Drop the period that has begun, as the clock was set back."""
        self.last, self.period, self.sums, self.samples = nan, nan, {}, 0

    def _note_too_many(self, record: Record, out: Output) -> None:
        self.has_too_many = True
        note = (
            f"It has over {MAX_COMPONENTS} component temperatures, and only the first {MAX_COMPONENTS} are watched. "
            f"Choose which by leaving others out, as in --column {[*record.temperatures][-1]}=none."
        )
        out.notes.append((record.turbine, note))

    def _note_slow_data(self, turbine: str, out: Output) -> None:
        self.slow_records += 1
        if self.slow_records == SLOW_RECORDS:
            note = f"Records come every {self.step / 60:.0f} minutes, not ten, so learning and alarms take longer."
            out.notes.append((turbine, note))

    def _accumulate(self, record: Record) -> None:
        if self.held or not self.samples:
            self.held = tuple(each for each in record.held if each in self.held or not self.samples)
        self.samples += 1
        for signal in SIGNALS:
            value = getattr(record, signal)
            low, high = RANGES[signal]
            if value > MIN_WRAPPED and signal == "power":
                value = unwrapped_power(value, record.wind_speed, None)
            elif signal == "pitch":
                value = unwrapped_pitch(value)
            elif value > high:
                value = unwrapped(value, low)
            if isfinite(value) and low <= value <= high:
                self._add(signal, value)
        for name, value in record.temperatures.items():
            has_room = name in self.sums or len(self.sums) <= len(SIGNALS) + MAX_COMPONENTS
            if has_room and COMPONENT.low <= value <= COMPONENT.high:
                self._add(name, value)

    def _add(self, signal: str, value: float) -> None:
        x, y = (cos(radians(value)), sin(radians(value))) if signal in ANGLES else (value, 0.0)
        sum_x, sum_y, count = self.sums.get(signal, (0.0, 0.0, 0))
        self.sums[signal] = (sum_x + x, sum_y + y, count + 1)

    def _close(self, turbine: str) -> tuple[Record, ...]:
        if not self.samples:
            return ()
        mean = Record(self.period, turbine, held=self.held)
        for signal, (x, y, count) in self.sums.items():
            value = degrees(atan2(y, x)) if signal in ANGLES else x / count
            if signal in DECLARED:
                setattr(mean, signal, value % 360 if signal.endswith("direction") else value)
            else:
                mean.temperatures[signal] = value
        self.sums, self.samples = {}, 0
        return (mean,)
