"""Statuses from a log, the records or the settings; why a turbine is unjudged; values that a feed carried over."""

from datetime import UTC, datetime
from math import nan

import pytest
from msgspec.structs import replace

from detector.records import DAY, HOUR, PERIOD, Output, Status
from detector.statuses import CategoryRule, classify
from detector.turbine import Turbine
from tests.detector.turbines import START, during, feed, healthy, losing, settings, story

RECORDS = healthy(8)
ONSET = START + 6 * DAY
STOPPED = during(RECORDS, 12, lambda r: {"power": -4.0}, ONSET)


def status(first_hour, last_hour, message, category=""):
    return Status(ONSET + first_hour * HOUR, ONSET + last_hour * HOUR, message, category)


def by_log(watch, records, *log):
    return watch(records, log)


def by_column(watch, records, *log):
    for each in log:
        words = {"status": each.message, "status_category": each.category}
        records = during(records, (each.end - each.start) / HOUR, lambda r, words=words: words, each.start)
    return watch(records)


def by_periods(watch, records, *log):
    def date(time):
        return datetime.fromtimestamp(time, UTC).isoformat()

    periods = [{"start": date(s.start), "end": date(s.end), "message": s.message, "category": s.category} for s in log]
    return watch(records, periods=periods)


def told(out):
    return [(event.severity, event.evidence.get("status")) for event in out.alarms if event.state != "cleared"]


@pytest.mark.parametrize("source", [by_log, by_column, by_periods])
@pytest.mark.parametrize(
    ("log", "events"),
    [
        ([status(0, 12, "Pitch motor 2", "Forced outage")], [("critical", "Pitch motor 2")]),
        ([status(0, 12, "Annual service")], [("info", "Annual service")]),
        ([status(0, 12, "Manual stop", "Unscheduled maintenance")], [("critical", "Manual stop")]),
        ([status(0, 4, "Annual service")], [("info", "Annual service"), ("critical", "Annual service")]),
        ([status(0, 3, "Gearbox fault"), status(3, 12, "Service")], [("critical", "Gearbox fault")]),
        ([status(-30, -20, "Gearbox fault")], [("critical", None)]),
    ],
    ids=["a fault", "planned work", "unplanned work", "work that overruns", "a repair", "an old fault"],
)
def test_a_stop_quotes_the_status_that_explains_it(watch, source, log, events):
    assert told(source(watch, STOPPED, *log)) == events


@pytest.mark.parametrize("source", [by_log, by_column, by_periods])
def test_planned_work_that_begins_under_an_open_loss_is_published_and_so_is_its_end(watch, source):
    out = source(watch, during(RECORDS, 40, losing(0.4), ONSET), status(24, 30, "Blade inspection"))
    assert told(out)[-3:] == [("critical", None), ("info", "Blade inspection"), ("critical", "Blade inspection")]


WORDINGS = {
    "forced_outage": [
        *("Grid inverter fault", "Weather station failure", "Ice sensor defect", "Shadow module fault"),
        *("Grid voltage sensor error", "Netzumrichter Störung", "Unscheduled maintenance", "Service crane failure"),
        *("Communication fault pitch controller", "Gearbox repair", "Emergency stop", ("Manual stop", "ForcedOutage")),
    ],
    "unknown": [
        "Low winding resistance",
        "Noise in gearbox",
        "Grid filter overtemperature",
        "Battery low",
        "Service brake worn",
        "Requested pitch angle not reached",
        "Power setpoint deviation",
    ],
    "out_of_electrical_specification": [
        *("Grid outage", "Netzausfall", "Mains failure", "Coupure réseau", "Grid maintenance", "Fallo de red"),
        *(
            ("Abschaltung", "Netz"),
            ("Arrêt", "Réseau Enedis"),
            ("Grid loss", "Error"),
            ("Stop", "External stop (grid) (4)"),
        ),
    ],
    "requested_shutdown": [
        *("Bat stop", "Sector management", "Schattenabschaltung", "Fledermausabschaltung", "Arrêt chiroptères"),
        *(
            "Noise stop",
            "Stop due to noise",
            "Shadow flicker",
            ("Bat protection", "Out of Environmental Specification"),
        ),
    ],
    "curtailment": ["Grid curtailment", "Noise reduced mode", "Einspeisemanagement", "Bridage acoustique"],
    "scheduled_maintenance": ["Annual service", "Wartung", ("Gearbox oil change", "Scheduled Maintenance")],
    "planned_corrective_action": [("Gearbox exchange", "Planned corrective action"), "Planned repair"],
    "force_majeure": [("Gearbox fault", "Force Majeure")],
    "ice": ["Ice detected", "Eisansatz", ("Icing (anemometer)", "Out of Environmental Specification")],
    "storm": ["Storm shutdown", "Wind speed too high"],
    "calm": ["Waiting for wind", ("Wind < start wind", "Out of Environmental Specification")],
    "no_communication": [("Data communication unavailable", "Communication")],
    "warning": [("Gearbox oil filter error", "Warning"), "Service due"],
}


