"""`losses.csv` on real records: faults of known cost over La Haute Borne, and Kelmarsh with its own status log.

`python -m tests.losses.test_real_accounts` prints the accuracy that docs/monthly.md gives.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands.support import energy, invoke, read
from tests.support import shared

RATED = 2050
MONTHS = ["2014-04", "2014-06", "2014-08", "2014-10", "2015-01", "2015-03", "2015-05", "2015-07", "2015-09", "2015-12"]


def replay(source, out, *flags):
    invoke("replay", source, "--rated-power", RATED, "--out", out, "--no-report", "--jobs", 1, *flags)
    return read(out / "losses.csv")


def lay_faults(farm, month):
    """Returns the changed farm, and the turbine and true kWh of each cause."""
    farm, truth = farm.assign(power_limit=float(RATED)), {}
    day = (farm["timestamp"] - pd.Timestamp(month, tz="UTC")) / pd.Timedelta(days=1)

    def lay(cause, turbine, when, power, **others):
        rows = (farm["turbine"] == turbine) & when & (farm["power"] > 0)
        truth[cause] = turbine, (farm["power"] - power)[rows].clip(lower=0).sum() / 6
        farm.loc[rows, "power"] = np.minimum(farm["power"], power)[rows]
        for signal, value in others.items():
            farm.loc[rows, signal] = value

    lay("stopped", "R80711", day.between(2, 6), 0, pitch=90)
    lay("short_stop", "R80711", day.between(10, 28) & (day % 0.25 < 0.02), 0, pitch=90)
    lay("curtailment", "R80721", day.between(2, 12), 300, power_limit=300)
    lay("derate", "R80736", day.between(2, 16), 500)
    lay("underperformance", "R80790", day.between(10, 24), 0.75 * farm["power"])
    return farm, truth


def recovered(month, folder):
    """The booked share of each cause's true energy, and the accounts without and with the faults."""
    farm = pd.read_csv(shared("data/farms/la-haute-borne.csv.gz"), parse_dates=["timestamp"])
    farm = farm[(farm["timestamp"] - pd.Timestamp(month, tz="UTC")).dt.days.between(-59, 30)]
    faulty, truth = lay_faults(farm, month)
    accounts = []
    for records in farm, faulty:
        records.to_parquet(folder / "farm.parquet", index=False)
        accounts.append(replay(folder / "farm.parquet", folder, "--elevation", 411))
    before, after = accounts
    shares = {
        cause: (energy(after, name, cause) - energy(before, name, cause)) / kwh for cause, (name, kwh) in truth.items()
    }
    return shares, accounts


def test_each_loss_comes_back_within_a_tenth_and_no_kwh_counts_twice(tmp_path):
    shares, accounts = recovered("2015-03", tmp_path)
    assert shares == pytest.approx(dict.fromkeys(shares, 1), rel=0.1)
    before, after = (losses.query("month == '2015-03'").groupby("turbine")["energy_kwh"].sum() for losses in accounts)
    assert after.to_dict() == pytest.approx(before.to_dict(), rel=0.03)


@pytest.mark.parametrize(
    ("name", "turbine", "days"),
    [
        ("la-haute-borne", "R80736", ("2014-01-01", "2014-02-03", "2014-02-09", "2014-02-15")),
        # In that week's flow the neighbours' power shows only two thirds of the loss.
        ("la-haute-borne", "R80736", ("2014-01-01", "2014-04-29", "2014-05-05", "2014-05-10")),
        ("kelmarsh", "kelmarsh_03", ("2020-05-25", "2020-07-05", "2020-07-11", "2020-07-15")),  # its top looks capped
    ],
)
def test_a_large_loss_in_a_windy_week_comes_back_within_a_tenth(tmp_path, name, turbine, days):
    first, start, end, last = days
    farm = pd.read_csv(shared(f"data/farms/{name}.csv.gz"))
    farm = farm[farm["timestamp"].between(first, last)]
    weak = (farm["turbine"] == turbine) & farm["timestamp"].between(start, end) & (farm["power"] > 0)
    farm.assign(power=farm["power"].mask(weak, 0.65 * farm["power"])).to_csv(tmp_path / "farm.csv", index=False)
    replay(tmp_path / "farm.csv", tmp_path, "--elevation", 411)
    events = read(tmp_path / "loss_events.csv").query(f"turbine == '{turbine}' and end > '{start}' and start < '{end}'")
    booked = events.query("cause in ('underperformance', 'derate')")["energy_kwh"].sum()
    assert booked == pytest.approx(0.35 * farm["power"][weak].sum() / 6, rel=0.1)


def test_kelmarshs_log_explains_its_long_stops(tmp_path):
    records, log = (shared(f"data/status/kelmarsh-1-2021{name}.csv.gz") for name in ("", "-status"))
    losses = replay(records, tmp_path, "--elevation", 150, "--status", log)
    stops = read(tmp_path / "alarms.csv").query("kind == 'stopped'")
    assert set(stops["status"]) == {
        "Icing (anemometer)",
        "Park master stop",
        "Manual stop - on site",
        "Safety chain open",
    }
    assert stops.query("status_category == 'Scheduled Maintenance'")["severity"].tolist() == ["info"]
    stopped = losses.query("cause in ('stopped', 'ice_stop')").groupby(["cause", "category"])["energy_kwh"].sum()
    assert stopped.idxmax() == ("ice_stop", "Out of Environmental Specification")
    assert stopped.get(("stopped", ""), 0) < 0.02 * stopped.sum()
    shares = read(tmp_path / "availability.csv").set_index("month")
    assert shares.loc["2021-01", "time_based"] < 0.93 < 0.99 < shares.loc["2021-01", "technical_time_based"]
    assert shares.loc["2021-06", "time_based"] > 0.98  # a link that was down for weeks stopped nothing

    # The same from the log alone: minutes under a stop, and those of them under a forced outage.
    lines = pd.read_csv(log, comment="#").query("Status == 'Stop'")
    minutes = pd.DataFrame(
        1.0, pd.date_range("2021-01", "2021-07", freq="min")[:-1], ["time_based", "technical_time_based"]
    )
    for start, end, category in lines[["Timestamp start", "Timestamp end", "IEC category"]].to_numpy():
        minutes.loc[start:end, minutes.columns[: 1 + (category == "Forced outage")]] = 0
    direct = minutes.groupby(minutes.index.strftime("%Y-%m")).mean()
    assert (shares.loc[direct.index, direct.columns] - direct).abs().max(axis=None) < 0.01


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(pd.DataFrame({month: recovered(month, Path(scratch))[0] for month in MONTHS}).T.round(2))
