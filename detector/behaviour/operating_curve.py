"""One operating curve, such as pitch against power at part load, and the test for a lasting change in it."""

from dataclasses import dataclass, field
from math import inf
from statistics import median
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.behaviour.model import AIR_SCALE, TYPICAL_AIR, Floats, NormalBehaviour
from detector.cusum import Cusum, Mark
from detector.records import DAY, HOUR

Bins = NDArray[np.int64]
Mask = NDArray[np.bool_]

ROW = Struct("<deef")
COLUMNS = np.dtype([("time", "<f8"), ("load", "<f2"), ("air", "<f2"), ("value", "<f4")])
AIR = 1  # the air temperature's place among the features
BINS = 4  # of load; the curve is straight within each
# All counts are of rows, which are at least an hour apart.
MIN_ROWS_IN_A_BIN, MAX_ROWS_IN_A_BIN = 8, 20  # for the first fit, which must cover the whole range
WIDER = 3.0  # times: with full bins it settles for a wider curve, as some controllers move the signal with every gust
BATCH = 24  # rows that are learned at once
MEMORY = 400.0  # about a month, which follows the seasons where the air's temperature is unknown
MAX_HELD = 72  # while a change is suspected
MIN_ROWS_TO_CONFIRM = 16
MIN_SECONDS_TO_CONFIRM = 1.5 * DAY
STEADY_SHARE = 0.6  # of rows that must lie on one curve; the rest may be curtailed, or hold a start or a gust
SCATTERS = 2.0  # a row further than this from its curve is not on it
OUTLIER = 3.0  # likewise, and is not learned. A closer cut would shrink the scatter with every batch
MIN_LOAD_SPREAD = 0.03  # of rated power, between the quartiles; less is a turbine held at a set point
FULL_LOAD = 0.95  # of rated power


class Range(NamedTuple):
    """The loads that a curve covers, as shares of rated power, and the sizes of a change, in its signal's unit."""

    low: float
    high: float
    min_change: float
    max_change: float  # more is curtailment or a start, and no setting


class Shift(NamedTuple):
    """A lasting change of a curve, at the median load of the rows that show it."""

    since: float
    size: float
    after: float