@pytest.mark.parametrize("name", WORDINGS)
def test_a_status_gets_its_category(name):
    statuses = [Status(0, 1, *([words] if isinstance(words, str) else words)) for words in WORDINGS[name]]
    assert {each: found for each in statuses if (found := classify(each).category.name) != name} == {}


def test_the_users_rules_come_first_and_a_code_before_a_text():
    rules = (
        CategoryRule("forced_outage", texts=("park*",)),
        CategoryRule("ice", codes=(17,)),
        CategoryRule("out_of_environmental_specification", excused=False),
    )
    statuses = Status(0, 1, "Park stop", "Requested shutdown"), Status(0, 1, "Park", "", "17"), Status(0, 1, "Code 17")
    found = [classify(status, rules) for status in statuses]
    assert [each.category.name for each in found] == ["forced_outage", "ice", "ice"]
    assert {(each.basis, each.category.is_excused) for each in found} == {("config", False)}
    with pytest.raises(ValueError, match="use one of"):
        CategoryRule("weather")


@pytest.mark.parametrize("then", [[], [status(4, 9, "Waiting for wind")]], ids=["unlogged", "logged"])
@pytest.mark.parametrize(("calm_hours", "severities"), [(8, {"info"}), (5, {"info", "critical"})])
def test_an_ordered_stop_stays_info_through_a_calm_but_not_once_the_wind_is_back(then, calm_hours, severities):
    calm = during(STOPPED, calm_hours, lambda r: {"wind_speed": r.wind_speed / 6}, ONSET + 4 * HOUR)
    turbine = Turbine("T1", settings())
    turbine.statuses = [status(0, 4, "Bat protection"), *then]
    assert {severity for severity, _ in told(feed(turbine, calm))} == severities


def test_work_that_an_operator_declares_wins_over_the_fault_that_was_quoted_until_it_is_withdrawn():
    turbine, out = Turbine("T1", settings()), Output()
    turbine.statuses = [status(0, 12, "Gearbox fault")]
    feed(turbine, [record for record in STOPPED if record.timestamp < ONSET + 5 * HOUR])
    turbine.plan("key", status(4, 12, "Crew on site", "Scheduled maintenance"), out)
    turbine.plan("key", None, out)
    assert told(out) == [("info", "Crew on site"), ("critical", "Gearbox fault")]


def test_a_status_survives_averaging_and_a_restart():
    words = {"status": "Annual service"}
    fast = [replace(r, timestamp=r.timestamp + half) for r in STOPPED for half in (0, PERIOD / 2)]
    fast = during(fast, 12, lambda r: words, ONSET)
    cut = next(index for index, record in enumerate(fast) if record.timestamp > ONSET + HOUR / 2)
    turbine = Turbine("T1", settings())
    feed(turbine, fast[:cut])
    assert told(feed(Turbine("T1", settings(), saved=turbine.save()), fast[cut:])) == [("info", "Annual service")]


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        (lambda r: {"wind_speed": nan}, "missing", "no wind speed"),
        (lambda r: {"power": r.power + 1e6}, "out_of_range", "power is impossible"),
        (lambda r: {"power": -r.power}, "not_producing", "sign of the power"),
        (lambda r: {"power_limit": 100.0}, "curtailed", "unit of the limit"),
        (lambda r: {"yaw_error": r.yaw_error + 30}, "alarm", "open yaw_misalignment alarm"),
        (lambda r: {"timestamp": r.timestamp / 1000}, "bad_time", "unit of time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_turbine_that_is_not_judged_gives_the_true_reason(change, reason, words):
    turbine = Turbine("T1", settings())
    feed(turbine, during(RECORDS, 1000, change, START))
    assert turbine.view().unjudged == reason
    assert words in turbine.view().unjudged_why


def test_the_reason_follows_the_turbine():
    turbine, reasons = Turbine("T1", settings()), []
    for records in (
        RECORDS[:100],
        RECORDS[100:800],
        [replace(r, power=nan) for r in RECORDS[800:1000]],
        RECORDS[1000:],
    ):
        feed(turbine, records)
        reasons.append(turbine.view().unjudged)
    assert reasons == ["learning", "", "missing", ""]


def test_a_value_that_the_feed_carried_over_is_not_frozen(watch):
    assert story(watch(during(RECORDS, 12, lambda r: {"yaw_error": 3.21}, ONSET)))[0] == "sensor_fault raised"
    assert watch(during(RECORDS, 12, lambda r: {"yaw_error": 3.21, "held": ("yaw_error",)}, ONSET)).alarms == []


@pytest.mark.parametrize(
    ("category", "name"),
    [
        ("IAOSRS", "ready_standby"),
        ("IAOOSRS", "requested_shutdown"),
        ("IAONGRS", "requested_shutdown"),
        ("IU", "no_communication"),
        ("8 IANOSM", "scheduled_maintenance"),
        ("Stillstand (IANOS)", "suspended"),
    ],
)
def test_the_standards_abbreviations_are_its_names(category, name):
    found = classify(Status(0, 1, "Code 17", category))
    assert (found.category.name, found.basis) == (name, "IEC name")
