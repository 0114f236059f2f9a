"""What the benchmarks of the GP and of `replay` share."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

FARM = Path(__file__).parent.parent.parent / "shared" / "data" / "farms" / "la-haute-borne.csv.gz"
RATED_POWER, ELEVATION = 2050, 411


def farm_argument(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("farm", nargs="?", type=Path, default=os.environ.get("FARM", FARM), help="La Haute Borne")
    farm = parser.parse_args().farm
    if not farm.exists():
        parser.error(f"{farm} is missing. The README says how to get it; then give its path, or set FARM.")
    return farm


def best_of(repeats, work):
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def curvewatch(*words):
    """Run the command to its end. Returns its peak memory in MB."""
    process = subprocess.Popen([sys.executable, "-m", "curvewatch", *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"curvewatch {words[0]} failed")
    return usage.ru_maxrss / 1024
