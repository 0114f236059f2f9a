"""A turbine's trace: its scores as a table, with what else the accounts and the pictures need of each record.

| Columns                                | From                                                           |
| -------------------------------------- | -------------------------------------------------------------- |
| `timestamp`, `status`, SCORED          | the score                                                      |
| `reference`                            | the score's `reference_power`                                  |
| MEASURED and EXPECTED temperatures     | the score that ends an hour, if the turbine has components     |
| RECORDED, and RAW as `raw_<signal>`    | the record, if it has them                                     |
| SEEN                                   | the turbine's observer; the service's topics do not hold them  |
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product
from operator import attrgetter
from struct import Struct
from typing import Any

import numpy as np
import pandas as pd

from detector.records import PERIOD, SIGNALS, Record
from detector.turbine import Observation

SCORED = ("wind_speed", "power", "air_density", "corrected_wind_speed", "expected_power", "sigma", "yaw_error")
CONTROLS = ("pitch", "rotor_speed")  # the signals of the operating curves
# `status_category` holds the message where the record has no category.
RECORDED = (
    "power_limit",
    "status_category",
    "status_message",
    "raw_temperature",
    *(f"raw_{each}" for each in CONTROLS),
)
DIRECTIONS = ("nacelle_direction", "wind_direction")
RAW = ("temperature", "pressure", "humidity", "air_density", *CONTROLS, "yaw_error", *DIRECTIONS)
# A stop or a derate is not scored, but its picture needs the expected power too.
SEEN = ("curve_wind", "curve_power", "curve_expected", "curve_sigma")
_SEEN_ROW = Struct(f"{1 + len(SEEN)}d")  # after the time
MEASURED, EXPECTED = "measured:", "expected:"  # before a component's name
RECORD_TEXTS = ("status", "status_category")
TEXTS = (*RECORD_TEXTS, "status_message")


class TraceBuilder:
    """Collects one turbine's trace, in single precision, which is ample and halves the memory."""

    def __init__(self) -> None:
        self._columns: dict[str, list[Any]] = {name: [] for name in ("timestamp", *SCORED, "reference", "status")}
        self._statuses: dict[str, int] = {}
        self._seen = bytearray()  # rows of _SEEN_ROW
        # By the components that an hour has: rows of its time, and of each one's measured and expected temperature.
        self._hours: dict[tuple[str, ...], array[float]] = defaultdict(lambda: array("d"))

    def add(self, scores: Mapping[str, Any]) -> None:
        """Take scores, as `score_columns` gives them."""
        columns, codes = self._columns, self._statuses
        for status in dict.fromkeys(scores["status"]):
            codes.setdefault(status, len(codes))
        columns["status"].append(np.frombuffer(bytes(map(codes.__getitem__, scores["status"])), np.int8))
        columns["timestamp"].append(scores["timestamp"])
        for name in SCORED:
            columns[name].append(_single(scores[name]))
        columns["reference"].append(_single(scores.get("reference_power", np.full(len(scores["status"]), np.nan))))
        if any(temperatures := scores.get("temperatures", ())):
            for time, pairs in zip(scores["timestamp"].tolist(), temperatures, strict=True):
                if pairs:
                    self._hours[tuple(pairs)].extend(chain([time], *pairs.values()))

    def observe(self, seen: Observation) -> None:
        curve = seen.expected
        self._seen += _SEEN_ROW.pack(seen.reading.time, curve.curve_wind, curve.curve_power, curve.power, curve.sigma)

    def trace(self, records: pd.DataFrame, raw: bool) -> pd.DataFrame:
        """Join the scores to the turbine's `records`, which are in order of time. Only pictures need `raw` signals."""
        columns = {name: np.concatenate(parts or [np.zeros(0, np.float32)]) for name, parts in self._columns.items()}
        time, first = np.unique(columns.pop("timestamp").astype(float), return_index=True)
        status = pd.Categorical.from_codes(columns.pop("status")[first].astype(np.int8), pd.Index(list(self._statuses)))
        trace = {"timestamp": time, "status": status} | {name: values[first] for name, values in columns.items()}
        if self._seen:
            seen = np.frombuffer(self._seen).reshape(-1, 1 + len(SEEN))
            seen = seen[np.argsort(seen[:, 0], kind="stable")]
            trace |= _matched(time, seen[:, 0], dict(zip(SEEN, seen.T[1:], strict=True)), within=0)
        trace |= self._temperatures(time)
        names = {name: name.removeprefix("raw_") for name in RECORDED} | {f"raw_{name}": name for name in RAW if raw}
        given = {name: records[signal].array for name, signal in names.items() if signal in records}
        if "status" in records:
            given |= {"status_category": _category_or_message(records), "status_message": records["status"].array}
        trace |= _matched(time, records["timestamp"].to_numpy(), given, within=PERIOD)
        return pd.DataFrame(trace, copy=False)

    def _temperatures(self, time: Any) -> dict[str, Any]:
        columns: dict[str, Any] = defaultdict(lambda: np.full(len(time), np.nan, np.float32))
        for components, values in self._hours.items():
            hours, *table = np.frombuffer(values).reshape(-1, 1 + 2 * len(components)).T
            rows = time.searchsorted(hours)
            for (name, prefix), column in zip(product(components, (MEASURED, EXPECTED)), table, strict=True):
                columns[prefix + name][rows] = column
        return columns


def records_table(records: Iterable[Record]) -> pd.DataFrame:
    """Records as a table like `Dataset.table`, with only the columns that some record has."""
    names = ["timestamp", "turbine", *SIGNALS, *RECORD_TEXTS]
    table = pd.DataFrame(map(attrgetter(*names, "temperatures"), records), columns=[*names, "temperatures"])
    if any(temperatures := table.pop("temperatures").tolist()):
        table = table.join(pd.DataFrame(temperatures))
    table = without_empty_columns(table).astype({"timestamp": float})
    return table.astype({name: "category" for name in ("turbine", *RECORD_TEXTS) if name in table})


def without_empty_columns(records: pd.DataFrame) -> pd.DataFrame:
    """Drop the signals and statuses that no record has."""
    signals = [name for name in SIGNALS if name in records and records[name].isna().all()]
    return records.drop(columns=[*signals, *(name for name in RECORD_TEXTS if records[name].eq("").all())])


def joined(traces: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Traces of one turbine as one. Of two rows with one time the first is kept."""
    trace = pd.concat([each for each in traces if len(each)] or traces[:1], ignore_index=True)
    trace = trace.astype({name: "category" for name in TEXTS if name in trace})
    return trace.drop_duplicates("timestamp").sort_values("timestamp", ignore_index=True)


def _category_or_message(records: pd.DataFrame) -> Any:
    texts = records.reindex(columns=list(RECORD_TEXTS)).astype(object).fillna("")
    return pd.Categorical(texts["status_category"].where(texts["status_category"] != "", texts["status"]))


def _matched(time: Any, their_time: Any, columns: Mapping[str, Any], within: float) -> dict[str, Any]:
    """For each time, the first of their rows from then on, if it comes `within` so many seconds."""
    if not (len(their_time) and columns):
        return {}
    rows = np.minimum(their_time.searchsorted(time), len(their_time) - 1)
    later = their_time[rows] - time
    rows[(later != 0) & ~((later > 0) & (later < within))] = -1
    taken = {name: pd.api.extensions.take(values, rows, allow_fill=True) for name, values in columns.items()}
    return {name: pd.Categorical(values) if name in TEXTS else _single(values) for name, values in taken.items()}


def _single(values: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)
