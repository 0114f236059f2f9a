"""What a state file remembers of earlier replays, and how a new replay is joined to them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from curvewatch.replay.state_file import ReplayState, unpack_trace
from curvewatch.results.trace import joined
from curvewatch.results.turbine_run import TurbineRun
from detector.records import PERIOD

SIGNALS = ["wind_speed", "power"]


class ReplayHistory:
    """The earlier replays that a state file holds. Raises `UnreadableState`."""

    def __init__(self, state: ReplayState) -> None:
        self.turbines, self.farms, self.incidents = state.turbines, state.farms, state.incidents
        self.traces = {name: unpack_trace(turbine.trace) for name, turbine in state.turbines.items()}
        self.filled_in = 0  # blank records that `unseen` has found values for

    def unseen(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the records that no earlier replay has had, and fill in earlier ones that were blank."""
        seen, times = np.zeros(len(table), bool), table["timestamp"].to_numpy()
        for name, rows in table.groupby("turbine", observed=True).indices.items() if self.turbines else ():
            if turbine := self.turbines.get(str(name)):
                time, trace = times[rows], self.traces[str(name)]
                # Fast data has one score for each period, and none yet for the last.
                scored = np.append(trace["timestamp"], turbine.clock) // PERIOD
                seen[rows] = np.isin(time // PERIOD, scored) & (time <= turbine.clock)
                self._fill_in(trace, table.take(np.asarray(rows)[seen[rows]]))
                # A score beyond the clock was misdated, so another record of that date is the true one.
                ahead = trace[trace["timestamp"] > turbine.clock].set_index("timestamp")["power"]
                seen[rows] |= np.isclose(ahead.reindex(time), table["power"].iloc[rows])
        return table[~seen] if seen.any() else table

    def whole(self, run: TurbineRun) -> TurbineRun:
        """Join `run` to the turbine's earlier results."""
        if not (earlier := self.turbines.get(run.name)):
            return run
        trace = self.traces[run.name]
        misdated = (trace["timestamp"] > earlier.clock) & trace["timestamp"].isin(run.trace["timestamp"])
        return replace(
            run,
            trace=joined([trace[~misdated], run.trace]),
            events=earlier.events + run.events,
            counts=Counter(earlier.counts) + run.counts,
            notes=earlier.notes + run.notes,
            is_retired=earlier.is_retired and not run.counts.total(),
        )

    def _fill_in(self, trace: pd.DataFrame, records: pd.DataFrame) -> None:
        """Their energy counts, as that of late records does, but they are not judged."""
        blank = trace[trace[SIGNALS].isna().any(axis="columns") | (trace["status"] == "invented")]
        if blank.empty:
            return
        means = records.reindex(columns=SIGNALS).groupby(records["timestamp"] // PERIOD).mean()
        new = means.reindex(blank["timestamp"] // PERIOD).set_axis(blank.index).astype(np.float32)
        changed = new.notna() & ~np.isclose(new, blank[SIGNALS], atol=0.01)
        rows = blank.index[
            changed.where(blank["status"] == "invented", new.notna() & blank[SIGNALS].isna()).any(axis=1)
        ]
        trace["status"] = trace["status"].cat.set_categories(sorted({*trace["status"].cat.categories, "late"}))
        trace.loc[rows, SIGNALS] = new.loc[rows].fillna(blank[SIGNALS])
        trace.loc[rows, "status"], trace.loc[rows, "corrected_wind_speed"] = "late", np.nan
        self.filled_in += len(rows)
