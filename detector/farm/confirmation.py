"""Checks a member's loss against its neighbours' power, which confirms it, leaves it open or refutes it."""

from dataclasses import dataclass
from dataclasses import replace as replace_fields
from math import sqrt
from typing import Literal

from msgspec.structs import replace

from detector.alarms.severity import MIN_COST, MIN_WIND_ERROR_TO_WARN, full_load_hours
from detector.farm.comparison import power
from detector.farm.comparison.hours import DayBuffer
from detector.farm.comparison.tables import Tables
from detector.kinds import KINDS
from detector.records import Finding, lost_share

# Standard deviations of shortfall.
CONFIRMS, CLEARLY, SURELY = 1.0, 2.0, 2.5
AGREES = 1.0  # an alarm claims no more than this above what the neighbours see
DISAGREES, DISAGREES_BY = 1.5, 0.3  # and a share of the claim: beyond both, the neighbours' figure is taken
OVERRULES = 3.5  # a slipped vane, which has evidence of its own
WIND_ERROR_FOR_ONE_SD = 0.012  # of wind speed: an anemometer that lately reads high makes it take so many more
MIN_SEEN, REFUTED_SEEN = 0.6, 0.3  # of the loss that the anemometer gives: what confirms it, and what refutes it
# Hours compared. What the neighbours saw in a day stands, even if they come to share the loss.
MIN_HOURS_TO_CONFIRM, MIN_HOURS_TO_SETTLE, MIN_HOURS_TO_REFUTE, MIN_HOURS_TO_OVERRULE = 3, 24, 72, 168
MIN_COVERAGE = 0.3  # of the energy made: with less, the neighbours cannot tell
# Shares of expected energy. A small loss is often a spell of unusual flow, and few anemometers feign a very large one.
SMALL_LOSS, LARGE_LOSS, VERY_LARGE_LOSS = 0.08, 0.15, 0.22
# Full-load hours that a warning takes: for a very large loss that is clearly seen; for a small one; and for one that
# the neighbours show too, or cannot check.
CLEAR_LOSS_COST, SMALL_LOSS_COST, UNCHECKED_COST = 0.35, 1.25, 2.0
DECISIVE_COST = 1.5  # full-load hours: a loss that the neighbours still see by then is no spell of poor wind


