"""Measures the ranking: lays a weak rotor or a biased anemometer over each turbine's records, and counts the verdicts.

    python -m benchmarks.siblings farm.state --days 120

It reads the file of `replay --state` and changes the replayed records, so a turbine's own quirks stay under the fault.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from curvewatch.config import load_config
from curvewatch.losses.account import loss_accounts
from curvewatch.results.reader import read_results
from curvewatch.siblings.ranking import rank
from curvewatch.uplift.records import farm_turbines
from detector.records import DAY

FAULTS = {"As recorded": (1, 1), "12% less power": (0.88, 1), "18% less power": (0.82, 1), "10% more wind": (1, 1.1)}
TRIALS = 12  # on a larger farm, several turbines have the fault at once


def with_fault(turbine, power, wind):
    """A weak rotor loses nothing at rated power."""
    own = turbine.periods
    made = np.where(own.power < 0.95 * own.rated_power, power * own.power, own.power)
    changed = replace(turbine, periods=replace(own, power=made))
    changed.usable, changed.measured_wind = turbine.usable, wind * turbine.measured_wind
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("state", type=Path, help="of one farm with one type of turbine")
    parser.add_argument("--days", type=int, default=120, help="from the first record")
    parser.add_argument("--rated-power", type=float, help="for a state file that does not remember it")
    parser.add_argument("--elevation", type=float)
    args = parser.parse_args()
    given = {"defaults.rated_power": args.rated_power, "defaults.elevation": args.elevation}
    config = load_config(None, {key: value for key, value in given.items() if value is not None})
    accounts = loss_accounts(read_results(config, args.state).runs, {})
    farm = farm_turbines([each.periods for each in accounts.values()])
    neighbours = {name: [each.periods.run.name for each in own.neighbours] for name, own in accounts.items()}
    end = min(each.periods.time[0] for each in farm.values()) + args.days * DAY
    for label, fault in FAULTS.items():
        verdicts = Counter()
        for names in filter(None, (list(farm)[trial::TRIALS] for trial in range(TRIALS))):
            standings = rank(farm | {name: with_fault(farm[name], *fault) for name in names}, neighbours, end)
            verdicts.update("may be behind" if s.may_be_behind else s.verdict for s in standings if s.turbine in names)
        print(f"{label}: {dict(verdicts.most_common())}", flush=True)


if __name__ == "__main__":
    main()
