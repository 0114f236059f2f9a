"""The work list, on a simulated farm and on alarms made for the purpose."""

import re
from dataclasses import replace
from math import cos, inf, isnan, radians

import numpy as np
import pytest
from msgspec import structs

from curvewatch.actions.analysis import Analysis
from curvewatch.actions.sections import work_list_html
from curvewatch.actions.work_list import open_work
from curvewatch.losses.account import loss_accounts, loss_events
from curvewatch.losses.site_yield import site_yield_of
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span
from curvewatch.simulator import RATED_POWER, Fault
from detector.actions import lasting_offset, open_actions
from detector.farm.view import StandingOffset
from detector.records import DAY, HOUR, AlarmEvent, Status
from detector.site_yield import SiteYield
from streams.notes import Note, NoteBook
from tests.report.support import HOSTILE, SETTINGS, day, farm, replayed

DAYS = 50
TRIPS = [day(number) for number in range(10, DAYS - 2, 4)]
FAULTS = [
    Fault("T01", "yaw_offset", day(42), inf, 25),
    Fault("T02", "derate", day(40), inf, 0.3),
    *(
        Fault(name, "stop", start + lag, start + lag + 6 * HOUR)
        for name, lag in (("T03", 0), ("T04", 48 * HOUR))
        for start in TRIPS
    ),
]
LOGS = {
    "T03": [Status(start, start + 6 * HOUR, HOSTILE, "Forced outage") for start in TRIPS],
    "T04": [Status(start + 48 * HOUR, start + 54 * HOUR, "Bat protection", "Requested shutdown") for start in TRIPS],
}
SITE = SiteYield(8766, 4e6, 3.2e6, 4e9, RATED_POWER)


@pytest.fixture(scope="module")
def runs():
    return replayed(farm(5, DAYS, FAULTS), structs.replace(SETTINGS, price_per_mwh=60), LOGS)


@pytest.fixture(scope="module")
def accounts(runs):
    return loss_accounts(list(runs.values()), {})


def work_list(accounts):
    return Analysis(accounts).jobs


def a_year_of(power):
    return np.nanmean(power) * 8.766


def test_it_lists_each_turbines_own_fault_at_its_yearly_cost_and_nothing_else(accounts):
    items = work_list(accounts)
    assert [(item.turbine, item.kind) for item in items] == [
        ("T02", "derate"),
        ("T01", "yaw_misalignment"),
        ("T03", "recurring_stop"),
    ]
    derate, yaw, stops = items
    healthy = accounts["T05"].periods.power.clip(0)
    assert derate.mwh_per_year == pytest.approx(a_year_of((healthy - 0.3 * RATED_POWER).clip(0)), rel=0.15)
    assert 0.5 < yaw.mwh_per_year / a_year_of(healthy * (1 - cos(radians(25)) ** 2)) < 1  # none is lost at rated power
    assert stops.low < a_year_of(healthy - accounts["T03"].periods.power.clip(0)) < stops.high
    assert HOSTILE in stops.action
    for item in items:
        assert 0 < item.low < item.mwh_per_year < item.high
        assert item.value_per_year == pytest.approx(60 * item.mwh_per_year)
        assert item.alarm in {alarm.id for alarm in accounts[item.turbine].periods.run.alarms}
    page = work_list_html(Analysis(accounts), {yaw.alarm: "its-picture", "T02": "second"})
    assert set(re.findall('href="#(.*?)"', page)) == {"its-picture", "second"}  # only what the page holds
    assert "<script>" not in page


def test_the_service_has_the_same_figures_from_the_farms_view_alone(runs):
    run = runs["T01"]
    [action], [item] = open_actions(run.member.open_alarms, run.member.site_yield), open_work(run)
    assert action[2:5] == pytest.approx((item.mwh_per_year, item.low, item.high))


def test_a_state_without_totals_gets_them_from_the_records(accounts):
    own = accounts["T05"].periods
    older = replace(own, run=replace(own.run, view=structs.replace(own.run.view, site_yield=SiteYield())))
    assert site_yield_of(older).rotor_loss_mwh(0.1) == pytest.approx(site_yield_of(own).rotor_loss_mwh(0.1), rel=0.1)


def test_alarms_marked_false_are_left_out(runs):
    notes = NoteBook(Note(id=alarm.id, act="false", author="ana") for run in runs.values() for alarm in run.alarms)
    items = work_list(loss_accounts([replace(run, operator_notes=notes) for run in runs.values()], {}))
    assert items == []


@pytest.fixture(scope="module")
def outage():
    """Three of four turbines stop together on day 8, and stay down."""
    return replayed(farm(4, 14, [Fault(f"T0{number}", "stop", day(8), inf) for number in (1, 2, 3)]))


def as_of(runs, number):
    return work_list(loss_accounts([replace(run, period=Span(end=day(number))) for run in runs.values()], {}))


def test_a_shared_stop_is_no_job_at_first_and_one_job_once_it_lasts(outage):
    assert as_of(outage, 10) == []
    [job] = as_of(outage, 14)
    assert (job.turbines, job.is_stop, job.alarm) == (("T01", "T02", "T03"), True, outage["T01"].incidents[0].id)
    assert job.mwh_per_day == pytest.approx(3 * outage["T01"].view.site_yield.annual_mwh / 365.25, rel=0.1)
    assert isnan(job.mwh_per_year)


