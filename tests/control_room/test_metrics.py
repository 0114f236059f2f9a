import re
import subprocess
import time
from math import nan

import pytest
from msgspec.structs import replace

from detector.actions import open_actions
from detector.farm.view import MemberView, StandingOffset
from detector.settings import TurbineSettings
from detector.site_yield import SiteYield
from streams.monitoring.health import Health
from streams.monitoring.metrics import Metrics
from streams.notes import Note
from streams.service_status import ServiceStatus
from tests.control_room.samples import alarm, farm_view, incident, scraped, value_of, view
from tests.servers.monitoring import program
from tests.support import ROOT

AWKWARD = 'Éole "1"\\\n{x="y"}'


@pytest.fixture
def service_status():
    service_status = ServiceStatus(
        turbines={"T1": view("T1", alarm(), at=time.time() - 900), AWKWARD: view(AWKWARD)}, failed_refits=2
    )
    service_status.farms["south"] = farm_view("S1", name="south")
    service_status.records["scored"] = 7
    service_status.dead_letters["not_json"] = 3
    service_status.alarm_events["icing", "raised"] = 1
    service_status.lag["scada", 4] = 12
    return service_status


def series_of(metrics, turbine):
    samples = scraped(metrics)
    return {s.name.removeprefix("curvewatch_"): s.value for s in samples if s.labels.get("turbine") == turbine}


def test_a_turbine_is_reported_in_base_units(service_status):
    assert series_of(Metrics(service_status), "T1") == {
        "wind_speed_meters_per_second": 8,
        "power_watts": 700e3,
        "expected_power_watts": 800e3,
        "band_lower_watts": 720e3,
        "band_upper_watts": 880e3,
        "rated_power_watts": 2050e3,
        "yaw_error_degrees": 24,
        "performance_ratio": 0.9,
        "lost_energy_joules_total": 190 * 3.6e6,
        "last_record_age_seconds": pytest.approx(900, abs=60),
        "curve_age_seconds": 7200,
        "window_records": 500,
        "open_alarms": 1,
        "alarm_info": 1,
    }


def test_a_farm_reports_its_turbines_and_doubles_none_of_their_series(service_status):
    elsewhere = Metrics(ServiceStatus(farms={"north": farm_view("T1", alarm(kind="icing"))}))
    assert series_of(elsewhere, "T1") == {
        "neighbours": 2,
        "neighbour_loss_ratio": 0.06,
        "heading_shift_degrees": -12,
        "standing_yaw_offset_degrees": 5,
        "standing_yaw_offset_lower_degrees": 3,
        "standing_yaw_offset_upper_degrees": 7,
        "neighbour_lost_energy_joules_total": 50 * 3.6e6,
        "open_alarms": 1,
        "alarm_info": 1,
    }
    labels = {"farm": "north", "turbine": "T1", "kind": "icing", "severity": "warning"}
    assert value_of(elsewhere)("curvewatch_open_alarms", labels) == 1
    assert series_of(elsewhere, "T1").keys() & series_of(Metrics(service_status), "T1").keys() == {
        "open_alarms",
        "alarm_info",
    }

    service_status.farms["north"] = farm_view("T1", alarm(id="another with the same labels"))
    lines = Metrics(service_status).text().decode().splitlines()
    series = [line.rpartition(" ")[0] for line in lines if not line.startswith("#")]
    assert len(series) == len(set(series))


def test_what_keeps_turbines_from_being_judged_is_reported_with_its_reason():
    status = ServiceStatus(turbines={"T1": view(unjudged="no_values")}, not_understood={"scada": "not_json"})
    status.farms = {"north": farm_view(too_large=True)}
    status.farms_off = {"*": "no_topic"}
    value = value_of(Metrics(status))
    assert value("curvewatch_turbine_unjudged", {"farm": "north", "turbine": "T1", "reason": "no_values"}) == 1
    assert value("curvewatch_feed_not_understood", {"topic": "scada", "reason": "not_json"}) == 1
    assert value("curvewatch_farm_not_compared", {"farm": "north", "reason": "too_large"}) == 1
    assert value("curvewatch_farm_not_compared", {"farm": "*", "reason": "no_topic"}) == 1
    assert value("curvewatch_farm_age_seconds", {"farm": "north"}) is None


def test_the_process_is_reported(service_status):
    metrics = Metrics(service_status)
    metrics.observe_commit(0.25)
    metrics.observe_refit(0.5)
    value = value_of(metrics)
    assert value("curvewatch_records_total", {"status": "scored"}) == 7
    assert value("curvewatch_dead_letters_total", {"reason": "not_json"}) == 3
    assert value("curvewatch_consumer_lag_messages", {"topic": "scada", "partition": "4"}) == 12
    assert value("curvewatch_failed_refits_total") == 2
    assert value("curvewatch_commit_duration_seconds_sum") == 0.25
    assert value("curvewatch_refit_duration_seconds_sum") == 0.5


