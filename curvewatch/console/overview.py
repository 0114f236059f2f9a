"""The fleet at a glance: each farm, with one word for the condition of each turbine."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite

from curvewatch.console.status import Entry, FleetStatus, TurbineStatus
from detector.kinds import RANK
from detector.records import HOUR

LATE = 2 * HOUR  # behind the fleet's newest record; hourly feeds stay within it


@dataclass
class Tile:
    """One turbine. `style` is a severity, `unknown` where silence does not mean health, or `normal`."""

    name: str
    label: str
    style: str
    is_unacknowledged: bool = False
    power: float | None = None  # kW, unless the record is late


@dataclass
class FarmOverview:
    name: str
    tiles: list[Tile] = field(default_factory=list)
    unacknowledged: int = 0

    @property
    def power(self) -> float:
        return sum(tile.power or 0 for tile in self.tiles)

    @property
    def abnormal(self) -> list[Tile]:
        return [tile for tile in self.tiles if tile.style != "normal"]


def farm_overviews(status: FleetStatus, still_open: Sequence[Entry]) -> list[FarmOverview]:
    """Every farm with its tiles, those with the most unacknowledged alarms first."""
    alarms = defaultdict(list)
    for entry in still_open:
        alarms[entry.turbine].append(entry)
    waiting = Counter(entry.farm for entry in still_open if entry.is_waiting and not status.is_covered(entry))
    tiles, clock = defaultdict(list), status.clock
    for name, turbine in sorted(status.turbines.copy().items()):
        tiles[turbine.view.farm].append(tile(turbine, alarms[name], clock))
    farms = [FarmOverview(name, own, waiting[name]) for name, own in tiles.items()]
    return sorted(farms, key=lambda farm: (-farm.unacknowledged, farm.name))


def tile(turbine: TurbineStatus, still_open: Sequence[Entry], clock: float) -> Tile:
    """Name a turbine's most severe alarm. Not being judged outranks an `info` alarm, except a planned stop."""
    alarms = [entry for entry in still_open if entry.state != "false"]
    name, score, is_late = turbine.view.name, turbine.view.last_score, not turbine.last_record > clock - LATE
    power = score.power if score and not is_late and isfinite(score.power) and score.status != "out_of_range" else None
    worst = max(alarms, key=lambda alarm: (RANK[alarm.severity], alarm.history.lost_kwh), default=None)
    doubt = "Unknown" if turbine.problem else "No recent data" if is_late else turbine.view.unjudged and "Not judged"
    if doubt and not (worst and (worst.severity != "info" or worst.history.kind == "stopped")):
        return Tile(name, doubt, "unknown", power=power)
    if not worst:
        return Tile(name, "Normal", "normal", power=power)
    # The alarm of a link that drops out stays open while the data comes.
    label = "Link drops out" if "outages" in worst.history.latest.evidence else worst.title
    return Tile(name, label, worst.severity, any(alarm.is_waiting for alarm in alarms), power)