def test_a_past_period_has_the_jobs_of_its_end_and_a_young_loss_is_priced_by_the_day(runs):
    jobs = {job.kind: job for job in as_of(runs, 41.9)}
    assert jobs.keys() == {"derate", "recurring_stop"}
    assert isnan(jobs["derate"].mwh_per_year)
    assert jobs["derate"].worth.startswith(f"{jobs['derate'].mwh_per_day:.1f} MWh a day, worth ")


@pytest.mark.parametrize(
    ("names", "starts", "listed"),
    [(["T01"], (8, 15, 22), True), (["T01"], (8, 9, 10, 11), False), (["T01", "T02"], (8, 15, 22), False)],
    ids=["alone in three weeks", "a burst", "shared"],
)
def test_stops_recur_only_if_they_are_its_own_and_spread_over_weeks(names, starts, listed):
    spans = [(day(start), day(start + 0.9)) for start in starts]
    logs = {name: [Status(*span, "Converter trip", "Forced outage") for span in spans] for name in names}
    runs = replayed(farm(3, 26, [Fault(name, "stop", *span) for name in names for span in spans]), logs=logs)
    assert [job.kind for job in as_of(runs, 26)] == ["recurring_stop"] * listed


def recurring_losses(*days):
    records = farm(1, 60, [Fault("T01", "loss", day(n), day(n + 2), 0.3) for n in days])
    mild = records.assign(temperature=records.temperature + 15)  # or it may be ice
    return loss_accounts(list(replayed(mild).values()), {})


@pytest.mark.parametrize(("days", "kinds"), [((15, 23, 31), []), (range(12, 54, 7), ["recurring_loss"])])
def test_losses_that_were_no_warnings_take_twice_as_many_weeks(monkeypatch, days, kinds):
    accounts = recurring_losses(*days)
    monkeypatch.setattr(AlarmHistory, "severity", property(lambda _: "info"))
    assert [job.kind for job in work_list(accounts)] == kinds


def test_a_loss_that_keeps_coming_back_is_a_job_at_its_booked_rate():
    accounts = recurring_losses(15, 23, 31)
    [job] = work_list(accounts)
    booked = loss_events(accounts).query("cause == 'underperformance'").energy_kwh.sum()
    assert (job.kind, job.mwh_per_year) == ("recurring_loss", pytest.approx(booked / 1000 * 365.25 / 60, rel=0.02))
    assert 0 < job.low < job.mwh_per_year < job.high


def alarm(kind, severity="warning", loss=0.1, days=30, **evidence):
    return AlarmEvent("id", "T01", days * DAY, "raised", kind, severity, 0, "", loss, 1000, evidence)


ENCODER = {"nacelle_direction": "keeps stepping"}


@pytest.mark.parametrize(
    ("event", "mwh"),
    [
        (alarm("stopped"), "11 a day"),
        (alarm("stopped", status="Annual service"), "11 a day"),  # it has outlasted the work
        (alarm("stopped", "info", status="Annual service"), None),
        (alarm("stopped", status="Grid outage"), None),
        (alarm("icing"), None),
        (alarm("underperformance", farm_wide="true"), None),
        (alarm("underperformance"), "400"),
        (alarm("underperformance", days=4), "1 a day"),
        (alarm("sensor_fault", wind_speed="reads high", wind_speed_error=0.06), "0"),
        (alarm("sensor_fault", "info", **ENCODER, shifted_at="1970-01-25T00:00:00Z"), "0"),
        (alarm("sensor_fault", "info", **ENCODER, shifted_at="1970-01-02T00:00:00Z"), None),
        (alarm("control_change", "info", signal="pitch"), None),
        (alarm("sensor_fault", "info", wind_speed_error=0.02), None),
        (alarm("no_data", "info"), None),
        (alarm("no_data"), "0"),
        (alarm("overheating", "info"), None),
        (alarm("overheating"), "0"),
    ],
)
def test_what_an_open_alarm_is_worth(event, mwh):
    jobs = open_actions([event], SITE)
    worth = [f"{job.mwh_per_day:.0f} a day" if isnan(job.mwh_per_year) else f"{job.mwh_per_year:.0f}" for job in jobs]
    assert worth == ([] if mwh is None else [mwh])


def test_an_unconfirmed_loss_may_be_nothing_and_a_young_turbines_cost_is_unknown():
    [doubtful] = open_actions([alarm("underperformance", "info", awaits="neighbours")], SITE)
    assert doubtful.low == 0
    events = [alarm("stopped"), alarm("derate", power_cap=600), alarm("yaw_misalignment", yaw_error=20)]
    assert all(isnan(each.mwh_per_year) and isnan(each.mwh_per_day) for each in open_actions(events, SiteYield()))


@pytest.mark.parametrize(
    ("months", "degrees"),
    [
        ([6, 5, 7, 4, 6, 8], 6),
        ([-5, -5, -5, -5], -5),
        ([9, 9], None),
        ([1, 2, 3, 2, 1, 3], None),
        ([8, 8, 8, 8, 1, 0], None),  # mended
        ([0, 0, 9, 9, 9, 9], 9),  # new
    ],
)
def test_an_offset_must_stay_clear_of_zero(months, degrees):
    offset = lasting_offset(
        [StandingOffset(f"2024-0{n}", each, each - 4, each + 4) for n, each in enumerate(months, 1)]
    )
    assert (offset and round(offset.degrees)) == degrees
