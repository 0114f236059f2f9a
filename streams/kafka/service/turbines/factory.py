"""Makes the service's turbines: as members of their farms, or alone while the evidence topic cannot be used."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Protocol

from detector.records import Output
from detector.settings import TurbineSettings
from detector.turbine import Turbine


class Fleet(Protocol):
    def open(self, name: str, in_farm: bool = False) -> Turbine: ...
    def restore(self, name: str, parts: Mapping[str, bytes], out: Output, in_farm: bool = False) -> Turbine: ...
    def settings(self, name: str) -> TurbineSettings: ...


class TurbineFactory:
    """Opens and restores turbines. `in_farm` says whether they may report to their farms."""

    def __init__(self, fleet: Fleet) -> None:
        self.in_farm = False
        self.wants_neighbours = False  # some turbine's settings ask for neighbours
        self.settings = lru_cache(maxsize=100_000)(fleet.settings)
        self._fleet = fleet

    def open(self, name: str) -> Turbine:
        return self._noted(self._fleet.open(name, self.in_farm))

    def restore(self, name: str, parts: Mapping[str, bytes], out: Output) -> Turbine:
        return self._noted(self._fleet.restore(name, parts, out, self.in_farm))

    def _noted(self, turbine: Turbine) -> Turbine:
        self.wants_neighbours |= turbine.settings.neighbours
        return turbine
