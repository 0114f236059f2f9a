"""Messages about faulty sensors and missing data."""

from collections.abc import Collection, Mapping

from detector.alarms.wording.phrases import advice, duration, lasted, number
from detector.records import Finding
from detector.signals import component_label, is_component

BLIND = "The turbine cannot be judged meanwhile"
FALLBACK = "Judging goes on with the last good or the standard air density"
UNWATCHED = "Overheating there would not be seen meanwhile"
# By signal, the most important first: the sensor, and what its failure means.
SENSORS = {
    "wind_speed": ("anemometer", BLIND),
    "power": ("power meter", BLIND),
    "yaw_error": ("wind vane", "Misalignment shows only as lost power meanwhile"),
    "temperature": ("thermometer", FALLBACK),
    "pressure": ("barometer", FALLBACK),
    "humidity": ("hygrometer", FALLBACK),
    "air_density": ("air density signal", FALLBACK),
}
PROBLEMS = {
    "frozen": "has been frozen",
    "impossible": "has given impossible values",
    "missing": "has given no values",
    "invented": "has been filled in with a straight line",
    "rescaled": "has read",
}
RESCALED = "Its values are corrected meanwhile. Check the unit and scale factor of the signal in the logger or gateway."
MAX_NAMED = 4  # sensors in one message; a logger that hangs may freeze dozens
TOO_CALM = "has given impossible values, or a calm while the turbine made power"


def by_importance(signals: Collection[str]) -> list[str]:
    """Those of the names that are sensors, the most important first."""
    return [*(signal for signal in SENSORS if signal in signals), *sorted(filter(is_component, signals))]


def _sensor(signal: str) -> tuple[str, str]:
    return SENSORS.get(signal) or (f"{component_label(signal)} thermometer", UNWATCHED)


def _bad_signals(finding: Finding) -> str:
    """Its evidence has the problem of each bad signal, and its details say how often each flapping one failed."""
    bad = {signal: str(finding.evidence[signal]) for signal in by_importance(finding.evidence)}
    seen = [
        f"The {_sensor(signal)[0]} has failed {number(finding, f'{signal} failures'):.0f} times in "
        f"{duration(number(finding, f'{signal} seconds'))}."
        for signal in bad
        if f"{signal} failures" in finding.details
    ]
    lasting = [f"{_sensor(signal)[0]} {_problem(signal, finding)}" for signal in bad if bad[signal] in PROBLEMS]
    if lasting:
        more = f", and {len(lasting) - MAX_NAMED} more sensors have failed" * (len(lasting) > MAX_NAMED)
        seen.insert(0, f"For {lasted(finding)}, the {', the '.join(lasting[:MAX_NAMED])}{more}.")
    first = next(iter(bad))
    if bad[first] == "rescaled":
        return f"{' '.join(seen)} {RESCALED}"
    return f"{' '.join(seen[: MAX_NAMED + 1])} {_sensor(first)[1]}. {advice(finding)}"


def _problem(signal: str, finding: Finding) -> str:
    problem = str(finding.evidence[signal])
    if problem == "rescaled":
        return f"{PROBLEMS[problem]} {_times(float(finding.evidence['power_scale']))}"
    return TOO_CALM if (signal, problem) == ("wind_speed", "impossible") else PROBLEMS[problem]


def failed_sensors(evidence: Mapping[str, float | str]) -> str:
    """Say which sensors a closed alarm was about."""
    if "power_scale" in evidence:
        return f"Its power meter read {_times(float(evidence['power_scale']))}"
    sensors = " and ".join(_sensor(signal)[0] for signal in by_importance(evidence)[:MAX_NAMED])
    return f"Its {sensors or 'sensors'} {'kept failing' if 'failures' in evidence else 'failed'}"


def _times(scale: float) -> str:
    return f"{max(scale, 1 / scale):,.0f} times too {'high' if scale > 1 else 'low'}"


def _biased_anemometer(finding: Finding) -> str:
    error = float(finding.evidence["wind_speed_error"])
    return (
        f"For {lasted(finding)}, the anemometer has read {abs(error):.0%} {'high' if error > 0 else 'low'} against its "
        f"neighbours ({finding.evidence['neighbours']}), while power has kept up with theirs. No energy is lost, but a "
        "real loss could hide behind it. Check the anemometer and its calibration, and relearn if it was replaced."
    )


def _silent(finding: Finding) -> str:
    if finding.evidence.get("records") == "misdated":
        return (
            f"For {lasted(finding)}, its records have had dates that cannot follow its earlier ones, so the turbine is "
            "not being watched. Check the logger's clock and time zone."
        )
    filled = " Its records are filled in with a constant or a straight line." if "records" in finding.evidence else ""
    return f"No data for {lasted(finding)}, so the turbine is not being watched.{filled} {advice(finding)}"


def _flapping_link(finding: Finding) -> str:
    outages = float(finding.evidence["outages"])
    return (
        f"Data has dropped out {outages:.0f} times in {lasted(finding)}. The turbine is watched in "
        f"between, and this alarm stays open until a week has passed without a gap. {advice(finding)}"
    )


BY_SYMPTOM = {
    "bad_signals": _bad_signals,
    "biased_anemometer": _biased_anemometer,
    "silent": _silent,
    "flapping_link": _flapping_link,
}
