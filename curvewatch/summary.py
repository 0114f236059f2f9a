"""The closing summary of a run."""

from collections import Counter
from collections.abc import Mapping

from curvewatch.terminal import say, table

MOST_TURBINES = 30


def print_summary(statuses: Counter[str], raised: Mapping[str, Counter[str]]) -> None:
    """Print records by status, and the alarms raised by turbine and kind."""
    table("Records", ["status", "count"], [(status, count) for status, count in statuses.most_common() if count])
    alarmed = sorted((name for name in raised if raised[name].total()), key=lambda name: (-raised[name].total(), name))
    if not alarmed:
        say("\nNo alarms.")
        return
    rows = [
        (name, raised[name].total(), ", ".join(f"{count} {kind}" for kind, count in raised[name].most_common()))
        for name in sorted(alarmed[:MOST_TURBINES])
    ]
    table("Alarms", ["turbine", "raised", "kinds"], rows)
    if len(alarmed) > MOST_TURBINES:
        say(f"... and {len(alarmed) - MOST_TURBINES:,} more turbines with fewer alarms.")
