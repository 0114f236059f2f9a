"""Derives the yaw error of a turbine that has no vane signal, from its wind direction and its nacelle direction."""

from dataclasses import dataclass, field
from math import nan, radians, sin, sqrt

from detector.curve.expectation import Expectation, share_of_full
from detector.intake.reading import Reading
from detector.signals import clip, wrap

NEAR_NORTH = 40.0  # degrees; so close to it, some samples fall on the far side and drag a plain mean southwards
DUE_NORTH, SEEN_NORTH = 2.0, 3  # degrees, records: a plain mean never comes so near, so these are true means
USUAL = 45.0  # degrees: a larger error says nothing of the offset
CALIBRATION_RECORDS = 144  # a day of running, before a derived error is trusted
CALIBRATION_MEMORY = 5000  # records: about two months, so that a fault is not calibrated away
CALIBRATION_GAIN = 3  # early steps are this much larger than a mean's, so a wild first value is soon forgotten
# The loss beyond half of what the angle should cost, in shares of the wind's power, summed over records.
CONFIRMED, REFUTED, SUREST = 1.0, -1.5, 3.0
LARGEST_STEP = 0.15  # that one record adds or takes

USUAL_SWING, USUAL_MOVE = 25.0, 45.0  # degrees of error, and of nacelle movement, that are everyday yawing
RESTING = 2.0  # degrees of movement between two records
MIN_RECORDS, MIN_RESTING = 288, 30  # before the difference is judged: two days of running
# A controller turns toward a true error, which gives 0.1 to 0.5. Noise or a filtered heading gives about 0.
MIN_CORRELATION = 0.06
MIN_RELIABILITY = 0.45  # a sampled nacelle direction gives 0.7, and a controller's own heading under 0.4
RECENT_RECORDS = 72  # half a day


@dataclass(slots=True)
class VaneLikeness:
    """Learns whether the difference of the two directions behaves like a vane, and how much of it is true.

    Some controllers report their own heading as the wind's, or a filtered one. A true error is followed by a turn of
    the nacelle, and is there while the nacelle rests too. What it gains while the nacelle moves comes from the two
    being sampled at different moments. The ratio of the two mean squares is thus its reliability, by which it is
    shrunk so that slopes against it are not diluted (regression calibration).
    """

    last_error: float = nan
    last_nacelle: float = nan
    last_move: float = nan
    records: int = 0
    square: float = 0.0  # the running means of error², of the next move², and of their product
    move_square: float = 0.0
    product: float = 0.0
    resting_records: int = 0
    resting_square: float = 0.0
    recent_error: float = 0.0  # the running mean of the last hours

    def add(self, error: float, nacelle: float) -> None:
        """Add the next running record."""
        last, move = self.last_error, wrap(nacelle - self.last_nacelle)
        if abs(last) < USUAL_SWING and abs(move) < USUAL_MOVE:
            self.records = records = min(self.records + 1, CALIBRATION_MEMORY)
            self.square += (last * last - self.square) / records
            self.move_square += (move * move - self.move_square) / records
            self.product += (last * move - self.product) / records
            if abs(move) < RESTING and abs(self.last_move) < RESTING:
                self.resting_records = min(self.resting_records + 1, CALIBRATION_MEMORY)
                self.resting_square += (last * last - self.resting_square) / self.resting_records
        if abs(error) < USUAL:
            self.recent_error += (error - self.recent_error) / RECENT_RECORDS
        self.last_error, self.last_nacelle, self.last_move = error, nacelle, move

    @property
    def vane(self) -> float:
        """What a vane would probably have read in the last record; NaN if the difference tells nothing."""
        if self.records < MIN_RECORDS or self.product <= MIN_CORRELATION * sqrt(self.square * self.move_square):
            return nan
        share = min(self.resting_square / self.square, 1.0) if self.resting_records >= MIN_RESTING else 1.0
        if share < MIN_RELIABILITY:
            return nan
        return self.last_error * share if abs(self.last_error) < USUAL_SWING else self.last_error

    @property
    def swing(self) -> float:
        """The degrees by which the wind had swung away from the nacelle in the last record.

        A lasting error is left out. If the wind direction is a mast's, a slipped vane turns only the nacelle.
        """
        return self.last_error - self.recent_error


@dataclass(slots=True)
class DerivedYaw:
    """Learns the usual difference between the two directions, and checks a departure from it against power.

    Either direction may jump when an encoder is reset, and only power can tell that from a misalignment.
    """

    offset: float = 0.0  # the usual difference between wind direction and nacelle direction
    calibrated: int = 0
    proof: float = 0.0  # that the present error costs power
    due_north: int = 0
    likeness: VaneLikeness = field(default_factory=VaneLikeness)

    def error(self, reading: Reading, alarmed: bool, stuck: bool) -> float:
        """The record's yaw error less the usual difference, which is learned on the way.

        It is NaN during the first day, and near north, where a logger's plain mean may be wrong, unless `stuck`.
        """
        error, nacelle = wrap(reading.yaw_error - self.offset), reading.nacelle_direction
        learning = self.calibrated < CALIBRATION_RECORDS
        dragged = False
        if self.due_north < SEEN_NORTH:
            from_north = abs(wrap(reading.wind_direction))
            self.due_north += from_north < DUE_NORTH and reading.wind_direction != 0.0  # zero may stand for "none"
            dragged = min(from_north, abs(wrap(nacelle + self.offset)), abs(wrap(nacelle))) < NEAR_NORTH
        if dragged and (learning or not stuck):
            return nan
        if learning:
            self.calibrated += 1
            reach = 360 / self.calibrated  # bounded steps, as for a median
            self.offset = wrap(self.offset + clip(error * min(1, CALIBRATION_GAIN / self.calibrated), -reach, reach))
            return nan
        if abs(error) < USUAL and not (alarmed or dragged):
            self.calibrated = min(self.calibrated + 1, CALIBRATION_MEMORY)
            self.offset = wrap(self.offset + error / self.calibrated)
        return error

    def weigh(self, error: float, expected: Expectation) -> None:
        """Add a record's evidence that `error` costs power. If it plainly costs none, the offset is learned anew."""
        step = expected.loss - sin(radians(min(abs(error), 90.0))) ** 2 / 2
        self.proof = min(self.proof + share_of_full(expected.weight) * clip(step, -LARGEST_STEP, LARGEST_STEP), SUREST)
        if self.proof < REFUTED:
            self.calibrated = 0

    @property
    def confirms(self) -> bool:
        return self.proof > CONFIRMED

    @property
    def refutes(self) -> bool:
        return self.proof < REFUTED
