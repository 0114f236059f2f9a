"""What a state file remembers of earlier replays: joins a new replay to them, and takes commands."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from curvewatch.config import Config
from curvewatch.fleet import Fleet
from curvewatch.replay.farms import Farms
from curvewatch.replay.state_file import ReplayState, locked, read_state, refusal, unpack_trace, write_state
from curvewatch.results.reader import read_results
from curvewatch.results.status_log import end_open_statuses
from curvewatch.results.trace import joined
from curvewatch.results.turbine_run import TurbineRun
from detector.errors import BadInput, UnreadableState
from detector.records import PERIOD, Output
from detector.turbine import Turbine
from streams.files.findings import some
from streams.files.writers import staged

SIGNALS = ["wind_speed", "power"]
COMMAND_PATIENCE = 10.0  # seconds to wait for the lock: enough for other commands, though not for a replay


class ReplayHistory:
    """The earlier replays that a state file holds. Raises `UnreadableState`."""

    def __init__(self, state: ReplayState) -> None:
        self.turbines, self.farms, self.incidents = state.turbines, state.farms, state.incidents
        self.traces = {name: unpack_trace(turbine.trace) for name, turbine in state.turbines.items()}
        self.filled_in = 0  # blank records that `unseen` has found values for

    def unseen(self, table: pd.DataFrame) -> pd.DataFrame:
        """The records that no earlier replay has had. Of the others, those that were blank then are filled in now."""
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
        """The turbine's whole time, of which `run` is the newest part."""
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


def read_runs(path: Path, config: Config) -> list[TurbineRun]:
    return read_results(config, path).runs


def apply_command(
    path: Path, config: Config, name: str, act: Callable[[Turbine, Output], None], retires: bool = False
) -> Output:
    """Let `act` change one turbine of a state file, under the file's lock. Returns what it and its farm published.

    A retired turbine keeps its past, for the accounts. Raises `BadInput`, and then the file is as it was.
    """
    with locked(path, COMMAND_PATIENCE):
        state, out = read_state(path), Output()
        config = state.settings.under(config)
        if not (stored := state.turbines.get(name)):
            raise BadInput(f"{path} does not know {name}. It knows {some(sorted(state.turbines), 20, quote=False)}.")
        try:
            turbine = Fleet(config).restore(name, stored.parts, out, in_farm=True)
            farms = Farms(config, state.turbines, state.farms)
        except UnreadableState as error:
            raise refusal(path, str(error)) from None
        if out.notes or farms.out.alarms:
            raise BadInput(
                f"{path} was made with other settings, and these would reset {name}. Give the same --config."
            )
        turbine.statuses = end_open_statuses(stored.log, unpack_trace(stored.trace), turbine.settings)
        act(turbine, out)
        farms.take_at_once(out.evidence)
        out.alarms += farms.out.alarms
        out.incidents += farms.out.incidents
        stored.parts, stored.is_retired = turbine.save(), stored.is_retired or retires
        for event in out.alarms:
            state.turbines[event.turbine].events.append(event)
        state.farms, state.incidents = farms.save(), state.incidents + out.incidents
        with staged(path) as new:
            write_state(state, new)
    return out
