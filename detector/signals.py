"""The SCADA record, and the one declaration of each of its signals."""

from math import nan
from typing import Annotated, NamedTuple, get_type_hints

from msgspec import Struct


class Signal(NamedTuple):
    """What a signal measures, which gives the units that it may come in, and the range that it can physically have."""

    quantity: str
    low: float
    high: float


class Record(Struct, gc=False):
    """One SCADA record, in m/s, kW, °C, hPa, %, kg/m³, degrees and rpm. A missing number is NaN.

    A signal that is added here, after the others, is read from files and topics and averaged. A rule gets it from
    `Reading.value`. Where a turbine reports no rotor speed, `rotor_speed` holds the generator's.
    """

    timestamp: float
    turbine: str
    wind_speed: Annotated[float, Signal("speed", 0.0, 75.0)] = nan
    power: Annotated[float, Signal("power", -2000.0, 50_000.0)] = nan
    temperature: Annotated[float, Signal("temperature", -60.0, 60.0)] = nan
    pressure: Annotated[float, Signal("pressure", 450.0, 1100.0)] = nan
    humidity: Annotated[float, Signal("share", 0.0, 105.0)] = nan
    air_density: Annotated[float, Signal("density", 0.6, 1.7)] = nan
    pitch: Annotated[float, Signal("angle", -30.0, 360.0)] = nan
    rotor_speed: Annotated[float, Signal("rotation", -1.0, 3000.0)] = nan
    yaw_error: Annotated[float, Signal("direction", -360.0, 360.0)] = nan
    nacelle_direction: Annotated[float, Signal("direction", -1080.0, 1440.0)] = nan  # with the cable's twists
    wind_direction: Annotated[float, Signal("direction", -720.0, 720.0)] = nan
    power_limit: Annotated[float, Signal("power", 0.0, 1e9)] = nan
    status: str = ""  # the controller's or the operator's message that is in force
    status_category: str = ""
    held: tuple[str, ...] = ()  # signals whose value was carried over from an earlier message
    temperatures: dict[str, float] = {}  # of components, by a name that `is_component`; a missing one is left out


_HINTS = get_type_hints(Record, include_extras=True)
DECLARED: dict[str, Signal] = {
    name: hint.__metadata__[0] for name, hint in _HINTS.items() if hasattr(hint, "__metadata__")
}
SIGNALS = tuple(DECLARED)
RANGES = {name: (signal.low, signal.high) for name, signal in DECLARED.items()}
COMPONENT = Signal("temperature", -60.0, 195.0)  # class H insulation ends at 180 °C; an open circuit reads 200 or 205
MAX_COMPONENTS = 64  # on one turbine, which bounds its state
FASTEST_ROTOR = 100.0  # rpm; only a generator behind a gearbox turns faster


def is_component(name: str) -> bool:
    """Whether a signal, or a column of a table of records, is a component's temperature. The air's is `temperature`."""
    return name.endswith("_temperature")


def component_label(name: str) -> str:
    """The component in words.

    >>> component_label("gearbox_bearing_1_temperature")
    'gearbox bearing 1'
    """
    return name.removesuffix("_temperature").replace("_", " ")


def speed_label(rpm: float) -> str:
    """Which speed a turbine's `rotor_speed` holds, from a value of it while the turbine runs."""
    return "generator speed" if rpm > FASTEST_ROTOR else "rotor speed"


def wrap(angle: float) -> float:
    """The same angle within ±180°.

    >>> wrap(350 - 10)
    -20.0
    """
    return (angle + 180.0) % 360.0 - 180.0


def steered(yaw_error: float, declared: float | tuple[float, ...]) -> float:
    """The part of a yaw error that is deliberate. Wake steering is on only in some winds, so it may be none.

    `declared` is the furthest that the turbine is steered, to one side or to both.
    """
    limits = (0.0, *declared) if isinstance(declared, tuple) else (0.0, declared)
    return clip(yaw_error, min(limits), max(limits))


def clip(value: float, low: float, high: float) -> float:
    """Limit a value to a range, in half the time of `min(max(...))`."""
    if value > high:
        return high
    return low if value < low else value
