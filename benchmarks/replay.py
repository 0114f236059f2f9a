"""`replay` as a whole process, beside the last release from git and river's HalfSpaceTrees.

    python -m benchmarks.replay [FARM]

It also times the river estimator, a month on a state file, and ten times the turbines. ROUNDS is the number of rounds,
and ONLY may name some of the parts: whole, estimator, month, fleet.
"""

import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from river.anomaly import HalfSpaceTrees

from benchmarks.common import ELEVATION, RATED_POWER, best_of, curvewatch, farm_argument, in_turns, spread
from curvewatch import PowerCurveDetector
from detector.records import DAY
from streams.files.reader import read_files
from streams.files.settings import InputSettings
from streams.files.writers import write_records

ROUNDS = int(os.environ.get("ROUNDS", "5"))
ROOT = Path(__file__).parent.parent
LAST_RELEASE = "10fecd6"  # 0.3.0


def replay(file, out, *flags, jobs=1, source=ROOT):
    turbine = "--rated-power", RATED_POWER, "--elevation", ELEVATION
    return curvewatch("replay", file, *turbine, "--out", out, "--jobs", jobs, *flags, source=source)


def score_and_learn(model, rows):
    for row in rows:
        model.score_one(row)
        model.learn_one(row)


def scaled(table):
    """The trees want inputs between 0 and 1."""
    return (table / [25, RATED_POWER]).clip(0, 1).to_dict("records")


def estimator(_farm, table, _folder):
    """On one turbine, with the two signals that the trees get, and then with all of its signals and timestamps."""
    own = table[table["turbine"] == table["turbine"].iloc[0]].dropna(subset=["wind_speed", "power"])
    pair = own[["wind_speed", "power"]]
    unit, two, whole = scaled(pair), pair.to_dict("records"), own.dropna(axis=1, how="all").to_dict("records")
    trees, with_two, with_all = in_turns(
        ROUNDS,
        lambda: score_and_learn(HalfSpaceTrees(), unit),
        lambda: score_and_learn(PowerCurveDetector(RATED_POWER, ELEVATION), two),
        lambda: score_and_learn(PowerCurveDetector(RATED_POWER, ELEVATION), whole),
    )
    print(f"PowerCurveDetector: {spread(trees / with_two)}; with all signals {spread(trees / with_all)}")


def whole(farm, table, folder):
    """The whole farm, with the report and without it."""
    one, two, release = folder / "one", folder / "two", folder / "release"
    release.mkdir()
    source = subprocess.run(["git", "-C", ROOT, "archive", LAST_RELEASE], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", release], input=source, check=True)
    packages = [tree / name for tree in (release, ROOT) for name in ("curvewatch", "streams", "detector")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)  # as an installed release is
    rows = scaled(table[["wind_speed", "power"]].dropna())  # only the trees' loop is timed
    trees, old_bare, bare, paired, old_full, full = in_turns(
        ROUNDS,
        lambda: score_and_learn(HalfSpaceTrees(), rows),
        lambda: replay(farm, two, "--no-report", source=release),
        lambda: replay(farm, one, "--no-report"),
        lambda: replay(farm, two, "--no-report", jobs=2),
        lambda: replay(farm, folder / "old", source=release),
        lambda: replay(farm, one),
    )
    same = all(filecmp.cmp(one / name, two / name, shallow=False) for name in ("scores.csv", "alarms.jsonl"))
    page = (one / "report.html").stat().st_size / 1e6
    print(f"default: {np.median(full):.1f} s, {spread(old_full / full)} the rate of 0.3.0; a page of {page:.1f} MB")
    print(f"--no-report: {np.median(bare):.1f} s, {spread(old_bare / bare)} the rate of 0.3.0")
    print(f"  {len(table) / np.median(bare):,.0f} records/s, {spread(len(table) / bare / len(rows) * trees)} river's")
    print(f"  --jobs 2: {spread(bare / paired)}; same output: {same}")


def month(_farm, table, folder):
    """The last month with its report, on a state file of all earlier ones and alone."""
    last = pd.Timestamp(table["timestamp"].max() - DAY, unit="s").to_period("M")
    is_new = table["timestamp"] >= last.start_time.timestamp()
    old, new, kept, state = (folder / name for name in ("old.csv", "new.csv", "kept.state", "farm.state"))
    write_records(table[~is_new], old)
    write_records(table[is_new], new)
    replay(old, folder / "out", "--no-report", "--state", kept)

    def carry_on():
        shutil.copy(kept, state)
        replay(new, folder / "out", "--state", state, "--from", last, "--to", last)

    carried, alone = in_turns(ROUNDS, carry_on, lambda: replay(new, folder / "out"))
    print(f"one more month: {np.median(carried):.1f} s, {spread(carried / alone)} the time of that month alone")


def fleet(farm, table, folder):
    """Ten copies of each turbine, with the report, and the time that a browser takes to open it."""
    large, out = folder / "large.csv", folder / "out"
    copies = (table.assign(turbine=table["turbine"].astype(str) + f"-{copy}") for copy in range(10))
    write_records(pd.concat(copies).sort_values("timestamp", kind="stable"), large)
    small, _ = best_of(1, lambda: replay(farm, out))
    seconds, memory = best_of(1, lambda: replay(large, out))
    print(f"ten times the turbines: {seconds:.0f} s, {seconds / small:.1f} times as long; peak {memory:.0f} MB")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto((out / "report.html").as_uri())
        page.screenshot()  # so that it has been laid out and drawn
        print(f"  Chromium opens its report in {time.perf_counter() - start:.1f} s")


def main():
    farm = farm_argument(__doc__).resolve()
    table, only = read_files([farm], InputSettings()).table, os.environ.get("ONLY", "").split()
    for part in (whole, estimator, month, fleet):
        if part.__name__ in only or not only:
            with tempfile.TemporaryDirectory() as folder:
                part(farm, table, Path(folder))


if __name__ == "__main__":
    main()
