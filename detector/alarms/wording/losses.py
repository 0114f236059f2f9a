"""Messages of open alarms on power (too little, too much or none) and on the nacelle's direction."""

from detector.alarms.wording.phrases import MEASURABLE_LOSS, advice, cost, energy, lasted, turn, unrecorded
from detector.records import Finding

_AWAITS = {
    "cost": " It has not cost enough for a warning yet.",
    "neighbours": " The neighbours' power has not confirmed a loss worth a warning yet.",
}
MIN_SHARED = 0.35  # of the loss that the message quotes: the neighbours must show so much for it to be called shared


def beside_neighbours(finding: Finding) -> str:
    """Sentences on what the neighbours did meanwhile and what their power says, if the farm has looked."""
    evidence, text = finding.evidence, " Its neighbours share the loss." if _is_farm_wide(finding) else ""
    if "neighbour_loss" in evidence and (finding.is_farm_wide or finding.symptom != "behind_neighbours"):
        theirs = _fact(finding, "neighbour_loss")
        did = (
            f"{'lost' if theirs > 0 else 'gained'} {abs(theirs):.0%}"
            if abs(theirs) >= MEASURABLE_LOSS
            else "lost nothing"
        )
        text += f" {'They' if text else 'Its neighbours'} ({evidence['neighbours']}) have lately {did}."
    if "confirmed" in evidence and not _is_farm_wide(finding):  # they confirmed it before they came to share it
        return text + " The neighbours' power confirms the loss."
    return text + _AWAITS.get(str(evidence.get("awaits")), "")


def _is_farm_wide(finding: Finding) -> bool:
    return finding.is_farm_wide and _fact(finding, "neighbour_loss") >= MIN_SHARED * finding.loss


def _fact(finding: Finding, name: str) -> float:
    """A figure of the evidence, so that the message and the fields cannot differ."""
    return float(finding.evidence.get(name, 0.0))


def _under_curve(finding: Finding) -> str:
    lately = f" Lately the loss has grown to about {finding.grown_to:.0%}." if finding.grown_to else ""
    shared = "Look for a shared cause first: weather, dirt, a limit on the plant, or new anemometer settings."
    action = shared if _is_farm_wide(finding) and not finding.cause else advice(finding)
    return f"Under its power curve for {lasted(finding)}; {cost(finding)}.{lately} {action}"


def _behind_neighbours(finding: Finding) -> str:
    if finding.is_farm_wide:  # then it is behind nobody
        return _under_curve(finding)
    action = advice(finding) if finding.cause else "Check the pitch calibration, the blades and the anemometer."
    return f"Behind its neighbours ({finding.evidence['neighbours']}) for {lasted(finding)}; {cost(finding)}. {action}"


def _ice(finding: Finding) -> str:
    cold = _fact(finding, "temperature")
    return f"Under its power curve for {lasted(finding)} at {cold:z.1f} °C; {cost(finding)}. {advice(finding)}"


def _derate(finding: Finding) -> str:
    cap = finding.evidence.get("power_cap")
    seen = "Blades pitched out below rated power" if cap is None else f"Power held at {cap:,.0f} kW"
    return f"{seen} for {lasted(finding)} with no curtailment order; {cost(finding)}. {advice(finding)}"


def _drift(finding: Finding) -> str:
    return f"It has slid below its reference curve over {lasted(finding)}; {cost(finding)}. {advice(finding)}"


def _over_curve(finding: Finding) -> str:
    return (
        f"Power {-finding.loss:.0%} above expected for {lasted(finding)}. No energy is lost, but a real loss could "
        f"hide behind it. {'Check the anemometer for ice.' if finding.details['cold'] else advice(finding)}"
    )


def _standstill(finding: Finding) -> str:
    costs = f"; {energy(finding)}" if finding.lost_kwh else ""
    seen = f"No power for {lasted(finding)} in {_fact(finding, 'wind_speed'):.0f} m/s of wind{costs}."
    return f"{seen}{unrecorded(finding.evidence, finding.duration)} {advice(finding)}"


def _vane_error(finding: Finding) -> str:
    stuck = " and not turning" if finding.details["stuck"] else ""
    return f"{_off_the_wind(finding)}{stuck} for {lasted(finding)}; {cost(finding)}. {advice(finding)}"


def _slipped_vane(finding: Finding) -> str:
    # The anemometer stands in the skewed flow, and may hide the loss.
    usual = f"such an angle costs about {finding.details['usual_cost']:.0%} below rated power"
    return (
        f"{_off_the_wind(finding)} for {lasted(finding)}, though its vane shows nothing; "
        f"{cost(finding) if finding.loss >= MEASURABLE_LOSS else usual}. {_turned(finding)}, and power confirms it. "
        "Realign the wind vane."
    )


def _heading_step(finding: Finding) -> str:
    return (
        f"{_turned(finding)} for {lasted(finding)}. Either the vane has slipped or north was reset, and power has not "
        f"yet told which. {advice(finding)}"
    )


def _encoder_step(finding: Finding) -> str:
    return (
        f"{_turned(finding)} for {lasted(finding)}. A rotor could not run so far off the wind, so the yaw encoder has "
        "jumped or north was reset. Ask whether it was worked on, and set its north again."
    )


def _stepping_encoder(finding: Finding) -> str:
    return (
        f"For {lasted(finding)}, its direction has kept stepping against its neighbours. Further steps raise no alarm "
        "unless power confirms one as a slipped vane. Check the yaw encoder and its coupling."
    )


def _off_the_wind(finding: Finding) -> str:
    return f"Nacelle {abs(_fact(finding, 'yaw_error')):.0f}° off the wind"


def _turned(finding: Finding) -> str:
    shift, neighbours = turn(_fact(finding, "heading_shift")), finding.evidence["neighbours"]
    return f"Its direction has stood turned {shift} against its neighbours ({neighbours})"


BY_SYMPTOM = {
    "under_curve": _under_curve,
    "baseline": _under_curve,
    "behind_neighbours": _behind_neighbours,
    "ice": _ice,
    "derate": _derate,
    "drift": _drift,
    "over_curve": _over_curve,
    "standstill": _standstill,
    "vane_error": _vane_error,
    "slipped_vane": _slipped_vane,
    "heading_step": _heading_step,
    "encoder_step": _encoder_step,
    "stepping_encoder": _stepping_encoder,
}