def test_ready_follows_the_route(monkeypatch):
    health = Health()
    value = value_of(Metrics(ServiceStatus(), health))
    assert value("curvewatch_ready") == 0
    health.report(waiting_for=None)
    assert value("curvewatch_ready") == 1
    monkeypatch.setattr("streams.monitoring.health.STUCK_SECONDS", -1)
    assert value("curvewatch_ready") == 0


def test_what_is_unknown_cleared_or_gone_has_no_series(service_status):
    metrics = Metrics(service_status)
    before = series_of(metrics, "T1").keys()
    service_status.turbines["T1"] = view("T1", last_score=replace(view().last_score, expected_power=nan, sigma=nan))
    gone = before - series_of(metrics, "T1").keys()
    assert gone == {"expected_power_watts", "band_lower_watts", "band_upper_watts", "open_alarms", "alarm_info"}
    service_status.turbines["T1"] = view("T1", last_score=None, performance_ratio=nan, rated_power=nan)
    assert series_of(metrics, "T1").keys() == {"window_records", "lost_energy_joules_total"}
    del service_status.turbines["T1"]
    assert series_of(metrics, "T1") == {}


def test_promtool_finds_nothing_wrong(service_status):
    text = Metrics(service_status).text()
    check = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, check=False)
    assert (check.returncode, check.stderr) == (0, b"")


def test_the_manual_lists_every_metric_and_no_other(service_status):
    text = Metrics(service_status, Health()).text().decode()
    served = re.findall(r"# TYPE curvewatch_(?!process_)(\w+)", text)
    listed = re.findall(r"`curvewatch_(?!process_)(\w+)", (ROOT / "docs/metrics.md").read_text())
    assert set(listed) == {name for name in served if not name.endswith("_created")}


def test_an_awkward_name_comes_back_as_it_was(service_status):
    assert series_of(Metrics(service_status), AWKWARD)["power_watts"] == 700e3


def test_an_incident_is_one_series_and_names_the_alarms_that_it_stands_for():
    stops = [alarm(name, kind="stopped") for name in ("T1", "T2", "T3")]
    status = ServiceStatus(farms={"north": farm_view(incidents=(incident(*stops, released=("T3-1",)),))})
    status.notes.add(Note(id="north-1", act="acknowledge", author="ana"))
    samples = [sample for sample in scraped(Metrics(status)) if sample.name.startswith("curvewatch_incident")]
    labels = {"farm": "north", "cause": "grid", "kind": "stopped", "severity": "critical", "id": "north-1"}
    assert [sample[:3] for sample in samples] == [
        ("curvewatch_incident_turbines", labels | {"handling": "acknowledged"}, 3),
        ("curvewatch_incident_lost_energy_joules", labels | {"handling": "acknowledged"}, 900 * 3.6e6),
        ("curvewatch_incident_members", {"farm": "north", "turbine": "T1", "kind": "stopped"}, 1),
        ("curvewatch_incident_members", {"farm": "north", "turbine": "T2", "kind": "stopped"}, 1),
    ]


def test_the_work_list_has_the_reports_figures_without_false_alarms_and_those_of_incidents():
    site = SiteYield(hours=8766, energy_kwh=4e6, sensitivity_kwh=3e6, square_kw2h=4e9, rated_power=2050)
    stops = {name: alarm(name, kind="stopped") for name in ("T1", "T2", "T3")}
    offsets = tuple(StandingOffset(f"2023-0{month}", 6.0, 3.0, 9.0) for month in (6, 7, 8, 9))
    members = {"T4": MemberView(offsets=offsets, site_yield=site), "T5": MemberView(site_yield=site)}
    status = ServiceStatus({name: view(name, stop, site_yield=site) for name, stop in stops.items()})
    status.farms["north"] = farm_view(members=members, incidents=(incident(stops["T2"]),))
    status.notes.add(Note(id=stops["T3"].id, act="false", author="ana"))
    metrics = Metrics(status, settings_of=lambda _: TurbineSettings(price_per_mwh=50))
    listed = {s.labels["turbine"]: s.value for s in scraped(metrics) if "recoverable_value" in s.name}
    [offset] = open_actions((), site, offsets)
    assert listed == pytest.approx({"T1": 4000 / 365.25 * 50, "T4": offset.mwh_per_year * 50})
    figures = series_of(metrics, "T4")
    energies = [figures[f"recoverable_energy_per_year{end}_joules"] / 3.6e9 for end in ("", "_lower", "_upper")]
    assert energies == pytest.approx([offset.mwh_per_year, offset.low, offset.high])
