"""Brings the parts that an earlier release stored up to today's schema, one version at a time.

A step works on plain MessagePack values and knows no class, so it never has to change again.
"""

from collections.abc import Callable
from math import inf, nan
from typing import Any, get_args

from detector.kinds import Reason

# In version 1 these fields were true maps. Every other map was a class, with its fields by name and in order.
_MAPS = frozenset({"sums", "others", "open", "evidence", "suspects", "rules", "learners", "models", "learned_with"})
RULES_OF_2 = (
    *("yaw_misalignment", "derate", "lost_power", "drift", "overperformance", "sensor_fault", "stopped"),
    *("fisher", "binned_curve", "binned_records"),
)
_IDLE = [0.0, None, 0.0, 0.0, -1.0]  # a test for a recovery that has not begun
_OLD_REASONS: dict[str, Reason] = {
    "Accepted": "relearned",
    "Closed by": "reconfigured",
    "Closed, as": "misdated",
    "The turbine was retired": "retired",
    "No longer watched": "forgotten",
}


def _without_names(value: Any, is_map: bool = False) -> Any:
    if not isinstance(value, dict):
        return value
    if is_map:
        return {key: _without_names(item) for key, item in value.items()}
    return [_without_names(item, name in _MAPS) for name, item in value.items()]


def _from_1(part: str, value: Any) -> Any:
    """Version 2 stores no field names, groups the fields by step, and has one rule for lost power and ice."""
    if part == "held":
        return value
    if part == "model":
        return _without_names(value)
    live, rules, learners = _without_names(value)
    ordering, averager, sensors, meters, silence, alarms, last_score, rated, relearned = live
    if "shortfall" in rules:
        (test,), icing = rules["shortfall"], rules.get("icing", [-inf, nan, 0.0, 0, False, False])
        *_, onset, active = test
        rules["lost_power"] = [test, [*icing, -inf, onset if active else None]]
    if yaw := rules.get("yaw_misalignment"):
        *counts, offset, calibrated, active, recovered = yaw
        rules["yaw_misalignment"] = [*counts, active, recovered, [offset, calibrated, 0.0, 0], nan]
    line = [nan, nan, 0.0, 0, 0, -inf]
    filling = [line, line, [nan, nan, nan], inf, 0, False, False]
    silence += [False, int("silence" in alarms[0]), [0, -inf, -inf]]
    state = [ordering, averager, [*sensors, rated, filling], [meters, silence, alarms], last_score, relearned]
    return [state, [rules.get(name) for name in RULES_OF_2], learners]


def _open_alarm(event: list[Any], subject: str, source: str, lost_kwh: float, counted_kwh: float) -> list[Any]:
    """An open alarm, from its last event. That event's message stands in for its finding until the next one."""
    key, _, time, state, kind, severity, since, message, loss, _, evidence = event
    quote, details = None, {"message": message, "severity": severity}
    if "status" in evidence:
        quote = [evidence["status"], evidence.get("status_category", ""), True, severity == "info"]
        subject = subject.removesuffix(f" {evidence['status']}")
    finding = [kind, "verbatim", since, time - since, loss, counted_kwh, evidence, details, subject, source]
    return [key, since, time, state, severity, finding, lost_kwh, quote]


def _from_2(part: str, value: Any) -> Any:
    """Version 3 keeps an open alarm's finding, and not its message, and tells a wrong clock by other signs."""
    if part == "live":
        del value[0][0][5:]
        alarms = value[0][3][2]
        alarms[0] = {key: _open_alarm(event, subject, "", *kwh) for key, (event, subject, *kwh) in alarms[0].items()}
        del alarms[3:]
    return value


def _farm_from_1(part: str, value: Any) -> Any:
    """Version 2 gives each member an alarm manager, as a turbine has."""
    if part == "members":
        for member in value[2].values():
            own, last_event, shown, subject, source, carried_kwh, extra_kwh = member[0]
            lost = shown["lost_energy_kwh"] if shown else 0.0
            alarm = shown and _open_alarm(list(shown.values()), subject, source, lost, lost - carried_kwh)
            member[0] = [{"performance": alarm} if shown else {}, lost, lost]
            own = own and list(own.values())
            member += [own, own and _open_alarm(own, "", "own", own[9], own[9])[5], last_event, extra_kwh]
    return value


