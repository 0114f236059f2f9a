"""The ranking, odd settings and operating curves, on a simulated farm whose records are changed after the replay."""

import io
import re
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest
from msgspec import structs

from curvewatch.actions.analysis import Analysis
from curvewatch.actions.sections import farm_sections
from curvewatch.losses.account import loss_accounts
from curvewatch.results.calendar import Span
from curvewatch.siblings.figures import operating_curves
from curvewatch.siblings.groups import sibling_groups
from curvewatch.simulator import RATED_POWER, Fault
from tests.report.support import HOSTILE, SETTINGS, day, farm, replayed

DAYS = 98
NAMES = ["A", "B", "C", "D", HOSTILE]
WIND, POWER = ["wind_speed", "corrected_wind_speed"], ["power", "expected_power"]


@pytest.fixture(scope="module")
def runs():
    return replayed(farm(NAMES, DAYS), structs.replace(SETTINGS, price_per_mwh=50, currency="EUR"))


def altered(run, change, start=0, end=inf):
    """The run with `change(trace)` in place of its trace between two days."""
    trace = run.trace.copy()
    rows = trace.timestamp.between(day(start), day(end))
    for name, values in change(trace).items():
        trace[name] = trace[name].mask(rows, values.astype(np.float32))
    return replace(run, trace=trace)


def weak(share):
    return lambda trace: trace[POWER].mask(trace[POWER] < 0.95 * RATED_POWER, trace[POWER] * (1 - share))


def anemometer(factor):
    return lambda trace: trace[WIND] * factor


def sheltered(factor):
    """Less wind, on the same curve."""

    def change(trace):
        curve = trace.groupby(trace.wind_speed.round(1)).power.mean()
        power = np.interp(factor * trace.wind_speed, curve.index, curve)
        return (trace[WIND] * factor).assign(power=power, expected_power=power)

    return change


def analysed(runs, end=inf, **changed):
    return Analysis(loss_accounts([replace(run, period=Span(end=day(end))) for run in (runs | changed).values()], {}))


def verdicts(analysis):
    return {each.turbine: each.verdict for each in analysis.ranking if each.verdict != "normal"}


def test_a_healthy_farm_has_no_verdict_no_odd_setting_and_no_job(runs):
    analysis = analysed(runs)
    assert (verdicts(analysis), analysis.odd_settings, analysis.jobs) == ({}, [], [])
    assert all(each.low < 0 < each.high for each in analysis.ranking)


def test_a_weak_rotor_a_biased_anemometer_and_a_sheltered_site_are_told_apart_in_one_farm(runs):
    changed = {"A": weak(0.2), "B": anemometer(1.12), "C": sheltered(0.9)}
    analysis = analysed(runs, **{name: altered(runs[name], change) for name, change in changed.items()})
    assert verdicts(analysis) == {"A": "behind", "B": "anemometer", "C": "site"}
    behind, biased = analysis.jobs
    truth = (runs["A"].trace.power - analysis.accounts["A"].periods.power).mean() * 8.766
    assert (behind.turbine, behind.kind) == ("A", "behind_siblings")
    assert 0 < behind.low < truth < behind.high
    assert behind.value == f"{50 * behind.mwh_per_year:,.0f} EUR"
    assert (biased.turbine, biased.kind, biased.high) == ("B", "sensor_fault", 0)
    assert analysis.standings["B"].wind_speed_error == pytest.approx(0.12, abs=0.02)
    table = pd.read_csv(io.BytesIO(analysis.tables()["ranking.csv"]))
    assert list(table)[:8] == [
        "farm",
        "turbine",
        "verdict",
        "curve_vs_siblings",
        "power_vs_neighbours",
        "mwh_per_year",
        "low",
        "high",
    ]
    assert (table.turbine[0], table.mwh_per_year[0]) == ("A", round(behind.mwh_per_year, 1))
    page = farm_sections(analysis, {})
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_it_says_so_when_the_records_cannot_tell(runs):
    analysis = analysed(runs, A=altered(altered(runs["A"], weak(0.06)), anemometer(1.04)))
    [job] = analysis.jobs
    assert (verdicts(analysis), job.low) == ({"A": "unknown"}, 0)
    assert "cannot tell a weak rotor from an anemometer" in job.action


@pytest.mark.parametrize(("days", "verdict"), [(28, "unknown"), (42, "behind")])
def test_it_takes_six_weeks(runs, days, verdict):
    assert analysed(runs, days, A=altered(runs["A"], weak(0.2))).standings["A"].verdict == verdict


@pytest.mark.parametrize(
    ("start", "end", "verdict"),
    [(0, 49, "normal"), (0, 77, "unknown"), (49, inf, "behind"), (77, inf, "normal"), (40, 60, "normal")],
    ids=["mended", "lately mended", "weak for seven weeks", "lately weak", "weak for a while"],
)
def test_the_ranking_is_of_the_turbine_as_it_is_now(runs, start, end, verdict):
    analysis = analysed(runs, A=altered(runs["A"], weak(0.2), start, end))
    assert analysis.standings["A"].verdict == verdict
    assert len(analysis.jobs) == (verdict == "behind")


def test_of_two_turbines_the_weaker_is_behind_and_one_alone_is_not_ranked(runs):
    assert verdicts(analysed({"A": altered(runs["A"], weak(0.25)), "B": runs["B"]})) == {"A": "behind"}
    [alone] = analysed({"A": runs["A"]}).ranking
    assert (alone.verdict, alone.is_ranked) == ("unknown", False)


