"""Says why a turbine is not being judged, so that its lack of alarms is not taken for health."""

from dataclasses import dataclass, field
from math import isnan

from detector.curve.learner import Learner
from detector.intake.ordering import LATE_RECORDS
from detector.intake.reading import Reading
from detector.records import Kind
from detector.settings import TurbineSettings

DAY_OF_RECORDS = 144  # a day's worth set aside, and none judged
MIN_RECORDS = 36  # before the first curve: fewer may be one calm or one stop
USABLE_SHARE = 0.1  # of the records; with less, the first curve takes over a month
FAILED_FITS = 72  # records beyond `min_records`: a fit has been tried twice by then
STANDING_DAYS = 7  # no calm lasts so long
SIGNAL_NAMES = {"wind_speed": "wind speed", "power": "power"}
WHY = {
    "no_data": "Its records have neither wind speed nor power. Check its SCADA link, and the names of the signals.",
    "missing": "Its records have no {}. Check the sensor, and the name of the signal.",
    "out_of_range": "Its {} is impossible. Check the sensor, the unit and rated_power.",
    "frozen": "Its {} is frozen. Check the sensor and the logger.",
    "invented": "Its records are filled in, not measured. Check its SCADA link and the historian.",
    "curtailed": "Its power limit stays below its rated power. Check rated_power, and the unit of the limit.",
    "pitch_curtailed": "Its blades stay pitched out. Check the controller's limits and the pitch signal, or relearn.",
    "not_producing": "It makes no power. If it does run, check the sign of the power and which signal is taken.",
    "below_power_floor": "Its power stays under power_floor. Check that setting, and the unit of the power.",
    "outside_curve": "Its wind speeds lie outside its curve. Check their unit, or fit a wider reference curve.",
    "bad_time": "Its records are dated before 1990 or after 2200. Check the logger's clock, and the unit of time.",
    "time_jump": "Its records are dated far apart. Check the logger's clock, and the unit of time.",
}
LATE = "Its records are dated {} before one that it has already sent. Check the logger's clock and time zone."


@dataclass(slots=True)
class Unjudged:
    """Counts the records since the last one that was judged, by status and by the signal at fault."""

    counts: dict[str, int] = field(default_factory=dict)

    def count(self, status: str, reading: Reading | None = None) -> None:
        if status == "scored":
            self.counts.clear()
            return
        if reading and isnan(reading.wind_speed) and isnan(reading.power):
            status = "no_data"
        elif reading and "{}" in WHY.get(status, ""):
            status += " " + next(fault.signal for fault in reading.faults if fault.signal in SIGNAL_NAMES)
        self.counts[status] = self.counts.get(status, 0) + 1

    def reason(self, learner: Learner, alarmed: Kind | None, settings: TurbineSettings) -> tuple[str, str]:
        """Why the turbine is not judged, as a label and as advice. Both are empty while it is judged."""
        aside = {cause: records for cause, records in self.counts.items() if cause != "learning"}
        usable, needed = self.counts.get("learning", 0), settings.model.min_records
        if learner.model.curve:
            if aside.get("not_producing", 0) < STANDING_DAYS * DAY_OF_RECORDS:
                aside.pop("not_producing", None)
            misdated = aside.get("bad_time", 0) + aside.get("time_jump", 0) >= LATE_RECORDS
            return _commonest_reason(aside) if misdated or sum(aside.values()) >= DAY_OF_RECORDS else ("", "")
        if alarmed:
            return "alarm", f"An open {alarmed} alarm keeps it from learning its first curve. Mend the cause."
        if learner.waiting >= needed + FAILED_FITS:
            return "no_curve", "Its wind speed or power hardly varies, so no curve can be fitted. Check both signals."
        total, idle = sum(self.counts.values()), aside.get("not_producing", 0)
        if aside and usable < USABLE_SHARE * total and (total - idle >= MIN_RECORDS or idle >= DAY_OF_RECORDS):
            return _commonest_reason(aside)
        if aside and not usable and not idle:
            return _commonest_reason(aside)
        return "learning", (
            f"It has {learner.waiting:,} usable records, and judging starts soon after {needed:,}. "
            "Give it more history, or start it on a curve from the command curvewatch fit."
        )


def _commonest_reason(counts: dict[str, int]) -> tuple[str, str]:
    status, _, signal = max(counts, key=counts.__getitem__).partition(" ")
    return status, WHY[status].format(SIGNAL_NAMES.get(signal))
