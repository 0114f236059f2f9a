"""Two periods of a turbine compared, an alarm's records, and figures that do not depend on the period shown."""

import io
from dataclasses import replace
from math import inf, isnan

import pandas as pd
import pytest

from curvewatch.losses.account import loss_accounts
from curvewatch.report.alarm_records import alarm_records_csv
from curvewatch.report.comparison import compare
from curvewatch.report.section import turbine_section
from curvewatch.results.calendar import Span
from curvewatch.simulator import Fault
from tests.report.support import day, farm, replayed

BEFORE, AFTER = Span(day(0), day(30)), Span(day(30), day(50))


@pytest.fixture(scope="module")
def runs():
    faults = [Fault("T01", "loss", day(30), inf, 0.2), Fault("T02", "anemometer_low", day(30), inf, 0.05)]
    return list(replayed(farm(4, 50, faults)).values())


def test_a_loss_shows_in_both_views_though_it_is_in_alarm_and_an_anemometer_in_one(runs):
    accounts = loss_accounts(runs, {})
    loss, anemometer, healthy = (compare(accounts[name], BEFORE, AFTER) for name in ("T01", "T02", "T03"))
    assert -0.22 < loss.annual.difference < -0.1
    # With no fault, the own winds of T01 and T02 make each fall by 4% against the others in the second period.
    assert loss.against_neighbours == pytest.approx(0.8 * 0.96 - 1, abs=0.03)
    assert "by wind direction" in loss.figures[1]
    assert anemometer.annual.difference > 0.05
    assert anemometer.against_neighbours == pytest.approx(0.96 - 1, abs=0.03)
    assert healthy.annual.difference == pytest.approx(0, abs=0.03)
    assert compare(accounts["T01"], Span(day(-9), day(0)), AFTER) is None


def test_a_lone_turbine_with_no_direction_has_its_curves_compared(runs):
    alone = replace(runs[0], trace=runs[0].trace.drop(columns=runs[0].trace.filter(like="raw_").columns))
    found = compare(loss_accounts([alone], {})["T01"], BEFORE, AFTER)
    assert (len(found.figures), found.has_directions, isnan(found.against_neighbours)) == (1, False, True)


def test_an_alarms_records_show_its_loss_against_the_curve_and_the_neighbours(runs):
    account, alarm = loss_accounts(runs, {})["T01"], runs[0].alarms[-1]
    rows = pd.read_csv(io.BytesIO(alarm_records_csv(alarm, account)))
    rows = rows[rows["expected_power"].between(200, 1500)].groupby("in_alarm").sum(numeric_only=True)
    for name in "expected_power", "reference_power", "power_T03":
        before, during = rows["power"] / rows[name]
        assert during / before == pytest.approx(0.8, abs=0.07)


def test_a_past_period_is_drawn_with_the_curve_that_it_had(runs):
    def curve_of(period):
        limited = [replace(run, period=period) for run in runs]
        return turbine_section(limited[0], loss_accounts(limited, {}), 4, []).curves[0]

    assert "Its curve at the end" not in curve_of(Span(day(0), day(1)))
    assert "Its curve at the end" in curve_of(Span(day(0), day(20)))
