"""Holds a member's loss against its neighbours' power, which confirms it, leaves it open or refutes it."""

from dataclasses import dataclass
from dataclasses import replace as replace_fields
from math import nan

from msgspec.structs import replace

from detector.alarms.severity import LEAST_COST, full_load_hours
from detector.farm.comparison import power
from detector.farm.comparison.hours import DayBuffer
from detector.farm.comparison.tables import Tables
from detector.kinds import KINDS
from detector.records import Finding, lost_share

CONFIRMS = 1.0  # standard deviations of shortfall
LEAST_SEEN = 0.4  # of the loss that the anemometer gives: the neighbours must see so much of it
AGREES = 1.0  # standard deviations: an alarm claims no more than this above what the neighbours see
# Standard deviations, and a share of the larger figure: beyond both, the neighbours' figure is taken.
DISAGREES, DISAGREES_BY = 1.5, 0.3
LEAST_HOURS = 3  # compared, before the neighbours' power is believed
REFUTES, REFUTED_SEEN, REFUTED_HOURS = 2.5, 0.3, 72  # standard deviations; share of the loss; hours compared
OVERRULES, OVERRULE_HOURS = 3.5, 168  # the same for a slipped vane, which has evidence of its own
LEAST_COVERAGE = 0.3  # of the energy made: with less, the neighbours cannot tell
SETTLED_HOURS = 24  # compared: what the neighbours saw over so long stands, even if they come to share the loss
# Shares of expected energy. A small loss is often a spell of unusual flow. No anemometer error gives a large one.
SMALL_LOSS, LARGE_LOSS = 0.08, 0.15
# Full-load hours that a warning takes: for a small loss; and for one that the neighbours show too, or cannot check.
SMALL_LOSS_COST, UNCHECKED_COST = 1.25, 2.0


@dataclass(slots=True)
class PowerCheck:
    """The sums of the comparison since an alarm's onset. Energies are in kWh."""

    through: float = nan  # the end of the hours that are summed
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

    def skipping(self, claimed: float, clock: float) -> "PowerCheck":
        """The check after hours in which the neighbours shared the loss, or it was self-evident.

        Unless it has confirmed the loss, it starts again: the neighbours shared the loss before that was noticed.
        """
        added = claimed - self.claimed
        if self.confirmed:
            skipped, settled = self.skipped + added, self.settled + added
            return replace_fields(self, through=clock, claimed=claimed, skipped=skipped, settled=settled)
        before = self._checked_kwh if self.hours >= SETTLED_HOURS else self.claimed - self.skipped
        return PowerCheck(clock, claimed, claimed, self.settled + before + added)

    def judge(self, finding: Finding, is_skipped: bool) -> Finding:
        """The finding with the alarm's energy, its uncertainty, and what it `awaits` before it is a warning.

        It comes with the whole alarm's energy by the power curve. That is the sharper figure while the anemometer is
        right, so it stands unless the neighbours' power disagrees.
        """
        self.claimed = claimed = finding.lost_kwh
        checked, evidence, loss, still_holds = self._checked_kwh, dict(finding.evidence), finding.loss, True
        if self._can_tell:
            seen, sd = self._seen
            cost = full_load_hours(min(checked, claimed - self.skipped), finding.rated_power)
            self._weigh(seen, sd, cost >= _least_cost(finding))
            evidence |= {"neighbours_see_kwh": round(seen, 0), "neighbours_see_sd_kwh": round(sd, 0)}
            if checked != max(claimed - self.skipped, 0.0):
                evidence |= {"lost_energy_sd_kwh": round(sd, 0), "energy_from": "neighbours"}
                loss = lost_share(checked, self.made)
            still_holds = seen > CONFIRMS * sd
        if self.confirmed and still_holds:
            evidence["confirmed"] = "neighbours"
        awaits = "" if self.confirmed else self._awaited(finding, is_skipped)
        return replace(finding, loss=loss, lost_kwh=self.settled + checked, evidence=evidence, awaits=awaits)

    def rules_out(self, share: float) -> bool:
        """Whether the neighbours' power refutes a loss of this share of the wind's power."""
        expected = share * self.exposed
        most = min(expected - OVERRULES * self.sd, REFUTED_SEEN * expected)
        return self.hours >= OVERRULE_HOURS and self.shortfall < most

    @property
    def _can_tell(self) -> bool:
        return self.hours >= LEAST_HOURS and self.compared >= LEAST_COVERAGE * self.made

    @property
    def _seen(self) -> tuple[float, float]:
        """The shortfall and its standard deviation, extended to the hours that had no neighbour."""
        return self.shortfall * self.made / self.compared, self.sd * self.made / self.compared

    @property
    def _checked_kwh(self) -> float:
        if not self._can_tell:
            return self.claimed - self.skipped
        seen, sd = self._seen
        claimed = self.claimed - self.skipped
        # A wake or a lull can cost a turbine more than its neighbours for hours, so only days can raise the figure.
        hours, sds = (SETTLED_HOURS, DISAGREES) if claimed > seen else (REFUTED_HOURS, REFUTES)
        if self.hours >= hours and abs(claimed - seen) > max(sds * sd, DISAGREES_BY * max(claimed, seen)):
            return max(seen, 0.0)
        return max(min(claimed, seen + AGREES * sd), 0.0)

    def _weigh(self, seen: float, sd: float, is_costly: bool) -> None:
        claimed = self.claimed - self.skipped
        holds = seen > max(CONFIRMS * sd, LEAST_SEEN * claimed)
        if self.refuted:
            self.refuted = not holds
        else:
            self.refuted = self.hours >= REFUTED_HOURS and seen < min(claimed - REFUTES * sd, REFUTED_SEEN * claimed)
        self.confirmed = (self.confirmed or (holds and is_costly)) and not self.refuted

    def _awaited(self, finding: Finding, is_skipped: bool) -> str:
        """What a loss that the neighbours have not confirmed still lacks for a warning."""
        if finding.kind == "yaw_misalignment":  # a direction shows it, and it loads the blades whatever it costs
            return ""
        cost = full_load_hours(self._checked_kwh + (self.settled if is_skipped else 0.0), finding.rated_power)
        if KINDS[finding.kind].holds_power_down:
            return "cost" if cost < LEAST_COST else ""
        needed = LEAST_COST if finding.loss >= LARGE_LOSS else UNCHECKED_COST
        return "neighbours" if self._can_tell or cost < needed else ""


def _least_cost(finding: Finding) -> float:
    if finding.is_farm_wide:
        return UNCHECKED_COST
    return LEAST_COST if finding.loss >= SMALL_LOSS else SMALL_LOSS_COST
