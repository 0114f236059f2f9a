"""The faults that a simulated turbine can have, and when they act."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from curvewatch.simulator.weather import Series

# The kinds of fault. Each sentence also says what `size` means for that kind.
_DESCRIPTIONS: dict[str, str] = {
    "yaw_offset": "the nacelle points {:.0f}° off the wind",
    "stuck_nacelle": "the nacelle is stuck while the wind veers by {:.0f}°",
    "slipped_vane": "the vane has slipped by {:.0f}°, so the nacelle is off the wind and does not know",
    "north_reset": "the nacelle's north is reset by {:.0f}°, which costs nothing",
    "loss": "the rotor loses {:.0%} of its power",
    "creeping_loss": "a loss of power creeps up to {:.0%}",
    "anemometer_low": "the anemometer reads {:.0%} low",
    "derate": "the turbine caps itself at {:.0%} of rated power",
    "curtailment": "the grid operator orders a cap at {:.0%} of rated power",
    "icing": "ice on the blades costs up to {:.0%} of the power",
    "frozen_anemometer": "the anemometer repeats one value",
    "bad_thermometer": "the thermometer is off by {:+.0f} °C",
    "pitch_change": "the fine pitch is moved by {:+.1f}°, which costs power",
    "hot_bearing": "a gearbox bearing warms by up to {:.0f} °C",
    "stop": "the turbine stands still",
    "gap": "no records arrive",
}


@dataclass(frozen=True)
class Fault:
    """A fault from `start` until just before `end`, in epoch seconds. `end` may be infinite, unless it creeps.

    `size` is in degrees for the yaw and pitch faults, in °C for the thermometer and the bearing, and otherwise a share:
    of the power or wind speed that is lost, or of the rated power that a derate or a curtailment leaves.
    """

    turbine: str
    kind: str
    start: float
    end: float
    size: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in _DESCRIPTIONS:
            raise ValueError(f"No fault is called {self.kind!r}. Choose from {', '.join(_DESCRIPTIONS)}.")

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.kind].format(self.size)


class Schedule:
    """One turbine's faults, as series over `times`."""

    def __init__(self, faults: Sequence[Fault], times: Series) -> None:
        self._faults = faults
        self._times = times

    def active(self, kind: str) -> NDArray[np.bool_]:
        """Whether a fault of this kind acts, at each time."""
        return ~np.isnan(self.size(kind, otherwise=np.nan))

    def size(self, kind: str, otherwise: float = 0.0) -> Series:
        """The fault's size at each time, and `otherwise` where none acts."""
        sizes = np.full(len(self._times), otherwise)
        for fault, span in self._spans(kind):
            sizes[span] = fault.size
        return sizes

    def ramp(self, kind: str, seconds: float | None = None) -> Series:
        """The size, ramped up from zero in `seconds`, or else over the fault's whole span."""
        sizes = np.zeros(len(self._times))
        for fault, span in self._spans(kind):
            grown = (self._times[span] - fault.start) / (seconds or fault.end - fault.start)
            sizes[span] = fault.size * np.minimum(grown, 1)
        return sizes

    def frozen(self, kind: str, values: Series) -> Series:
        """`values`, frozen while the fault lasts."""
        values = values.copy()
        for _, span in self._spans(kind):
            values[span] = values[span][:1]
        return values

    def _spans(self, kind: str) -> list[tuple[Fault, slice]]:
        faults = (fault for fault in self._faults if fault.kind == kind)
        return [(fault, slice(*np.searchsorted(self._times, [fault.start, fault.end]))) for fault in faults]
