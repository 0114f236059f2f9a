"""What one turbine holds in memory as the years go by."""

import gc
import tracemalloc

from threadpoolctl import threadpool_limits

from curvewatch.simulator import ELEVATION, RATED_POWER, simulate
from detector.records import Output
from detector.settings import TurbineSettings
from detector.turbine import Turbine

DAYS = (60, 365, 730, 1460)


def main():
    threadpool_limits(1)
    settings = TurbineSettings(rated_power=RATED_POWER, elevation=ELEVATION)
    records = list(simulate(1, 1_600_000_200, DAYS[-1]))
    for days in DAYS:
        turbine = Turbine("T01", settings)
        # Only the last month is traced, since tracing is slow. Restoring there makes all of the state new.
        for record in records[: (days - 30) * 144]:
            turbine.process(record, Output())
        parts = turbine.save()
        tracemalloc.start()
        turbine = Turbine("T01", settings, saved=parts)
        for record in records[(days - 30) * 144 : days * 144]:
            turbine.process(record, Output())
        gc.collect()
        with_it = tracemalloc.get_traced_memory()[0]
        del turbine
        gc.collect()
        held = with_it - tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        print(
            f"after {days} days: {held / 1000:.0f} KB in memory, {sum(map(len, parts.values())) / 1000:.0f} KB stored"
        )


if __name__ == "__main__":
    main()
