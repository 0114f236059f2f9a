"""Two simulated farms in two time zones, in which each trouble is followed by a worse one."""

from math import inf

from curvewatch.results.trace import records_table
from curvewatch.simulator import ELEVATION, RATED_POWER, Fault, simulate
from detector.records import DAY, HOUR
from streams.files.writers import write_records
from tests.console.support import SEED, START
from tests.support import curvewatch

EVENING, NOON = START + 7 * DAY + 12 * HOUR, START + 8 * DAY + 8 * HOUR
FIRST, LATER = ["N1", "N2", "N3"], ["N4", "N5", "N6", "N7", "N8", "N9"]
FAULTS = [
    *(Fault(name, "stop", EVENING - 4 * HOUR, inf) for name in FIRST),
    *(Fault(name, "stop", NOON - 7 * HOUR, NOON - 2 * HOUR) for name in LATER[:-1]),
    Fault("N9", "stop", NOON - 7 * HOUR, inf),
    Fault("S1", "loss", EVENING - 30 * HOUR, inf, 0.22),
    Fault("S1", "stuck_nacelle", EVENING + 2 * HOUR, inf, 40),
    Fault("S2", "stop", EVENING - 12 * HOUR, EVENING - 8 * HOUR),
    Fault("S2", "stop", EVENING - 3 * HOUR, EVENING + 3 * HOUR),
]
CONFIG = f"""
defaults: {{rated_power: {RATED_POWER}, elevation: {ELEVATION}}}
groups:
  north: {{turbines: ["N*"], farm: North, local_timezone: Asia/Kolkata}}
  south: {{turbines: ["S*"], farm: South, local_timezone: Europe/Paris}}
"""


def replay(folder):
    """Write `first.state` and `second.state`, and the tables of the second."""
    (folder / "fleet.yaml").write_text(CONFIG)
    table = records_table(simulate([*FIRST, *LATER, "S1", "S2"], START, (NOON - START) / DAY, FAULTS, SEED))
    for name, part in table.groupby((table["timestamp"] >= EVENING).map({False: "first", True: "second"})):
        write_records(part, folder / "scada.csv")
        flags = "--config", folder / "fleet.yaml", "--state", folder / "fleet.state", "--out", folder
        done = curvewatch("replay", folder / "scada.csv", *flags, "--no-report", "--jobs", 1)
        assert done.returncode == 0, done.stderr
        (folder / f"{name}.state").write_bytes((folder / "fleet.state").read_bytes())
