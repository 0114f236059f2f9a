"""Measures `curvewatch uplift` on dates at which nothing is known to have changed, so the right answer is zero.

    python -m benchmarks.uplift data/farms/la-haute-borne.csv.gz --rated-power 2050 --elevation 411

The farm is replayed once. Each turbine-date is then assessed as recorded, and with 3% added to its later power.
With --wind-up PYTHON, where that Python has `res-wind-up`, both are also run on groups of turbines at some dates.
"""

import argparse
import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from curvewatch.config import load_config
from curvewatch.losses.periods import periods_of
from curvewatch.replay.pipeline import Replay, replay_runs
from curvewatch.results.reader import read_results
from curvewatch.uplift.assessment import CannotAssess, assess
from curvewatch.uplift.changes import changed_between
from curvewatch.uplift.records import Window, farm_turbines
from detector.records import DAY
from streams.files.reader import read_files

INJECTED = 0.03
GROUP = 4  # turbines that wind-up sets against each other on one date; its time goes with the square


def turbine_dates(farm, before, days, count, seed):
    """Dates spread evenly over the records, with the turbines taken in turn."""
    rng = np.random.default_rng(seed)
    first, last = (np.median([each.periods.time[end] for each in farm.values()]) for end in (0, -1))
    names = np.resize(rng.permutation(list(farm)), count)
    dates = (
        first + before * DAY + (last - first - (before + days) * DAY) * (np.arange(count) + rng.random(count)) / count
    )
    return list(zip(names.tolist(), (dates // DAY * DAY).tolist(), strict=True))


def try_date(farm, name, at, days_before, days):
    """The uplift as recorded, and how far the injected gain moves it."""
    before, after, test = Window(at - days_before * DAY, at), Window(at, at + days * DAY), farm[name]
    uplift = assess(test, farm, before, after, changed_between(farm, before.start, after.end))
    own = test.periods
    better = replace(test, periods=replace(own, power=own.power * (1 + INJECTED * (own.time >= at))))
    used = {each.name: farm[each.name] for each in uplift.references if not each.left_out}
    moved = assess(better, used, before, after, thorough=False).estimate.share - uplift.estimate.share
    return uplift, moved, {"turbines": [name, *used][:GROUP], "at": at, "days": days}


def describe(label, estimates):
    share, margin = 100 * np.transpose(estimates)
    print(
        f"{label}: {len(share)} turbine-dates, rms {np.sqrt(np.mean(share**2)):.2f} points, "
        f"{np.mean(np.abs(share) <= margin):.0%} of intervals hold 0, median width {2 * np.median(margin):.1f} points"
    )


def beside_wind_up(args, farm, cases):
    """Both assess each turbine of a group against the rest of it."""
    cases = [cases[round(place)] for place in np.linspace(0, len(cases) - 1, args.wind_up_dates)]
    lines = "".join(json.dumps(case | {"rated_power": args.rated_power}) + "\n" for case in cases)
    command = [args.wind_up, "-P", Path(__file__).with_name("uplift_wind_up.py"), args.farm]
    answers = subprocess.run(command, input=lines, stdout=subprocess.PIPE, text=True, check=True).stdout
    ours, theirs = [], []
    for case, answer in zip(cases, map(json.loads, answers.splitlines()), strict=True):
        if isinstance(answer, str):
            print(f"wind-up failed on {case}: {answer}")
            continue
        at, group = case["at"], {name: farm[name] for name in case["turbines"]}
        periods = Window(at - args.days * DAY, at), Window(at, at + args.days * DAY)
        for name, estimate in answer.items():
            ours.append(assess(farm[name], group, *periods, thorough=False).estimate.share)
            theirs.append(estimate)
    if ours:
        rms = 100 * np.sqrt(np.mean(np.square([ours, theirs]), axis=1))
        print(f"In groups, on {len(ours)} turbine-dates: rms {rms[0]:.2f} points, and wind-up's {rms[1]:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("farm", type=Path)
    parser.add_argument("--rated-power", type=float, required=True)
    parser.add_argument("--elevation", type=float, default=0)
    parser.add_argument("--days", type=int, default=90, help="on each side")
    parser.add_argument("--days-before", type=int, help="if they differ from --days")
    parser.add_argument("--dates", type=int, default=36)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--state", type=Path, help="of an earlier `replay --state` of this farm, to save the replay")
    parser.add_argument("--wind-up", metavar="PYTHON")
    parser.add_argument("--wind-up-dates", type=int, default=6, help="it takes about a minute for each")
    args = parser.parse_args()
    config = load_config(None, {"defaults.rated_power": args.rated_power, "defaults.elevation": args.elevation})
    if args.state:
        runs = read_results(config, args.state).runs
    else:
        runs = replay_runs(Replay(read_files([args.farm], config.input, rated_power=args.rated_power), config)).runs
    farm, results = farm_turbines([periods_of(run) for run in runs]), []
    before = args.days_before or args.days
    for name, at in turbine_dates(farm, before, args.days, args.dates, args.seed):
        try:
            results.append(try_date(farm, name, at, before, args.days))
        except CannotAssess as error:
            print(error)
    uplifts, moved, cases = zip(*results, strict=True)
    describe("curvewatch", [each.estimate for each in uplifts])
    print(f"{INJECTED:.0%} more power moves it by {100 * min(moved):.2f} to {100 * max(moved):.2f} points")
    dropped = [any(each.against_others and each.left_out for each in uplift.references) for uplift in uplifts]
    print(f"A reference was dropped as changed in {np.mean(dropped):.0%}")
    print(
        f"Its own curve was said to disagree in {np.mean([each.anemometer_moved for each in uplifts]):.0%}", flush=True
    )
    if args.wind_up:
        beside_wind_up(args, farm, cases)


if __name__ == "__main__":
    main()
