"""Words a closed alarm as one short account, from the fields of its last event alone."""

from math import isnan

from detector.alarms.wording.behaviour import in_the_past
from detector.alarms.wording.phrases import cause_of, duration, turn, unrecorded
from detector.alarms.wording.signals import failed_sensors
from detector.kinds import KINDS, Reason
from detector.records import AlarmEvent

REASONS: dict[Reason, str] = {
    "relearned": "It was accepted as the new normal.",
    "reconfigured": "It was closed by a change of settings.",
    "misdated": "It was closed, as a wrong clock had dated it. If the trouble lasts, it will be raised again.",
    "overtaken": "Another trouble then took over, which has its own alarm.",
    "uncompared": "It was closed, as the turbine is no longer compared with its neighbours.",
    "retired": "The turbine was retired, and is no longer watched.",
    "forgotten": "The turbine is no longer watched, after too long without a record.",
    "superseded": "It was closed with the older of two states that the turbine had on different partitions.",
    "abandoned": "Its end is not known, as the service was started afresh without it.",
}
# How a step in direction, or a silence, was closed.
OUTCOMES = {
    "turned_back": "It is back where it was.",
    "north_reset": "Power rules out a slipped vane, so the turn is accepted as a reset of north.",
    "repair": "The turn mended a standing misalignment, and is accepted.",
    "undecided": "The turn is undecided: power has neither confirmed a slipped vane nor ruled one out. "
    "The direction is compared from there. Check the vane's alignment at the next visit.",
    "misalignment": "The turn costs power, and is now part of the turbine's performance alarm.",
    "unconfirmed": "Power no longer confirms a slipped vane, so the turn is on trial again.",
    "encoder_fault": "The turn is one of several, which now have one alarm for the yaw encoder.",
    "presumed_outage": "It came back at a standstill, so it was probably down, and not only its link.",
}
COOLING = "the nacelle's cooling, or an air thermometer that read low"  # when several components overheated


def account(event: AlarmEvent) -> str:
    """What happened, for how long, what it cost, and how it ended if that was not by itself.

    >>> account(AlarmEvent("1", "T1", 18000, "cleared", "stopped", "critical", 0, "", 1, 6189, {}, ended=16800))
    'Stood for 4 h 40 min; 6,189 kWh lost.'
    """
    facts, seconds = event.evidence, max((event.time if isnan(event.ended) else event.ended) - event.since, 0)
    text = f"{_trouble(event)} for {duration(seconds)}"
    if event.kind == "stopped" and "wind_speed" in facts:
        text += f" in {facts['wind_speed']:.0f} m/s of wind"
    if "farm_wide" in facts:
        text += ", as its neighbours did"
    cause = "cause" in facts and (cause_of(event.kind, str(facts["cause"]))[0] or COOLING)
    sentences = [
        text + (f"; {event.lost_energy_kwh:,.0f} kWh lost." if event.lost_energy_kwh >= 1 else "."),
        unrecorded(facts, seconds).strip(),
        cause and f"The likely cause was {cause}.",
        "status" in facts and f'Status: "{facts["status"]}".',
        OUTCOMES.get(str(facts.get("outcome"))),
        next((words for code, words in REASONS.items() if code == facts.get("reason")), None),
    ]
    return " ".join(each for each in sentences if each)


def _trouble(event: AlarmEvent) -> str:
    match event.kind, event.evidence:
        case "derate", {"power_cap": cap}:
            return f"Was held at {cap:,.0f} kW with no curtailment order"
        case "yaw_misalignment", {"yaw_error": angle, "heading_shift": _}:
            return f"Ran with its vane slipped by {abs(float(angle)):.0f}°"
        case "yaw_misalignment", {"yaw_error": angle}:
            return f"Ran {abs(float(angle)):.0f}° off the wind"
        case "heading_shift", {"heading_shift": shift}:
            return f"Its direction stood turned {turn(float(shift))} against its neighbours"
        case "no_data", {"outages": _}:
            return "Its data kept dropping out"
        case "no_data", {"records": records}:
            return f"Sent only {records} records"
        case "sensor_fault", {"wind_speed_error": error}:
            return f"Its anemometer read {abs(float(error)):.0%} {'high' if float(error) > 0 else 'low'}"
        case "sensor_fault", {"nacelle_direction": "keeps stepping"}:
            return "Its yaw encoder kept stepping"
        case "sensor_fault", facts:
            return failed_sensors(facts)
        case "control_change" | "overheating", facts:
            return in_the_past(facts)
    return KINDS[event.kind].past
