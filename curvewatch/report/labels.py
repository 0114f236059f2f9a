"""What the report calls each kind of alarm, cause of loss and status of a record."""

from detector import kinds

KINDS = {kind: info.title for kind, info in kinds.KINDS.items()}
NOT_PERFORMANCE = tuple(kind for kind, info in kinds.KINDS.items() if info.channel != kinds.PERFORMANCE)
ABOUT_POWER = (*kinds.RUNNING_LOSSES, "overperformance", "stopped")  # under these, records leave the power curve
# A turbine may not see these by itself. Its curve then goes on learning, and only the frozen reference shows the loss.
LEARNED_LOSSES = ("underperformance", "drift", "yaw_misalignment", "heading_shift")
CAUSE_NAMES: dict[str, str] = {str(kind): name for kind, name in KINDS.items()} | {
    "short_stop": "Short stops",
    "ice_stop": "Ice stops",
    "storm": "Storm",
    "curtailment": "Curtailment",
    "short_derate": "Short derates",
}
# Who answers for a loss.
RESPONSIBLE_NAMES = {
    "turbine": "Turbine faults",
    "maintenance": "Maintenance",
    "grid": "Grid",
    "environment": "Environment: ice, storms",
    "orders": "Orders to stop or reduce",
    "unknown": "Cause not yet known",
}
STATUS_NAMES = {
    "scored": "Judged",
    "learning": "Learning",
    "outside_curve": "Wind speed not learned",
    "not_producing": "Not producing",
    "curtailed": "Curtailed by order",
    "pitch_curtailed": "Blades pitched out",
    "below_power_floor": "Under the power floor",
    "missing": "Wind or power missing",
    "out_of_range": "Impossible value",
    "frozen": "Frozen sensor",
    "invented": "Filled in, not measured",
    "late": "Came too late",
    "averaged": "Averaged to ten minutes",
}
