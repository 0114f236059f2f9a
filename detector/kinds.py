"""The kinds of alarm, each declared once. Tables, reports, metrics and incidents take their lists from here."""

from typing import Literal, NamedTuple

Kind = Literal[
    "yaw_misalignment",
    "underperformance",
    "overperformance",
    "drift",
    "derate",
    "icing",
    "sensor_fault",
    "stopped",
    "no_data",
    "heading_shift",
    "control_change",
    "overheating",
]
Severity = Literal["info", "warning", "critical"]
RANK: dict[Severity, int] = {"info": 0, "warning": 1, "critical": 2}

# A turbine has at most one open alarm in each channel, so that one cause makes one alarm.
PERFORMANCE, SENSORS, STANDSTILL, SILENCE = "performance", "sensors", "standstill", "silence"
STEP, ENCODER = "step", "encoder"  # only in a farm: a step in heading, and an encoder that keeps stepping
CONTROL, TEMPERATURE = "control", "temperature"  # each signal has its own, as in "temperature:gearbox"


class KindInfo(NamedTuple):
    """What holds for every alarm of one kind."""

    title: str
    advice: str  # ends the message
    channel: str = PERFORMANCE
    severity: Severity = "warning"  # unless detector/alarms/severity.py finds a reason for another
    is_running_loss: bool = False  # energy is lost while the turbine runs


KINDS: dict[Kind, KindInfo] = {
    "yaw_misalignment": KindInfo("Yaw misalignment", "Check the yaw drive and wind vane.", is_running_loss=True),
    "heading_shift": KindInfo("Heading shift", "Ask whether the vane or the yaw encoder was worked on.", STEP, "info"),
    "underperformance": KindInfo(
        "Underperformance",
        "Check the wind vane's alignment, the pitch calibration, the blades and the anemometer.",
        is_running_loss=True,
    ),
    "drift": KindInfo(
        "Drift", "Check the blades for dirt and erosion, and the anemometer's calibration.", is_running_loss=True
    ),
    "derate": KindInfo(
        "Derate",
        "Check the controller's log for a temperature, grid or noise limit, and the power set point.",
        is_running_loss=True,
    ),
    "icing": KindInfo(
        "Icing", "Check the blades and the de-icing system, and keep people clear of ice throw.", is_running_loss=True
    ),
    "overperformance": KindInfo("Overperformance", "Check whether the anemometer reads low, or relearn."),
    "stopped": KindInfo(
        "Stopped", "Check the turbine's status codes, and whether it is stopped for service.", STANDSTILL, "critical"
    ),
    "sensor_fault": KindInfo("Sensor fault", "Check the sensor, its wiring and the logger.", SENSORS),
    "no_data": KindInfo("No data", "Check its SCADA link and logger, and whether it has grid power.", SILENCE),
    "control_change": KindInfo(
        "Control change", "Ask whether the controller's settings or software were changed.", CONTROL, "info"
    ),
    "overheating": KindInfo("Overheating", "Check the component's cooling and lubrication.", TEMPERATURE),
}
RUNNING_LOSSES: tuple[Kind, ...] = tuple(kind for kind, info in KINDS.items() if info.is_running_loss)
