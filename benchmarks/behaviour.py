"""What component temperatures cost, and how soon synthetic control changes and hot components are told.

    python -m benchmarks.behaviour la-haute-borne-2017.csv.gz

docs/behaviour.md says where the file comes from. ONLY may name one of the parts: cost, delays.
"""

import argparse
import gc
import os
import tempfile
import tracemalloc
from collections import Counter
from math import nan
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from benchmarks.common import ELEVATION, RATED_POWER, curvewatch, spread
from detector.records import DAY, Output
from detector.settings import TurbineSettings
from detector.turbine import Turbine
from streams.files.reader import read_files
from streams.files.settings import InputSettings
from streams.files.writers import write_records

SETTINGS = TurbineSettings(rated_power=RATED_POWER, elevation=ELEVATION, neighbours=False)
KINDS = ("control_change", "overheating")
ROUNDS = 5
ONSETS, TRIAL_DAYS = (35, 45, 55, 65), 35  # days after a turbine's first record; each has records for 100


def run(records, saved=None):
    """The turbine after these records, and its alarms of the two kinds."""
    turbine, out = Turbine("T", SETTINGS, saved=saved), Output()
    for record in records:
        turbine.process(record, out)
    return turbine, [event for event in out.alarms if event.kind in KINDS and event.state != "cleared"]


def held_kb(parts):
    tracemalloc.start()
    turbine = Turbine("T", SETTINGS, saved=parts)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del turbine
    return held / 1000


def processor_times(rounds, *works):
    """Seconds, of child processes too, with a row for each work and a column for each round."""
    clock = [sum(os.times()[:4])]
    for work in works * rounds:
        work()
        clock.append(sum(os.times()[:4]))
    return np.diff(clock).reshape(rounds, -1).T


def cost(data, turbines):
    bare = [[replace(record, temperatures={}) for record in own] for own in turbines]
    without, with_nine = processor_times(ROUNDS, lambda: list(map(run, bare)), lambda: list(map(run, turbines)))
    print(f"The detector alone: {spread(with_nine / without)} the time, with {len(data.components)} temperatures")
    with tempfile.TemporaryDirectory() as name:
        files = Path(name) / "without.csv", Path(name) / "with.csv"
        write_records(data.table.drop(columns=data.components), files[0])
        write_records(data.table, files[1])
        flags = "--rated-power", RATED_POWER, "--elevation", ELEVATION, "--jobs", 1, "--out", Path(name) / "out"
        for more in (), ("--no-report",):
            works = (lambda file=file, more=more: curvewatch("replay", file, *flags, *more) for file in files)
            without, with_nine = processor_times(ROUNDS, *works)
            print(f"{' '.join(['replay', *more])}: {spread(with_nine / without)}")

    sizes = []
    for days in range(60, 70):  # the hours that wait to be learned come and go
        small, large = (run(own[0][: days * 144])[0].save() for own in (bare, turbines))
        held_kb(large)  # which fills the caches that all turbines share
        stored = sum(map(len, large.values())) - sum(map(len, small.values()))
        sizes.append((held_kb(large) - held_kb(small), stored / 1000, len(small["controls"]) / 1000))
    print(
        "At most {:.1f} KB more in memory, and {:.1f} KB stored; the operating curves store {:.1f} KB".format(
            *np.max(sizes, 0)
        )
    )


def heated(name, degrees):
    """Add `degrees(days)` °C to a component, in full from a fifth of rated power."""

    def change(record, days):
        extra = degrees(days) * min(max(record.power / (RATED_POWER / 5), 0), 1)
        return {"temperatures": record.temperatures | {name: round(record.temperatures[name] + extra, 2)}}

    return name, change


def slower(record, _):
    return {"rotor_speed": round(record.rotor_speed * 0.97, 2)}


FAULTS = {
    "Fine pitch +2°": ("pitch", lambda record, _: {"pitch": max(record.pitch, 1.0)}),
    "Pitch +0.5°": ("pitch", lambda record, _: {"pitch": record.pitch + 0.5}),
    "Rotor 3% slower": ("rotor_speed", slower),
    "Gearbox bearing +8 °C": heated("gearbox_bearing_1_temperature", lambda _: 8),
    "Main bearing +5 °C": heated("rotor_bearing_temperature", lambda _: 5),
    "Stator +10 °C": heated("generator_stator_temperature", lambda _: 10),
    "Stator +30 °C": heated("generator_stator_temperature", lambda _: 30),
    "Generator bearing +1 °C every 3 days": heated("generator_bearing_2_temperature", lambda days: days / 3),
}


def delays(_, turbines):
    blind = [[replace(record, temperature=nan, rotor_speed=nan) for record in own] for own in turbines]
    for title, farm in ("As recorded", turbines), ("Without air temperature and rotor speed", blind):
        worst = {event.id: (event.kind, event.severity) for own in farm for event in run(own)[1]}
        years = sum(map(len, farm)) / 144 / 365
        print(f"\n{title}, in {years:.1f} turbine-years, with no fault added: {dict(Counter(worst.values()))}")
        starts = []
        for own in farm:
            for onset in (own[0].timestamp + day * DAY for day in ONSETS):
                saved = run([record for record in own if record.timestamp < onset])[0].save()
                starts.append((onset, saved, [r for r in own if onset <= r.timestamp < onset + TRIAL_DAYS * DAY]))
        for fault, (signal, change) in FAULTS.items():
            if not (farm is blind and signal == "rotor_speed"):
                told = np.array([trial(signal, change, *start) for start in starts])
                print(f"  {fault}: raised {summary(told[:, 0])}; warning or critical {summary(told[:, 1])}")


def trial(signal, change, onset, saved, records):
    """The days until an alarm names the signal, and until it is more than `info`."""
    events = run([replace(each, **change(each, (each.timestamp - onset) / DAY)) for each in records], saved)[1]
    named = [event for event in events if event.evidence["signal"] == signal]
    severe = [event for event in named if event.severity != "info"]
    return [(each[0].time - onset) / DAY if each else nan for each in (named, severe)]


def summary(days):
    found = days[~np.isnan(days)]
    when = f", after {np.median(found):.1f} days ({found.min():.1f} to {found.max():.1f})" if len(found) else ""
    return f"in {len(found)} of {len(days)}{when}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("farm", type=Path, help="La Haute Borne of 2017, with its nine temperatures")
    data = read_files([parser.parse_args().farm], InputSettings())
    records = list(data.records())
    turbines = [[record for record in records if record.turbine == name] for name in data.turbines]
    threadpool_limits(1)
    for part in cost, delays:
        if os.environ.get("ONLY") in (None, part.__name__):
            part(data, turbines)


if __name__ == "__main__":
    main()
