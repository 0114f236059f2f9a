"""Whose fault each loss is. One replay is given other logs, settings and incidents, which only the accounts read."""

from dataclasses import replace
from math import inf, isnan

import numpy as np
import pytest
from msgspec.structs import replace as changed

from curvewatch.losses.account import key_figures, loss_accounts, loss_table, lost_by_id
from curvewatch.results.alarm_history import alarm_histories
from curvewatch.results.calendar import parse_period
from curvewatch.results.turbine_run import attach_incidents
from curvewatch.simulator import RATED_POWER, Fault
from detector.records import AlarmEvent, IncidentEvent, Status
from detector.settings import Mode
from detector.statuses import CategoryRule
from streams.muting import seen_in
from streams.notes import Note, NoteBook
from tests.report.support import SETTINGS, day, farm, replayed

DAYS = 20
STOP, CAP, GAP = (day(7), day(9)), (day(11), day(14)), (day(15), day(19))


@pytest.fixture(scope="module")
def run():
    faults = [Fault("T01", "stop", *STOP), Fault("T01", "derate", *CAP, 0.2), Fault("T01", "gap", *GAP)]
    return replayed(farm(1, DAYS, faults))["T01"]


def entries(run, **changes):
    return loss_table(loss_accounts([replace(run, **changes)], {}))


def figures(run, **changes):
    return key_figures(entries(run, **changes), ["turbine"]).iloc[0]


def alarm(run, kind):
    return next(each for each in run.alarms if each.kind == kind)


def test_a_stop_and_a_cap_are_booked_with_their_alarms_figures_and_only_the_stop_is_downtime(run):
    found, account = figures(run), loss_accounts([run], {})["T01"]
    for kind in "stopped", "derate":
        assert lost_by_id(account.events)[alarm(run, kind).id] == pytest.approx(alarm(run, kind).lost_kwh)
        assert found[kind] == pytest.approx(alarm(run, kind).lost_kwh, rel=0.02)
    assert found[["time_based", "data_coverage"]].tolist() == pytest.approx([14 / 16, 16 / 20], abs=0.003)


@pytest.mark.parametrize(
    ("log", "cause", "is_excused", "is_guess"),
    [
        ([("Gearbox exchange", "Planned corrective action")], "stopped", False, False),
        ([("Converter", "Forced outage"), ("Flood", "Force majeure")], "stopped", True, False),
        ([("Service", "Scheduled maintenance"), ("Converter", "Forced outage")], "stopped", False, False),
        ([("Grid inverter fault", "")], "stopped", False, True),
        ([("Netzausfall", "Netz")], "stopped", True, True),
        ([("Ice detected", "Out of Environmental Specification")], "ice_stop", True, False),
    ],
)
def test_the_category_of_highest_priority_decides(run, log, cause, is_excused, is_guess):
    found = figures(run, log=[Status(*STOP, *words) for words in log])
    assert found[cause] == pytest.approx(alarm(run, "stopped").lost_kwh, rel=0.02)
    assert found["technical_time_based"] == pytest.approx(1 if is_excused else 14 / 16, abs=0.003)
    assert found["guessed_hours"] == pytest.approx(48 * is_guess)


def test_a_contract_can_draw_the_lines_elsewhere(run):
    rules = (CategoryRule("scheduled_maintenance", codes=(61,), excused=False),)
    rows = entries(
        run, log=[Status(*STOP, "Grid outage", "", "61")], settings=changed(SETTINGS, status_categories=rules)
    )
    told = rows.query("cause == 'stopped'")[["iec_category", "category_from", "is_excused"]]
    assert told.to_numpy().tolist() == [["Scheduled maintenance", "config", False]]


@pytest.mark.parametrize(("words", "available"), [("Transformer fault", 14 / 20), ("Communication failure", 14 / 16)])
def test_a_logged_outage_without_records_is_downtime_but_a_dead_link_is_not(run, words, available):
    rows = entries(run, log=[Status(*GAP, words)])
    assert key_figures(rows, ["turbine"])["time_based"].item() == pytest.approx(available, abs=0.003)
    assert (rows.query("estimated_from == 'mean_power'")["cause"].item() == "stopped") == (available < 0.8)


def test_an_outage_in_which_the_records_end_lasts_as_long_as_the_log_says(run):
    trace = run.trace[run.trace["timestamp"] < GAP[0]]
    found = figures(run, trace=trace, log=[Status(*GAP, "Transformer fault")])
    assert found["time_based"] == pytest.approx(13 / 19, abs=0.003)