@dataclass(slots=True)
class OperatingCurve:
    """Learns a signal against load and air temperature, and finds when it moves to another curve.

    A CUSUM of rows off the curve against rows on it says when to look. A setting is told from curtailment in that its
    rows lie on a curve as sharp as the old one, at several loads and at all times of day.
    """

    model: NormalBehaviour = field(default_factory=NormalBehaviour)
    held: bytearray = field(default_factory=bytearray)  # rows not yet learned
    test: Cusum = field(default_factory=Cusum)

    def update(self, time: float, load: float, air: float, value: float, span: Range) -> Shift | None:
        """Take a row. If it confirms a change, the new curve is the normal one from then on."""
        row = ROW.pack(time, load, air, value)
        if not self.model.rows:
            self.held += row
            if len(self.held) % (MIN_ROWS_IN_A_BIN * ROW.size) == 0:
                self._fit_first(span)
            return None
        distance = abs(value - self.model.predict(_features(load, air, span)))
        if distance > span.max_change:
            return None
        self.held += row
        if not self.test.add(Mark(time), 1.0 if distance > self.tolerance(span) else -1.0, 1.0, allowance=0.0):
            if len(self.held) >= BATCH * ROW.size:
                self._learn(span)
            return None
        # Weeks of curtailment must not take as long to forget.
        self.test.total = min(self.test.total, MAX_HELD / 2)
        del self.held[: -MAX_HELD * ROW.size]
        is_due = self.test.total >= MIN_ROWS_TO_CONFIRM and time - self.test.since >= MIN_SECONDS_TO_CONFIRM
        return self._confirm(span) if is_due else None

    def tolerance(self, span: Range) -> float:
        """The smallest change that it reports."""
        return max(span.min_change, SCATTERS * self.model.scatter)

    def discard(self) -> None:
        """Drop the rows that are not yet learned, and any suspicion."""
        self.held, self.test = bytearray(), Cusum()

    def _fit_first(self, span: Range) -> None:
        """Keep the newest rows of each bin, and fit them once all bins have enough and most lie on one curve."""
        rows = np.frombuffer(bytes(self.held), COLUMNS)
        bins = _bins(rows, span)
        kept = np.sort(np.concatenate([np.flatnonzero(bins == each)[-MAX_ROWS_IN_A_BIN:] for each in range(BINS)]))
        rows, bins = rows[kept], bins[kept]
        self.held = bytearray(rows.tobytes())
        if (fewest := np.bincount(bins, minlength=BINS).min()) >= MIN_ROWS_IN_A_BIN:
            width = span.min_change * (WIDER if fewest == MAX_ROWS_IN_A_BIN else 1)
            model, on_curve = _trimmed_fit(*_table(rows, span), bins, width)
            if (np.bincount(bins, on_curve) >= STEADY_SHARE * np.bincount(bins)).all():
                self.model = model
                self.discard()

    def _learn(self, span: Range) -> None:
        features, values = _table(np.frombuffer(bytes(self.held), COLUMNS), span)
        near = np.abs(values - self.model.predict(features)) <= max(span.min_change, OUTLIER * self.model.scatter)
        self.model.learn(features[near], values[near], MEMORY)
        self.discard()

    def _confirm(self, span: Range) -> Shift | None:
        rows = np.frombuffer(bytes(self.held), COLUMNS)
        rows = rows[rows["time"] >= self.test.since]
        features, values = _table(rows, span)
        residuals = values - self.model.predict(features)
        features[:, AIR] = 0.0  # two days are too few to tell how the change depends on the air
        width = max(span.min_change / 2, SCATTERS * self.model.scatter)
        change, steady = _trimmed_fit(features, residuals, _bins(rows, span), width)
        moved = steady & (np.abs(residuals) > self.tolerance(span))
        if moved.sum() < MIN_ROWS_TO_CONFIRM or steady[np.argmax(moved) :].mean() < STEADY_SHARE:
            return None
        times, size = rows["time"][moved], float(np.median(residuals[moved]))
        low, load, high = np.quantile(rows["load"][moved].astype(float), [0.25, 0.5, 0.75])
        quarters_of_the_day = np.bincount((times % DAY // (6 * HOUR)).astype(int), minlength=4)
        is_held_down = high - low < MIN_LOAD_SPREAD and load < FULL_LOAD
        if is_held_down or quarters_of_the_day.min() < 2 or times[-1] - times[0] < MIN_SECONDS_TO_CONFIRM:
            return None
        before = float(self.model.predict(_features(load, float(np.median(rows["air"])), span)))
        self.model.add(change)
        self.discard()
        return Shift(float(times[0]), size, before + size)


def _features(load: float, air: float, span: Range) -> list[float]:
    """A linear spline in load, and the air's temperature, by whose density many controllers scale their curves."""
    place = (load - span.low) / (span.high - span.low) * BINS
    return [1.0, (air - TYPICAL_AIR) / AIR_SCALE, *[place - knot if place > knot else 0.0 for knot in range(BINS)]]


def _table(rows: NDArray[np.void], span: Range) -> tuple[Floats, Floats]:
    """The features and the values of rows."""
    return np.array([_features(load, air, span) for _, load, air, _ in rows.tolist()]), rows["value"].astype(float)


def _bins(rows: NDArray[np.void], span: Range) -> Bins:
    return np.digitize(rows["load"], np.linspace(span.low, span.high, BINS + 1)[1:-1])


def _trimmed_fit(features: Floats, values: Floats, bins: Bins, width: float) -> tuple[NormalBehaviour, Mask]:
    """Fit the curve that most rows lie on, by least trimmed squares. Also returns which are within `width` of it.

    Each bin is trimmed alone, so that a steep end of the curve is not taken for outliers.
    """
    distances = np.abs(values - _median_of_its_bin(values, bins))
    for _ in range(4):  # Rousseeuw's concentration steps, which settle within a few
        near = distances <= np.maximum(_median_of_its_bin(distances, bins), width)
        model = NormalBehaviour()
        model.learn(features[near], values[near], inf)
        distances = np.abs(values - model.predict(features))
    return model, distances <= width


def _median_of_its_bin(values: Floats, bins: Bins) -> Floats:
    medians = {each: median(values[bins == each].tolist()) for each in set(bins.tolist())}
    return np.array([medians[each] for each in bins.tolist()])
