"""Runs the farms of a replay on their turbines' reports."""

from collections.abc import Iterable, Mapping

from curvewatch.config import Config
from detector.farm.farm import Farm
from detector.farm.view import FarmView
from detector.records import Output, TurbineReport


class Farms:
    """Hands each turbine's evidence to its farm. `out` collects what they publish."""

    def __init__(self, config: Config, turbines: Iterable[str], saved: Mapping[str, Mapping[str, bytes]]) -> None:
        """Raises `UnreadableState`."""
        self.out = Output()
        farm_of = {turbine: config.turbine(turbine).farm for turbine in turbines}
        names = sorted({*saved, *farm_of.values()})
        self._farms = {name: Farm(name, config.turbine, saved.get(name), self.out) for name in names}
        self._of = {turbine: self._farms[name] for turbine, name in farm_of.items()}

    def judge(self, evidence: Iterable[TurbineReport], until: float) -> None:
        """Add the turbines' reports to their farms, and judge everything before `until`."""
        for piece in evidence:
            self._of[piece.turbine].add(piece)
        for farm in self._farms.values():
            farm.advance(until, self.out)

    def finish(self, until: float) -> None:
        """Judge the last whole hours. One that is not over stays unjudged, as a later replay may bring the rest."""
        self.judge((), until)
        for turbine, farm in self._of.items():
            farm.flush_alarms(turbine, self.out)

    def take_at_once(self, evidence: Iterable[TurbineReport]) -> None:
        """Apply what a command has made a turbine report, without waiting for the hour to end."""
        for piece in evidence:
            self._of[piece.turbine].add(piece)
            self._of[piece.turbine].flush_alarms(piece.turbine, self.out)

    def views(self) -> list[FarmView]:
        return [farm.view() for farm in self._farms.values()]

    def save(self) -> dict[str, dict[str, bytes]]:
        return {name: farm.save() for name, farm in self._farms.items()}
