"""Messages about incidents. They advise on the shared cause, and never on one machine."""

from math import isnan

from detector.alarms.wording.closed import REASONS
from detector.alarms.wording.phrases import duration
from detector.kinds import Kind
from detector.records import IncidentEvent

NAMED_TURBINES = 4  # more than this are only counted

# By kind: how it began, and how it went on.
_SEEN: dict[Kind, tuple[str, str]] = {
    "stopped": ("stopped in good wind", "stood"),
    "derate": ("were held below their power curves", "were held below their power curves"),
    "no_data": ("fell silent", "were silent"),
    "sensor_fault": ("lost signals", "lacked signals"),
    "underperformance": ("fell under their power curves", "ran under their power curves"),
    "icing": ("lost power in frost", "lost power in frost"),
    "overperformance": ("rose above their power curves", "ran above their power curves"),
    "overheating": ("became hotter than usual", "ran hotter than usual"),
    "control_change": ("changed their control", "ran with changed control"),
}
# By cause: its name, and what to do.
_CAUSES = {
    "curtailment": ("curtailment", "Ask the grid operator, or look at the plant controller's set point."),
    "grid": ("a grid outage or an order to stop", "Check the substation, and ask the grid operator."),
    "link": ("the farm's data link", "Check the SCADA server and the link, and whether the site has grid power."),
    "logger": ("the logger or the data mapping", "Check the SCADA server, and whether its tags were changed."),
    "ice": ("ice", "Keep people clear of ice throw, and check the de-icing systems."),
    "weather": ("the weather", "Look for unusual shear or turbulence, dirt on the blades, or a limit on the plant."),
    "heat": ("the weather", "Watch for turbines that derate in the heat, or stay hot after it."),
    "update": ("new controller settings or software", "Ask the service provider what was changed."),
    "anemometers": (
        "a new transfer function on every anemometer",
        "Ask whether controllers were updated, and if so, relearn. Otherwise look for dirt on the blades.",
    ),
}
_UNMEASURED_WEATHER = (
    "ice or other weather",
    "No thermometer is mapped, so check for frost, and keep people clear of ice throw.",
)


def describe_incident(event: IncidentEvent) -> str:
    """Word an incident from its other fields: advice while it is open, and one short account once it has cleared."""
    evidence = event.evidence
    began, went_on = ("were stopped or held down",) * 2 if "derates" in evidence else _SEEN[event.kind]
    missing, lost = evidence.get("missing_signal"), event.lost_energy_kwh
    cause, advice = _UNMEASURED_WEATHER if missing == "temperature" else _CAUSES[str(evidence["cause"])]
    cost = f"; {lost:,.0f} kWh lost" if lost >= 1 else ""
    if event.state == "cleared":
        seconds = (event.time if isnan(event.ended) else event.ended) - event.since
        sentences = [f"{event.turbines} turbines {went_on} for {duration(max(seconds, 0))}{cost}."]
        if "outcome" in evidence:
            sentences.append(f"They came back at a standstill, so they were probably down, through {cause}.")
        else:
            sentences.append(f"The likely cause was {cause}.")
        if "reason" in evidence:
            sentences.append(REASONS["abandoned"])
    else:
        sentences = [f"{event.turbines} turbines {began} together{cost}{' so far' if cost else ''}."]
        sentences += [_still_in_alarm(event), f"The likely cause is {cause}.", advice]
        if evidence["cause"] == "anemometers" and event.kind == "underperformance":
            sentences.append("If it is the anemometers, no energy is really lost.")
        if missing == "power_limit":
            sentences.append("If it was ordered, map the set point as power_limit, and there will be no alarm.")
    if "stayed" in evidence:
        sentences.append(f"{_some(str(evidence['stayed']).split(', '))} stayed in alarm after the others.")
    if "status" in evidence:
        sentences.append(f'Status: "{evidence["status"]}".')
    return " ".join(filter(None, sentences))


def _still_in_alarm(event: IncidentEvent) -> str:
    count = int(event.evidence["open"])
    if count >= event.turbines:
        return ""
    if not count:
        return "" if "stayed" in event.evidence else "It is over, unless it returns."
    return f"It goes on for {count} of them."


def _some(turbines: list[str]) -> str:
    *others, last = turbines
    if len(turbines) > NAMED_TURBINES:
        return f"{len(turbines)} turbines"
    return f"{', '.join(others)} and {last}" if others else last
