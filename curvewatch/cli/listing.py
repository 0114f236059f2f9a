"""Prints the tables and intervals that `check` shows for both files and topics."""

from math import isnan

from curvewatch.terminal import say, table

BASIS = {"label": "as labelled", "config": "from the config", "magnitude": "from its size", "assumed": "assumed"}
MAX_ROWS = 40


def short(title: str, headers: list[str], rows: list[list[object]]) -> None:
    """Print a table, cut to its first rows."""
    table(title, headers, rows[:MAX_ROWS])
    if len(rows) > MAX_ROWS:
        say(f" and {len(rows) - MAX_ROWS:,} more")


def length(seconds: float) -> str:
    """Write a sampling interval in minutes or seconds."""
    if isnan(seconds):
        return ""
    return f"{seconds / 60:g} min" if seconds >= 60 else f"{seconds:g} s"