@pytest.mark.parametrize("words", ["Bat protection", "Grid outage"])
def test_a_calm_after_a_logged_stop_is_no_downtime_but_standing_on_in_good_wind_is(run, words):
    calm, log = run.trace["timestamp"].between(day(8), STOP[1], "left"), [Status(STOP[0], day(8), words)]
    still = {name: run.trace[name].mask(calm, 2.5) for name in ("wind_speed", "corrected_wind_speed")}
    found = figures(run, trace=run.trace.assign(**still), log=log)
    assert found[["time_based", "technical_time_based"]].tolist() == pytest.approx([15 / 16, 1], abs=0.003)
    assert figures(run, log=log)["technical_time_based"] < 0.97


def in_incident(run, kind, cause, notes=()):
    own = alarm(run, kind)
    event = IncidentEvent(
        "i", "", own.raised, "raised", kind, "warning", own.since, "", 3, 0.0, {own.id: "T01"}, (), {"cause": cause}
    )
    attach_incidents([run := replace(run)], [event], [], NoteBook(notes))
    return run


def test_a_cap_that_a_status_or_an_incident_shows_to_be_ordered_is_curtailment(run):
    plain = figures(run)
    for found in figures(run, log=[Status(*CAP, "Curtailment")]), figures(in_incident(run, "derate", "curtailment")):
        assert found[["curtailment", "derate"]].tolist() == pytest.approx([plain["derate"], 0], abs=100)
        assert found["time_based"] == plain["time_based"]
    assert figures(in_incident(run, "derate", "unknown"))["derate"] == plain["derate"]


def test_an_incident_that_is_marked_false_takes_its_alarms_out_of_the_losses(run):
    found = figures(in_incident(run, "derate", "unknown", [Note(id="i", act="false", author="ana")]))
    assert found["lost"] == pytest.approx(figures(run)["stopped"], rel=0.02)


@pytest.mark.parametrize(("temperature", "cause"), [(-5, "ice_stop"), (12, "stopped")])
def test_a_stop_in_a_farms_icing_is_the_weathers_until_the_thaw(run, temperature, cause):
    found = figures(in_incident(run, "stopped", "ice"), trace=run.trace.assign(raw_temperature=temperature))
    assert found[cause] == pytest.approx(alarm(run, "stopped").lost_kwh, rel=0.02)


def test_coverage_and_budget_are_measured_against_the_local_period_that_was_asked_for(run):
    settings = changed(SETTINGS, local_timezone="Australia/Brisbane", budget_mwh=(620.0,) * 12)
    rows = entries(run, settings=settings, period=parse_period("2023-12-31", "2024-01").span(settings.local_timezone))
    months = key_figures(rows, ["month"])
    assert months["data_coverage"].to_dict() == pytest.approx({"2023-12": 0, "2024-01": 16 / 31}, abs=0.002)
    assert months["budget"].tolist() == pytest.approx([20_000, 620_000])
    assert months.loc["2024-01", "capacity_factor"] == pytest.approx(months["produced"].sum() / RATED_POWER / 744)


def test_two_periods_add_up_to_the_whole_also_within_an_alarm(run):
    parts = [
        figures(run, period=parse_period(*ends).span("UTC")) for ends in [(None, "2024-01-12"), ("2024-01-13", None)]
    ]
    assert min(part["derate"] for part in parts) > 0
    assert sum(part[["produced", "derate", "lost"]] for part in parts).tolist() == pytest.approx(
        figures(run)[["produced", "derate", "lost"]].tolist()
    )


def test_without_its_alarms_no_availability_by_energy_is_given(run):
    found = figures(run, events=[], alarms_known_from=inf)
    assert isnan(found["production_based"])
    assert found["stopped"] == pytest.approx(alarm(run, "stopped").lost_kwh, rel=0.1)


def test_a_stop_before_the_first_curve_is_estimated_or_unknown_but_never_free():
    healthy, table = farm(1, 8), farm(1, 8, [Fault("T01", "stop", day(0), day(2))])
    for records, kwh in (table, healthy["power"][:288].clip(lower=0).sum() / 6), (table[:288], np.nan):
        run = replayed(records)["T01"]
        assert lost_by_id(loss_accounts([run], {})["T01"].events)[alarm(run, "stopped").id] == pytest.approx(
            kwh, rel=0.15, nan_ok=True
        )
        assert figures(run)["stopped"] == pytest.approx(kwh, rel=0.15, nan_ok=True)


