"""What the accounts presume where no status says why, and what they must not."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import replace as changed

from curvewatch.losses.account import key_figures, loss_accounts, loss_events, loss_table, lost_by_id
from curvewatch.losses.review_queue import queued
from curvewatch.simulator import RATED_POWER, Fault
from detector.records import DAY, Status
from tests.report.support import SETTINGS, day, farm, replayed

NAMES = ["T01", "T02", "T03"]


def during(table, start, end, *turbines):
    return table["turbine"].isin(turbines or NAMES) & table["timestamp"].between(day(start), day(end), "left")


def stop(table, rows):
    table.loc[rows, ["power", "pitch"]] = -3.0, 88.0


def books(runs):
    accounts = loss_accounts(list(runs), {})
    return loss_events(accounts), key_figures(loss_table(accounts), ["turbine"])


@pytest.fixture(scope="module")
def healthy():
    return farm(3, 22)


def worth(healthy, *span):
    return healthy["power"][during(healthy, *span)].clip(lower=0).sum() / 6


@pytest.fixture(scope="module")
def silences(healthy):
    """T01 comes back at a standstill and T02 running. Later the whole farm is dead, and T03 sends blank rows."""
    table = healthy.copy()
    stop(table, during(table, 10, 10.02, "T01") | during(table, 20, 20.02))
    table.loc[during(table, 15, 20, "T03"), table.columns[2:]] = np.nan
    return replayed(table[~(during(table, 7, 10, "T01", "T02") | during(table, 15, 20, "T01", "T02"))])


def test_a_silence_that_ends_at_a_standstill_is_a_presumed_outage_with_its_alarm(silences, healthy):
    events, figures = books(silences.values())
    down, unseen = (events[events["start"] == day(7)].set_index("turbine").loc[name] for name in ("T01", "T02"))
    assert down[["cause", "category", "category_from", "is_guess"]].tolist() == [
        "stopped",
        "Presumed outage",
        "guess",
        True,
    ]
    assert down["energy_kwh"] == pytest.approx(worth(healthy, 7, 10, "T01"), rel=0.1)
    assert lost_by_id(events)[silences["T01"].alarms[0].id] == pytest.approx(down["energy_kwh"])
    assert unseen[["cause", "alarm"]].tolist() == ["no_data", ""]
    shares = figures.loc[["T01", "T02"], ["time_based", "worst_time_based"]].to_numpy().ravel()
    assert shares == pytest.approx([14 / 22, 14 / 22, 14 / 19, 14 / 22], abs=0.005)


def test_an_outage_of_the_whole_farm_is_priced_at_its_mean_power(silences, healthy):
    events = books(silences.values())[0].query(f"start == {day(15)}")
    assert events[["hours", "estimated_from"]].round().to_numpy().tolist() == [[120, "mean_power"]] * 3
    assert events["energy_kwh"].sum() == pytest.approx(worth(healthy, 0, 22) * 5 / 22, rel=0.25)


def test_a_log_outranks_the_guess_unless_it_only_says_that_the_link_was_down(silences):
    for message, category in ("Grid outage", "out_of_electrical_specification"), ("No data", "unexplained_stop"):
        events, _ = books([replace(silences["T01"], log=[Status(day(7), day(10), message)])])
        assert events.query(f"start == {day(7)}")[["cause", "category_name"]].to_numpy().tolist() == [
            ["stopped", category]
        ]


@pytest.mark.parametrize(("caps", "cause"), [((300, 300, 300), "curtailment"), ((300, 600, RATED_POWER), "derate")])
def test_one_cap_on_every_turbine_is_curtailment_until_it_is_lifted_for_the_others(healthy, caps, cause):
    table = healthy.copy()
    for name, cap, end in zip(NAMES, caps, (21, 13, 13), strict=True):
        table.loc[during(table, 7, end, name) & (table["power"] > cap), "power"] = cap
    runs = [replace(run, incidents=[]) for run in replayed(table).values()]  # as if the wind had reached them in turn
    own = books(runs)[0].query("turbine == 'T01'")
    shared, alone = (worth(healthy, *span, "T01") - worth(table, *span, "T01") for span in ((7, 13), (13, 21)))
    booked = own.groupby("cause")["energy_kwh"].sum().reindex(["curtailment", "derate"], fill_value=0)
    assert booked.tolist() == pytest.approx([shared, alone] if cause == "curtailment" else [0, shared + alone], rel=0.1)
    assert own["is_guess"].all()


def test_blades_that_the_farm_pitches_out_together_are_one_line_of_presumed_curtailment(healthy):
    table = healthy.copy()
    power = table[table["timestamp"] > day(7)].pivot(index="timestamp", columns="turbine", values="power")
    together, *_, alone = power.index[(power > 1350).all(axis="columns") & (power < 1800).all(axis="columns")]
    for name, level in zip(NAMES, (150, 300, 450), strict=True):
        times = [together, alone] if name == "T01" else [together]
        table.loc[(table["turbine"] == name) & table["timestamp"].isin(times), ["power", "pitch"]] = level, 15.0
    events = queued(books(replayed(table).values())[0])
    shared = events[events["start"] == together]
    assert shared["category"].tolist() == ["Presumed curtailment"] * 3
    assert len(set(shared["line"])) == 1
    assert events["cause"][events["start"] == alone].tolist() == ["short_derate"]


@pytest.fixture(scope="module")
def weakened():
    """All lose a quarter for three days, and later T01 alone. There is no thermometer."""
    faults = [
        *(Fault(name, "loss", day(8), day(11), 0.25) for name in NAMES),
        Fault("T01", "loss", day(16), day(20), 0.3),
    ]
    return replayed(farm(3, 22, faults).drop(columns="temperature"))


@pytest.mark.parametrize(
    ("zone", "thermometer", "is_weather"),
    [("UTC", {}, True), ("Australia/Hobart", {}, False), ("UTC", {"raw_temperature": 9.0}, False)],
)
def test_a_shared_loss_in_winter_with_no_thermometer_is_the_weathers(weakened, zone, thermometer, is_weather):
    settings = changed(SETTINGS, local_timezone=zone)
    runs = [replace(run, settings=settings, trace=run.trace.assign(**thermometer)) for run in weakened.values()]
    events, figures = books(runs)
    assert (figures.loc["T02", "technical_production_based"] > 0.995) == is_weather
    assert figures.loc["T02", "guessed_kwh"] == pytest.approx(figures.loc["T02", "lost"])
    assert set(events.query(f"start >= {day(16)} and energy_kwh > 500")["responsible"]) == {"turbine"}


@pytest.mark.parametrize(
    ("cut_outs", "is_storm"), [((21, 25, 25), False), ((21, 21.5, 22), True), ((24, 26, 26), True)]
)
def test_a_cut_out_is_a_storms_unless_it_is_early_and_the_neighbours_run_on(cut_outs, is_storm):
    table = farm(3, 7)
    gale = during(table, 6, 6.5)
    table.loc[gale, "wind_speed"] = 18 + 6.8 * np.sin((table["timestamp"][gale] - day(6)) / (DAY / 2) * np.pi)
    noise = np.random.default_rng(0).normal(0, 1, (2, gale.sum()))
    table.loc[gale, "wind_speed"] += 0.1 * noise[0]
    table.loc[gale, "power"] = RATED_POWER + 3 * noise[1]
    for name, wind in zip(NAMES, cut_outs, strict=True):
        stop(table, during(table, 6, 6.5, name) & (table["wind_speed"] > wind))
    figures = books(replayed(table).values())[1].loc["T01"]
    assert figures["storm" if is_storm else "stopped"] > 0.85 * figures["lost"] > RATED_POWER


@pytest.mark.parametrize("lag", [-1, 1])
def test_a_set_point_that_is_stamped_a_record_off_still_explains_its_loss(healthy, lag):
    table = healthy[during(healthy, 0, 12, "T01")].reset_index(drop=True)
    order = during(table, 5, 12) & (table.index % 18 < 3)
    cost = (table["power"][order] - 200).clip(lower=0).sum() / 6
    table.loc[order, "power"] = table["power"].clip(upper=200)
    table["power_limit"] = np.where(order.shift(lag, fill_value=False), 200.0, RATED_POWER)
    assert books(replayed(table).values())[1]["curtailment"].item() == pytest.approx(cost, rel=0.1)