def test_siblings_share_a_farm_and_a_type_or_rating(runs):
    def groups(**settings):
        changed = [
            replace(run, settings=structs.replace(run.settings, **settings.get(name, {}))) for name, run in runs.items()
        ]
        return sorted(sibling_groups(each.periods for each in loss_accounts(changed[1:], {}).values()))

    assert groups() == [["A", "B", "C", "D"]]
    assert groups(A={"turbine_type": "V90"}, B={"turbine_type": "V90"}, D={"farm": "far"}) == [["A", "B"], ["C"], ["D"]]


@pytest.mark.parametrize(("share", "has_levelled_off", "count"), [(0.8, False, 1), (0.8, True, 2), (0.4, False, 2)])
def test_an_estimated_rating_parts_siblings_only_if_it_is_sure(runs, share, has_levelled_off, count):
    unrated = [replace(run, settings=structs.replace(run.settings, rated_power=None)) for run in runs.values()]
    first, *others = (each.periods for each in loss_accounts(unrated, {}).values())
    top = share * RATED_POWER
    power = np.minimum(first.power, top) if has_levelled_off else np.where(first.power < top, first.power, np.nan)
    assert len(sibling_groups([replace(first, rated_power=top, power=power), *others])) == count


def test_a_turbine_whose_records_end_before_the_period_is_no_job_and_breaks_nothing(runs):
    gone = replace(runs["A"], trace=runs["A"].trace[:3000])
    accounts = loss_accounts([replace(run, period=Span(day(60), day(90))) for run in (runs | {"A": gone}).values()], {})
    analysis = Analysis(accounts)
    assert (verdicts(analysis), analysis.jobs, analysis.years("A")) == ({"A": "unknown"}, [], [])
    assert operating_curves(accounts["A"], accounts) == []


def stands(is_stopped):
    return lambda trace: trace[["power"]].mask(is_stopped(trace.wind_speed), -4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda trace: trace[["raw_pitch"]] + 1, r"fine pitch is 1.0°, and its siblings' is 0.0°"),
        (lambda trace: trace[["raw_rotor_speed"]].clip(upper=16), r"top rotor speed is 16.0 rpm"),
        (lambda trace: trace[POWER].clip(upper=1850), r"top power is 1,850 kW, and its siblings' is 2,0\d\d kW"),
        (stands(lambda wind: wind < 4.8), r"starting wind is 4.\d m/s"),
        (stands(lambda wind: wind > 15.2), r"cut-out wind is 1[567] m/s, and its siblings' is at least"),
        (lambda trace: trace[["raw_pitch"]] % 360, None),
        (lambda trace: trace[["raw_rotor_speed"]] * 100, None),
        (anemometer(1.25), None),
        (lambda trace: trace[POWER].mask(trace[POWER] > 1400), None),  # the export leaves out high powers
    ],
)
def test_the_odd_one_out_is_a_job(runs, change, words):
    jobs = [job for job in analysed(runs, B=altered(runs["B"], change)).jobs if job.kind == "odd_setting"]
    assert [(job.turbine, bool(re.search(words, job.action))) for job in jobs] == [("B", True)] * bool(words)


def test_a_setting_that_was_put_right_is_no_job_and_missing_signals_are_no_trouble(runs):
    assert not analysed(runs, B=altered(runs["B"], lambda trace: trace[["raw_pitch"]] + 1, end=DAYS - 12)).odd_settings
    bare = {name: replace(run, trace=run.trace.filter(regex="^(?!raw_)")) for name, run in runs.items()}
    analysis = analysed(bare, A=altered(bare["A"], weak(0.2)))
    assert [job.kind for job in analysis.jobs] == ["behind_siblings"]
    assert operating_curves(analysis.accounts["A"], analysis.accounts) == []


def test_changes_that_are_days_apart_have_no_effects_of_their_own():
    effects = analysed(replayed(farm(2, 50, [Fault("T01", "pitch_change", day(30), day(35), 2)]))).effects("T01")
    assert [each.why_not for each in effects] == ["Its effect is not known: another change is within 10 days."] * 2


def test_a_changed_pitch_is_dated_measured_drawn_and_priced_once():
    runs = replayed(
        farm(4, 90, [Fault("T01", "pitch_change", day(40), inf, 2), Fault("T01", "loss", day(40), inf, 0.15)])
    )
    analysis = analysed(runs)
    [effect] = analysis.effects("T01")
    assert effect.change.what == "Fine pitch changed from 0.0° to 2.0°"
    assert day(40) <= effect.change.time < day(42)
    assert effect.uplift.estimate.high < -0.05
    [priced] = [job for job in analysis.jobs if job.mwh_per_year > 0]
    assert (priced.kind, priced.action[:30]) == ("behind_siblings", "Start with its odd fine pitch.")
    assert priced.alarm in {alarm.id for alarm in runs["T01"].alarms if alarm.is_open}
    # Before it is known to be behind, the loss and the odd setting are one job.
    [job] = analysed(runs, end=60).jobs
    assert (job.kind, job.alarm, job.mwh_per_year > 0) == ("odd_setting", priced.alarm, True)
    pitch, speed = operating_curves(analysis.accounts["T01"], analysis.accounts)
    assert all(words in pitch for words in ("Before", "From 2024-02-1", "Its siblings"))
    assert "Rotor speed (rpm)" in speed