def test_a_declared_mode_and_a_storms_ramp_cost_energy_that_is_excused():
    table = farm(1, 14)
    storm = table["timestamp"].between(day(12.3), day(12.7))
    table.loc[storm, "wind_speed"] = (wind := np.random.default_rng(0).uniform(21, 24, storm.sum()))
    table.loc[storm, "power"] = RATED_POWER * np.interp(wind, [21, 24], [0.9, 0.5])
    capped = (table["timestamp"] % 86400 < 6 * 3600) & (table["power"] > 600)
    cost = (table["power"][capped] - 600).sum() / 6
    table.loc[capped, "power"] = 600 + np.random.default_rng(0).normal(0, 3, capped.sum())
    found = figures(replayed(table, changed(SETTINGS, modes=(Mode("night", "00:00", "06:00"),)))["T01"])
    assert found[["curtailment", "storm"]].tolist() == pytest.approx(
        [cost, 0.3 * RATED_POWER * storm.sum() / 6], rel=0.15
    )
    assert found["technical_production_based"] > 0.995


def test_an_alarm_that_release_0_2_cleared_before_it_raised_it_is_closed():
    raised = AlarmEvent("1", "T01", day(2), "raised", "no_data", "warning", day(1), "", 0.0, 0.0, {})
    (history,) = alarm_histories([raised, changed(raised, state="cleared", time=day(1.1))], [], day(9))
    assert history.cleared == day(2)


@pytest.mark.parametrize(
    ("rules", "contractual", "worst"),
    [
        ({}, 14 / 15, 14 / 19),
        ({"force_majeure": "available"}, 15 / 16, 15 / 20),
        ({"force_majeure": "unavailable", "no_communication": "available"}, 18 / 20, 14 / 20),
        ({"forced_outage": "left_out", "no_communication": "unavailable"}, 14 / 18, 14 / 18),
    ],
)
def test_a_contract_counts_each_category_as_available_unavailable_or_not_at_all(run, rules, contractual, worst):
    log = [Status(day(7), day(8), "Flood", "IAFM"), Status(day(8), day(9), "Converter", "IANOFO")]
    categories = tuple(CategoryRule(name, counts_as=counts_as) for name, counts_as in rules.items())
    found = figures(run, log=log, settings=changed(SETTINGS, status_categories=categories))
    shares = found[["contractual_time_based", "worst_contractual_time_based", "technical_time_based"]]
    assert shares.tolist() == pytest.approx([contractual, worst, 15 / 16], abs=0.003)
    assert found.filter(like="by_").drop(["lost_by_fault", "down_by_fault"]).sum() == pytest.approx(found["lost"])
    if not rules:
        counted = found["possible"] - found["by_environment"]
        assert found["contractual_production_based"] == pytest.approx(
            1 - (found["stopped"] - found["by_environment"]) / counted, abs=0.003
        )


def test_an_alarm_that_got_worse_after_it_was_marked_false_is_booked_from_then_on(run):
    raised = changed(alarm(run, "derate").events[0], severity="warning")
    worse = changed(raised, state="updated", time=day(13), severity="critical")
    events = [raised, worse, changed(alarm(run, "derate").latest, severity="critical")]
    mark = Note(id=raised.id, act="false", author="ana", severity="warning", seen=seen_in([raised]))
    later = figures(run, period=parse_period("2024-01-14", None).span("UTC"))["derate"]
    assert figures(run, events=events, operator_notes=NoteBook([mark]))["derate"] == pytest.approx(later, rel=0.1)


def test_a_review_can_say_that_nothing_was_lost(run):
    notes = [
        Note(id="", act="review", author="ana", turbine="T01", start=day(7), until=day(14), category="Full performance")
    ]
    found = figures(run, operator_notes=NoteBook(notes))
    assert found[["stopped", "derate"]].tolist() == pytest.approx([0, 0], abs=10)
    assert found[["time_based", "data_coverage"]].tolist() == pytest.approx([1, 14 / 20], abs=0.003)


@pytest.mark.parametrize("category", ["curtailment", "ice", "Forced outage"])
def test_a_review_moves_energy_and_changes_no_total(run, category):
    note = Note(id="", act="review", author="ana", turbine="T01", start=day(0), until=day(20), category=category)
    before, after = figures(run), figures(run, operator_notes=NoteBook([note]))
    assert after[["lost", "guessed_kwh"]].tolist() == pytest.approx([before["lost"] + before["no_data"], 0], rel=0.001)


def test_a_month_without_a_record_is_unknown_energy_also_when_no_earlier_record_is_at_hand(run):
    february = parse_period("2024-02", "2024-02").span("UTC")
    blank = run.trace[:1].assign(timestamp=february.start, power=np.nan, wind_speed=np.nan, corrected_wind_speed=np.nan)
    mean = figures(run)["possible"] / 16
    for trace in run.trace, blank:
        assert figures(run, trace=trace, period=february)["no_data"] == pytest.approx(29 * mean, rel=0.3)
