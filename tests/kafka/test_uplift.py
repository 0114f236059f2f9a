"""`curvewatch uplift` from the service's topics."""

from math import inf

import pandas as pd

from curvewatch.simulator import Fault, simulate
from tests.commands.support import invoke
from tests.kafka.rig import Rig
from tests.report.support import START, day


def test_it_finds_a_change_in_what_the_service_has_published(broker, tmp_path):
    records = [*simulate(2, START, 24, [Fault("T01", "loss", day(12), inf, 0.3)])]
    with Rig(broker, tmp_path) as rig:
        rig.configure()
        rig.thread().wait_until_ready()
        rig.feed(records)
        rig.wait_until_committed(len(records))
        invoke("uplift", "--config", rig.config_file, "--turbine", "T01", "--at", "2024-01-13", "--out", tmp_path)
    [row] = pd.read_csv(tmp_path / "uplift.csv").itertuples()
    assert -0.35 < row.uplift < -0.2
    assert row.low < row.own_curve < row.high < 0  # twelve days give a wide interval
    assert row.references == "T02"
