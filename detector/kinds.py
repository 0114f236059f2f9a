"""The kinds of alarm, each declared once. Tables, reports, metrics and incidents take their lists from here."""

from math import inf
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
# Why an alarm is cleared. Any but the first is published as `evidence.reason`.
Reason = Literal[
    "recovered",
    "relearned",
    "reconfigured",
    "misdated",
    "overtaken",
    "uncompared",
    "retired",
    "forgotten",
    "superseded",
    "abandoned",
]
RANK: dict[Severity, int] = {"info": 0, "warning": 1, "critical": 2}

# A turbine has at most one open alarm in each channel, so that one cause makes one alarm.
PERFORMANCE, SENSORS, STANDSTILL, SILENCE = "performance", "sensors", "standstill", "silence"
STEP, ENCODER = "step", "encoder"  # only in a farm: a step in heading, and an encoder that keeps stepping
CONTROL, TEMPERATURE = "control", "temperature"  # each signal has its own, as in "temperature:gearbox"


class KindInfo(NamedTuple):
    """An alarm kind's words, channel and severity, and what it says of the turbine."""

    title: str
    advice: str  # ends the message of an open alarm
    past: str  # begins that of a closed one, unless its evidence says more
    channel: str = PERFORMANCE
    severity: Severity = "warning"  # unless detector/alarms/severity.py finds a reason for another
    is_running_loss: bool = False  # energy is lost while the turbine runs
    is_under_curve: bool = False  # power is short in every wind, as weather can make it on neighbours too
    is_named: bool = False  # it has a sign of its own, so the loss that it explains ends with it
    holds_power_down: bool = False  # power does not follow the wind, which shows with no help from the anemometer
    explains: tuple[Kind, ...] = ()  # alarms that name its signal as their likely cause
    explains_hours: tuple[float, float] = (0, 0)  # if they begin so long after it
    as_cause: str = ""  # how they name it


KINDS: dict[Kind, KindInfo] = {
    "yaw_misalignment": KindInfo(
        "Yaw misalignment",
        "Check the yaw drive and wind vane.",
        "Ran off the wind",
        is_running_loss=True,
        is_named=True,
    ),
    "heading_shift": KindInfo(
        "Heading shift", "Ask whether the vane or the yaw encoder was worked on.", "Stood turned", STEP, "info"
    ),
    "underperformance": KindInfo(
        "Underperformance",
        "Check the wind vane's alignment, the pitch calibration, the blades and the anemometer.",
        "Ran under its power curve",
        is_under_curve=True,
        is_running_loss=True,
    ),
    "drift": KindInfo(
        "Drift",
        "Check the blades for dirt and erosion, and the anemometer's calibration.",
        "Drifted below its reference curve",
        is_under_curve=True,
        is_running_loss=True,
    ),
    "derate": KindInfo(
        "Derate",
        "Check the controller's log for a temperature, grid or noise limit, and the power set point.",
        "Ran with its blades pitched out and no curtailment order",
        is_running_loss=True,
        is_named=True,
        holds_power_down=True,
    ),
    "icing": KindInfo(
        "Icing",
        "Check the blades and the de-icing system, and keep people clear of ice throw.",
        "Lost power in frost",
        is_under_curve=True,
        is_running_loss=True,
        is_named=True,
        holds_power_down=True,
    ),
    "overperformance": KindInfo(
        "Overperformance", "Check whether the anemometer reads low, or relearn.", "Ran above its power curve"
    ),
    "stopped": KindInfo(
        "Stopped",
        "Check the turbine's status codes, and whether it is stopped for service.",
        "Stood",
        STANDSTILL,
        "critical",
    ),
    "sensor_fault": KindInfo(
        "Sensor fault", "Check the sensor, its wiring and the logger.", "A sensor failed", SENSORS
    ),
    "no_data": KindInfo(
        "No data", "Check its SCADA link and logger, and whether it has grid power.", "Sent no data", SILENCE
    ),
    "control_change": KindInfo(
        "Control change",
        "Ask whether the controller's settings or software were changed.",
        "Ran with a changed setting",
        CONTROL,
        "info",
        explains=("underperformance", "drift"),
        explains_hours=(-168, 72),  # a small loss is often dated days early, and a change in a calm is seen late
        as_cause="a change in its {} setting",
    ),
    "overheating": KindInfo(
        "Overheating",
        "Check the component's cooling and lubrication.",
        "Ran hot",
        TEMPERATURE,
        explains=("derate", "stopped"),
        explains_hours=(-1, inf),
        as_cause="its hot {}",
    ),
}
RUNNING_LOSSES: tuple[Kind, ...] = tuple(kind for kind, info in KINDS.items() if info.is_running_loss)
UNDER_THE_CURVE: tuple[Kind, ...] = tuple(kind for kind, info in KINDS.items() if info.is_under_curve)
