"""Uplift on a simulated farm, where the true gain is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from curvewatch.losses.periods import periods_of
from curvewatch.simulator import Fault
from curvewatch.uplift.assessment import YEAR, CannotAssess, assess
from curvewatch.uplift.changes import changed_between, known_changes
from curvewatch.uplift.output import summarise
from curvewatch.uplift.records import Window, farm_turbines
from curvewatch.uplift.repairs import assess_changes
from curvewatch.uplift.yearly import years_of
from detector.errors import BadInput
from detector.records import DAY
from streams.notes import Note, NoteBook
from tests.commands.support import invoke
from tests.report.support import FLAGS, HOSTILE, day, farm, opened, replayed, saved

AT, DATE = day(40), "2024-02-10"
BEFORE, AFTER = Window(day(0), AT), Window(AT, day(80))
FAULTS = [
    Fault("T04", "stop", day(45), day(48)),
    Fault("T04", "curtailment", day(52), day(58), 0.2),
    Fault("T04", "icing", day(62), day(64), 0.5),
    Fault("T05", "yaw_offset", day(15), day(40), 20),
]


@pytest.fixture(scope="module")
def turbines():
    return farm_turbines([periods_of(run) for run in replayed(farm(5, 80, FAULTS)).values()])


@pytest.fixture(scope="module")
def four(turbines):
    return {name: turbine for name, turbine in turbines.items() if name != "T05"}


def changed(turbine, power=1.0, wind=1.0):
    own = turbine.periods
    power, wind = (np.where(own.time >= AT, factor, 1) for factor in (power, wind))
    return replace(turbine, periods=replace(own, power=own.power * power, wind=own.wind * wind))


def test_stops_curtailment_and_ice_are_no_change(four):
    uplift = assess(four["T04"], four, BEFORE, AFTER)
    assert abs(uplift.estimate.share) < uplift.estimate.margin < 0.05
    assert not uplift.anemometer_moved
    for first, last in (45, 48), (52, 58), (62.5, 64):
        assert not Window(day(first), day(last)).holds(uplift.sample.time).any()


def test_a_gain_is_found_whole_and_a_moved_anemometer_is_named_but_changes_nothing(four):
    others = {name: each for name, each in four.items() if name != "T04"}
    plain, better, moved = (
        assess(test, others, BEFORE, AFTER, thorough=False)
        for test in (four["T04"], changed(four["T04"], 1.03), changed(four["T04"], 1.03, wind=1.04))
    )
    assert better.estimate.share - plain.estimate.share == pytest.approx(0.03, abs=0.002)
    assert moved.estimate == better.estimate
    assert (better.anemometer_moved, moved.anemometer_moved) == (False, True)
    assert ["in doubt" in summarise(each).verdict for each in (better, moved)] == [False, True]


def test_a_load_that_only_one_period_has_does_not_become_a_change(four):
    own = four["T02"].periods
    calm_before = replace(four["T02"])
    calm_before.usable = four["T02"].usable & ((own.time >= AT) | (own.wind < 7))
    uplift = assess(calm_before, four | {"T02": calm_before}, Window(day(20), AT), Window(AT, day(54)))
    assert abs(uplift.estimate.share) < min(uplift.estimate.margin, 0.08)
    assert not any(each.left_out for each in uplift.references)


def test_a_reference_that_changed_too_is_dropped(four):
    uplift = assess(four["T04"], four | {"T03": changed(four["T03"], 1.15)}, BEFORE, AFTER)
    assert [each.name for each in uplift.references if each.left_out] == ["T03"]
    assert not uplift.estimate.is_significant


def test_two_references_that_disagree_widen_the_interval_until_it_holds_the_truth(four):
    uplift = assess(four["T04"], {"T02": four["T02"], "T03": changed(four["T03"], 1.15)}, BEFORE, AFTER)
    assert uplift.disagreement > 0.1
    assert uplift.estimate.margin > uplift.disagreement / 2
    assert not uplift.estimate.is_significant


def test_a_reset_of_a_references_north_changes_nothing(four):
    turned = replace(four["T02"])
    turned.direction = four["T02"].direction + 70 * (turned.periods.time >= AT)
    plain, reset = (assess(four["T04"], four | extra, BEFORE, AFTER, thorough=False) for extra in ({}, {"T02": turned}))
    assert (
        np.median(
            np.abs(
                reset.sample.direction
                - plain.sample.direction
                - np.median(reset.sample.direction - plain.sample.direction)
            )
        )
        < 3
    )
    assert reset.estimate.share == pytest.approx(plain.estimate.share, abs=0.002)


@pytest.mark.parametrize(
    ("names", "worked_on", "after", "words"),
    [
        (["T04"], (), AFTER, "alone in its farm"),
        (["T04", "T02"], ["T02"], AFTER, "was changed too.*cannot be told from a change of the wind"),
        (["T04", "T02"], (), Window(AT, day(44)), "on 4 days after the change.*Try again in 6 days"),
    ],
)
def test_what_cannot_be_known_is_refused_with_the_reason(four, names, worked_on, after, words):
    with pytest.raises(CannotAssess, match=words):
        assess(four["T04"], {name: four[name] for name in names}, BEFORE, after, worked_on)


def test_the_wait_is_as_long_as_the_interval_needs(four):
    uplift = assess(four["T02"], four, BEFORE, Window(AT, day(54)), thorough=False)
    noisy = replace(uplift, fit=uplift.fit._replace(share=0.04, variance_before=0.01**2, variance_after=0.03**2))
    assert 30 < noisy.days_to_wait < 120
    assert replace(noisy, fit=noisy.fit._replace(share=0.1)).days_to_wait == 0
    assert np.isnan(replace(noisy, fit=noisy.fit._replace(variance_before=0.03**2)).days_to_wait)


def test_a_repaired_misalignment_is_assessed_by_itself(turbines):
    [repair] = assess_changes(turbines["T05"], turbines)
    assert repair.change.time == pytest.approx(AT, abs=DAY)
    assert 0.06 < repair.uplift.estimate.share < 0.135  # cos² of 20° is 12%, and nothing is lost at rated power
    assert not list(assess_changes(turbines["T02"], turbines))


def test_a_relearn_command_is_dated_by_the_records_and_unfits_a_reference(four):
    run = four["T02"].periods.run
    status = run.trace.status.where(~run.trace.timestamp.between(AT, AT + 2 * DAY), "learning")
    notes = NoteBook([Note(id="", act="relearn", author="ana", turbine="T02")])
    run = replace(run, trace=run.trace.assign(status=status), operator_notes=notes)
    assert [change.time for change in known_changes(run)] == [AT]
    assert changed_between(four | farm_turbines([periods_of(run)]), day(0), day(80)) == {"T02"}


def test_a_slow_loss_gets_its_number_year_on_year(four):
    def two_years(turbine, factor):
        """The same records again, a year later."""
        run = turbine.periods.run
        later = run.trace.assign(timestamp=run.trace.timestamp + YEAR, power=run.trace.power * factor)
        last = later.tail(1).assign(timestamp=day(100) + YEAR)
        return periods_of(replace(run, trace=pd.concat([run.trace, later, last], ignore_index=True), events=[]))

    again = farm_turbines([two_years(four[name], 0.97 if name == "T02" else 1) for name in ("T02", "T03", "T01")])
    [year] = years_of(again["T02"], again)
    assert year.number == 2
    assert (year.against_neighbours.share, year.own_curve) == pytest.approx((-0.03, -0.03), abs=0.004)
    assert not years_of(four["T02"], four)


@pytest.fixture(scope="module")
def scada(tmp_path_factory):
    table = farm([HOSTILE, "B", "C"], 60, [Fault(HOSTILE, "loss", day(0), AT, 0.06)])
    return saved(table, tmp_path_factory.mktemp("uplift"))


def test_the_command_gives_one_answer_from_files_and_from_a_state_and_a_relearn_gets_it_in_the_report(scada, tmp_path):
    (config := tmp_path / "farm.yaml").write_text(
        f"turbines: {{'{HOSTILE}': {{relearn: [{DATE}T00:00:00Z], price_per_mwh: 50}}}}"
    )
    settings, state = ("--config", config, *FLAGS), tmp_path / "farm.state"
    invoke("replay", scada, "--state", state, "--out", tmp_path, "--jobs", 1, *settings)
    for source, out in ([scada], "files"), (["--state", state], "state"):
        invoke("uplift", *source, "--turbine", HOSTILE, "--at", DATE, "--out", tmp_path / out, *settings)
    table = pd.read_csv(tmp_path / "files" / "uplift.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "state" / "uplift.csv"))
    assert list(table)[:4] == ["turbine", "uplift", "low", "high"]
    [row] = table.itertuples()
    assert 0 < row.low < row.uplift < row.high
    assert row.own_curve == pytest.approx(0.05, abs=0.015)  # nothing was lost at rated power
    assert row.value_per_year == pytest.approx(50 * row.mwh_per_year, rel=0.01)
    with opened(tmp_path / "files" / "uplift.html") as page:
        verdict = page.inner_text("h1")
        assert verdict.startswith(f"{HOSTILE} gained +")
        assert (page.locator("script").count(), page.locator("figure").count()) == (0, 3)
    assert verdict.removeprefix(HOSTILE) in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--turbine", "B", "--at", "2023-06-01"], "outside the records of B, which run from 2024-01-01"),
        (["--turbine", "D", "--at", DATE], "--turbine D: the records do not know it"),
        (["--turbine", "B", "--at", "soon"], "--at soon: write a month, a day or a moment"),
        (["--turbine", f"B,C,{HOSTILE}", "--at", DATE, "--days", 12], "every turbine that could be one was changed"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(scada, tmp_path, words, message):
    with pytest.raises(BadInput, match=message):
        invoke("uplift", scada, *words, "--out", tmp_path / "out", *FLAGS)
    assert not (tmp_path / "out").exists()
