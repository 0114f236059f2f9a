"""Reads status logs, in any format that records may have, into each turbine's statuses."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from detector.records import HOUR, Status
from streams.files.findings import Findings, count
from streams.files.formats.containers import Opener
from streams.files.logs.columns import LogHeaderMatcher
from streams.files.logs.events import statuses_of
from streams.files.logs.table import EmptyLog, Log, read_log
from streams.files.logs.turbines import with_headings, with_turbines
from streams.files.settings import InputSettings
from streams.files.sheet import Sheet
from streams.files.tables import date_order
from streams.parsing.cells import Floats, Mask
from streams.parsing.timestamps import to_utc


def read_logs(
    paths: Sequence[Path], settings: InputSettings, turbines: Sequence[str]
) -> tuple[dict[str, list[Status]], list[str]]:
    """The statuses of those of `turbines` that the logs tell of, and notes for the user. Raises `BadInput`."""
    findings, logs = Findings(), list[Log]()

    def use(sheet: Sheet) -> None:
        with suppress(EmptyLog):
            logs.append(read_log(sheet, settings, findings))

    opener = Opener(use, LogHeaderMatcher(settings.status_columns), findings, settings.encoding)
    for path in paths:
        opener.open(path)
    if not logs:
        return {}, ["The status log has no events."]
    starts = date_order.settle([log.starts for log in logs], findings)
    lines = pd.concat((_lines(log, own, turbines, findings) for log, own in zip(logs, starts, strict=True)))
    lines = lines.reset_index(drop=True)
    left_out = Counter({"other turbines": int((lines["turbine"] == "").sum())})
    statuses = {str(name): statuses_of(own, left_out) for name, own in lines.groupby("turbine") if name}
    reasons = ", ".join(f"{rows:,} ({reason})" for reason, rows in (+left_out).most_common())
    summary = f"{count(sum(map(len, statuses.values())), 'event')} of {count(len(statuses), 'turbine')}"
    notes = [
        *findings.notes({log.origin.place for log in logs}),
        summary + f". Left out: {reasons}" * bool(reasons) + ".",
    ]
    return statuses, [f"Status log: {note}" for note in notes]


def _lines(log: Log, wall: Floats, turbines: Sequence[str], findings: Findings) -> pd.DataFrame:
    start = _utc(wall, log.zoned, log)
    end = np.full(len(start), np.nan)
    if stamps := log.ends.stamps:
        order = next(order for order, times in log.starts.readings.items() if times is wall)
        fullest = max(stamps.readings.values(), key=lambda times: np.sum(times >= wall))
        end = _utc(stamps.readings.get(order, fullest), stamps.zoned, log)
        end = np.where((end < start) & (end + HOUR > start), end + HOUR, end)  # the clocks went back meanwhile
    if log.ends.durations is not None:
        end = np.where(np.isnan(end), start + log.ends.durations, end)
    has_ends = stamps is not None or log.ends.durations is not None
    lines = log.texts.assign(start=start, end=end, has_ends=has_ends)
    lines = with_headings(lines, log.origin.place, turbines, findings)
    if has_ends:
        lines["switch"] = ""  # it then says only whether the event is over
    elif not lines["switch"].any():
        findings.note(log.origin.place, "No column gives an end, so each status holds until the next.")
    if len(lines) > 1 and lines["start"].iloc[0] > lines["start"].iloc[-1]:
        lines = lines[::-1]
    return with_turbines(lines, log, turbines, findings)


def _utc(wall: Floats, zoned: Mask, log: Log) -> Floats:
    """Convert wall-clock times to UTC. In the repeated hour of autumn, the first is taken."""
    times, local = wall.copy(), np.isfinite(wall) & ~zoned
    if local.any():
        distinct, codes = np.unique(wall[local], return_inverse=True)
        times[local] = to_utc(distinct, log.zone, np.zeros(len(distinct), np.int32), distinct)[codes]
    return times