@dataclass(slots=True)
class PowerCheck:
    """The sums of the comparison since an episode's onset. Energies are in kWh."""

    through: float  # the end of the hours that are summed
    claimed: float = 0.0  # by the power curve, at the last finding
    skipped: float = 0.0  # of that, before this comparison, or while it had nothing to say
    settled: float = 0.0  # the alarm's energy for those times
    shortfall: float = 0.0
    exposed: float = 0.0
    squares: float = 0.0
    compared: float = 0.0  # what the member made while it had a neighbour to compare with
    made: float = 0.0
    hours: int = 0
    sd: float = 0.0
    confirmed: bool = False
    refuted: bool = False
    at_raising: tuple[float, float] | None = None  # the shortfall that was seen then, and its standard deviation

    def add_hours(self, day: DayBuffer, tables: Tables, place: int, clock: float) -> None:
        """Take in the hours that have been judged since the last call."""
        if clock > self.through:
            hours = power.hours_between(day, tables, place, self.through, clock)
            shortfall, exposed, compared, made = hours.sum(1).tolist()
            self.shortfall, self.exposed = self.shortfall + shortfall, self.exposed + exposed
            self.compared, self.made, self.through = self.compared + compared, self.made + made, clock
            self.squares += float((hours[power.EXPOSED] ** 2).sum())
            self.hours += int((hours[power.COMPARED] > 0).sum())
            self.sd = power.uncertainty(tables, place, self.exposed, self.squares)
        self.at_raising = self.at_raising or (self._seen if self._can_tell else (0.0, 0.0))

    def skipping(self, claimed: float, clock: float) -> "PowerCheck":
        """The check after hours in which the neighbours shared the loss, or it was self-evident.

        Unless it has confirmed the loss, it starts again: the neighbours shared the loss before that was noticed.
        """
        added = claimed - self.claimed
        if self.confirmed:
            skipped, settled = self.skipped + added, self.settled + added
            return replace_fields(self, through=clock, claimed=claimed, skipped=skipped, settled=settled)
        before = self._checked_kwh if self.hours >= MIN_HOURS_TO_SETTLE else self.claimed - self.skipped
        return PowerCheck(clock, claimed, claimed, self.settled + before + added)

    def judge(self, finding: Finding, is_skipped: bool, wind_error: float) -> Finding:
        """The finding with its checked energy, the uncertainty of that, and what it `awaits` before it is a warning.

        It comes with the episode's energy by the power curve. That is the sharper figure while the anemometer is
        right, so it stands unless the neighbours' power sees less and the loss is not very large. `wind_error` is the
        anemometer's, lately.
        """
        self.claimed = finding.lost_kwh
        checked, evidence, loss, still_holds = self._checked_kwh, dict(finding.evidence), finding.loss, True
        if self._can_tell:
            seen, sd = self._seen
            self._weigh(finding, seen, sd, wind_error)
            evidence |= {"neighbours_see_kwh": round(seen, 0), "neighbours_see_sd_kwh": round(sd, 0)}
            if checked != max(self.claimed - self.skipped, 0.0):
                evidence |= {"lost_energy_sd_kwh": round(sd, 0), "energy_from": "neighbours"}
                loss = lost_share(checked, self.made)
            still_holds = seen > CONFIRMS * sd
        if self.confirmed and still_holds:
            evidence["confirmed"] = "neighbours"
        awaits = "" if self.confirmed else self._awaited(finding, is_skipped, wind_error)
        return replace(finding, loss=loss, lost_kwh=self.settled + checked, evidence=evidence, awaits=awaits)

    def rules_out(self, share: float) -> bool:
        """Whether the neighbours' power refutes a loss of this share of the wind's power."""
        expected = share * self.exposed
        most = min(expected - OVERRULES * self.sd, REFUTED_SEEN * expected)
        return self.hours >= MIN_HOURS_TO_OVERRULE and self.shortfall < most

    @property
    def _can_tell(self) -> bool:
        return self.hours >= MIN_HOURS_TO_CONFIRM and self.compared >= MIN_COVERAGE * self.made

    @property
    def _seen(self) -> tuple[float, float]:
        """The shortfall and its standard deviation, extended to the hours that had no neighbour."""
        return self.shortfall * self.made / self.compared, self.sd * self.made / self.compared

    @property
    def _checked_kwh(self) -> float:
        claimed = self.claimed - self.skipped
        if not self._can_tell:
            return claimed
        seen, sd = self._seen
        if seen > CLEARLY * sd and lost_share(claimed, self.made) > VERY_LARGE_LOSS:
            return claimed  # few anemometers feign so much, while a spell of unusual flow moves the comparison
        is_overstated = self.hours >= MIN_HOURS_TO_SETTLE and claimed - seen > max(
            DISAGREES * sd, DISAGREES_BY * claimed
        )
        return max(seen if is_overstated else min(claimed, seen + AGREES * sd), 0.0)

    def _weigh(self, finding: Finding, seen: float, sd: float, wind_error: float) -> None:
        """Decide whether the shortfall that the neighbours have `seen` confirms the loss, or refutes it."""
        claimed, cost = self.claimed - self.skipped, full_load_hours(self._checked_kwh, finding.rated_power)
        sds = max(CONFIRMS, wind_error / WIND_ERROR_FOR_ONE_SD)
        # A loss that crept in has been partly learned as the usual ratio of powers, so they show less of it.
        holds = seen > sds * sd and (seen > MIN_SEEN * claimed or seen > CLEARLY * sd)
        is_refuted = self.hours >= MIN_HOURS_TO_REFUTE and seen < min(claimed - SURELY * sd, REFUTED_SEEN * claimed)
        self.refuted = (self.refuted or is_refuted) and not holds
        # The hours that raised the alarm were picked for being poor, so the later ones must show the loss too.
        seen_before, sd_before = self.at_raising or (0.0, 0.0)
        is_very_large = finding.loss > VERY_LARGE_LOSS
        goes_on = seen - seen_before > CONFIRMS * sqrt(max(sd**2 - sd_before**2, 0.0))
        is_plain = goes_on or is_very_large or seen > SURELY * sd or cost >= DECISIVE_COST
        needed = SMALL_LOSS_COST if finding.loss < SMALL_LOSS else MIN_COST
        needed = CLEAR_LOSS_COST if is_very_large and seen > CLEARLY * sd else needed
        is_costly = cost >= (UNCHECKED_COST if finding.is_farm_wide else needed)
        self.confirmed = (self.confirmed or (holds and is_plain and is_costly)) and not self.refuted

    def _awaited(self, finding: Finding, is_skipped: bool, wind_error: float) -> Literal["", "cost", "neighbours"]:
        """What a loss that the neighbours have not confirmed still lacks for a warning."""
        if finding.kind == "yaw_misalignment":  # a direction shows it, and it loads the blades whatever it costs
            return ""
        cost = full_load_hours(self._checked_kwh + (self.settled if is_skipped else 0.0), finding.rated_power)
        if KINDS[finding.kind].holds_power_down:
            return "cost" if cost < MIN_COST else ""
        needed = MIN_COST if finding.loss >= LARGE_LOSS else UNCHECKED_COST
        reads_high = wind_error > MIN_WIND_ERROR_TO_WARN and not is_skipped  # against healthy neighbours
        return "neighbours" if self._can_tell or cost < needed or reads_high else ""