def _from_3(part: str, value: Any) -> Any:
    """Version 4 builds every test on one `Cusum`, and keeps an alarm's energy in its finding."""
    if part != "live":
        return value
    alarms, rules = value[0][3][2], dict(zip(RULES_OF_2, value[1], strict=False))
    alarms[:] = {key: _alarm_from_3(alarm) for key, alarm in alarms[0].items()}, *alarms[1:3]
    for rule in filter(None, (rules["lost_power"], rules["overperformance"])):
        *sums, _, size, mass, level, onset, active = rule[0]
        tests = [[total, onset if total else None] for total in sums] if onset else []
        rule[0] = [tests, active, size, mass, _IDLE, level]
    if yaw := rules["yaw_misalignment"]:
        total, onset, angle, count = yaw[:4]
        yaw[:4] = [[abs(total), onset, count, angle, -1 if total < 0 else 1]]
    if drift := rules["drift"]:
        drift[4] = _IDLE
    return value


def _alarm_from_3(alarm: list[Any]) -> list[Any]:
    *head, (kind, symptom, since, seconds, loss, _, evidence, details, *rest), lost_kwh = alarm[:7]
    finding = [kind, symptom, since, seconds, loss, details.get("alarm_kwh", lost_kwh), evidence, details, *rest]
    return [*head, finding, *alarm[7:]]


def _shift_from_2(test: list[Any]) -> list[Any]:
    sums, evidence, active, normal, _, _, since, hours, size, mass, wind, wind_mass, lost, made, anemometer, *rest = (
        test
    )
    starts, called = rest or ([], nan)
    marks = [[time, lost_then + made_then, lost_then] for time, lost_then, made_then in starts or [(since, 0, 0)] * 3]
    tests = [[total, mark] for total, mark in zip(sums, marks, strict=True)] if evidence and not active else []
    bank = [tests, active, size, mass, _IDLE]
    return [*bank, evidence, since, called, hours, lost, made, normal, wind, wind_mass, anemometer]


def _member_from_2(member: list[Any]) -> list[Any]:
    later = [[], -inf, nan, nan, [nan], "", 0.0, 0.0, -inf, [], [{}]]  # what a member of version 1 lacks
    manager, loss, gain, heading, *plain = member[:13]
    _, own, last_event, extra_kwh, *told, check, _, alarmed, slow, frost, site, steps = (
        member[13:] + later[len(member) - 17 :]
    )
    alarms, episode = {key: _alarm_from_3(alarm) for key, alarm in (manager[0] | steps[0]).items()}, None
    if alarm := manager[0].get("performance"):
        key, since, time, _, _, (kind, symptom, _, _, share, _, *rest), lost_kwh, *_ = alarm
        cause = [kind, symptom, since, time + 600 - since, share, lost_kwh, *rest]
        episode = [key, since, cause, check if check[0] == check[0] else [since // 3600 * 3600]]
        if kind == "heading_shift":  # release 0.2.0 had no channel for steps
            alarms["step"], episode = alarms.pop("performance"), None
    total, side, began, size, mass = heading[0]
    heading[0] = [total, [began] if total else None, mass, size, side]
    tests = _shift_from_2(loss), _shift_from_2(gain), heading
    cleared = manager[3] if len(manager) > 3 else -inf
    manager = [alarms, extra_kwh, extra_kwh]
    return [manager, *tests, *plain, own, episode, last_event, cleared, *told, alarmed, slow, frost, site]


def _farm_from_2(part: str, value: Any) -> Any:
    """Version 3 gives each member a loss episode and one alarm manager, and builds its tests on `Cusum`."""
    if part == "members":
        value[2] = {name: _member_from_2(member) for name, member in value[2].items()}
    if part == "learned":  # the two tables of power gain a fifth pair, for the rest of the farm
        pair = 4 * len(value[0])  # bytes
        value[2][10:12] = [
            b"".join(table[at : at + 4 * pair] + bytes(pair) for at in range(0, len(table), 4 * pair or 1))
            for table in value[2][10:12]
        ]
    return value


def reason_of(text: str) -> Reason:
    """The reason in a turbine's report. Up to release 0.3.0 it was a sentence."""
    known: dict[str, Reason] = {code: code for code in get_args(Reason)} | _OLD_REASONS
    return next((code for start, code in known.items() if text.startswith(start)), "recovered")


# By the version that each starts from.
STEPS: dict[int, Callable[[str, Any], Any]] = {1: _from_1, 2: _from_2, 3: _from_3}
FARM_STEPS: dict[int, Callable[[str, Any], Any]] = {1: _farm_from_1, 2: _farm_from_2}
