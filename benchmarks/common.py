"""What the benchmarks of the GP and of `replay` share."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.fetch_data import TARGET as FARM

RATED_POWER, ELEVATION = 2050, 411


def farm_argument(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("farm", nargs="?", type=Path, default=os.environ.get("FARM", FARM), help="La Haute Borne")
    farm = parser.parse_args().farm
    if not farm.exists():
        parser.error(f"{farm} is missing. Run `make data`, or give the path of La Haute Borne, or set FARM.")
    return farm


def best_of(repeats, work):
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(rounds, *works):
    """Seconds, with a row for each work and a column for each round. A shared machine's speed drifts."""
    return np.transpose([[best_of(1, work)[0] for work in works] for _ in range(rounds)])


def spread(ratios):
    return f"{np.median(ratios):.2f}x ({ratios.min():.2f} to {ratios.max():.2f})"


def curvewatch(*words, source=None):
    """Run the command to its end, with the code in the folder `source` if given. Returns its peak memory in MB."""
    command = [sys.executable, "-m", "curvewatch", *map(str, words)]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})  # for its worker processes too
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=source, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"curvewatch {words[0]} failed")
    return usage.ru_maxrss / 1024
