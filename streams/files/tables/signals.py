"""Reads a signal's numbers from the best of the columns that fit it, and a status column's texts."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from detector.errors import BadInput
from detector.signals import is_component
from streams.files.findings import some
from streams.files.settings import InputSettings
from streams.files.sheet import Sheet
from streams.files.tables import comments
from streams.files.tables.columns import WIND_DEPENDENT, Candidates, no_such_column
from streams.parsing.cells import Cells, Floats, matches
from streams.parsing.fields import REQUIRED
from streams.parsing.headers import GIVEN
from streams.parsing.numbers import Numbers, read_numbers
from streams.parsing.statuses import is_amount, status_text
from streams.parsing.units import Unit

_MARK = r"[-+−]?\d[\d ]*([.,]\d{3})*([.,]\d+)?([eE][-+]?\d+)?|#.*|\[-?\d+\].*|-?1\.#.*"
_NO_POWER = re.compile(r"(?i)(?<![a-z])([km]?wh|[km]?var?h?)(?![a-z])")
_MIN_ROWS = 200
_MAX_ROWS = 50_000
_CLEAR = 0.88  # a scatter this much smaller is no matter of two meters on one cable
_CHANCE = 5.0  # over the root of the rows: about three standard errors of the ratio of two scatters
_CALCULATED = 0.01  # no measurement lies this close to a curve
_MAX_KINDS = 5_000
_FRACTION = r"^-?\d+[.,]\d*[1-9]"  # a measurement, not a code
_ORDER = re.compile(r"(?i)curtail|limit|derat|reduc|bridage|abregel|限")


@dataclass
class SignalColumn:
    """The column that was chosen for a signal, with its values in the file's own unit."""

    header: str
    values: Floats
    unit: Unit | None
    basis: str  # how the unit is known
    certain: bool  # the user, or the contract's own name, says what it holds
    missing: Counter[str]
    rank: float  # of its header
    remarks: list[str] = field(default_factory=list)  # to follow the signal's name in a note, if it is taken


def read_signal(
    name: str,
    found: Candidates,
    sheet: Sheet,
    cells: Mapping[int, Cells],
    mark: str,
    settings: InputSettings,
    owner: str,
    wind_speed: Floats | None,
) -> SignalColumn:
    """Read a signal from the best of its candidate columns.

    Empty columns and exact copies are ignored. For power and pitch, the columns that follow the wind speed come first,
    and then the best name wins. A tie for wind speed or power raises `BadInput`.
    """
    read = {at: read_numbers(name, _as_numbers(name, cells[at]), mark) for at in found}
    filled = [at for at, numbers in read.items() if not np.isnan(numbers.values).all()] or list(read)[:1]
    left = filled
    if len(filled) > 1 and wind_speed is not None and name in WIND_DEPENDENT:
        well_named = {at for at in filled if int(found[at].rank) == int(found[filled[0]].rank)}
        left = _closest_to_curve(wind_speed, {at: read[at].values for at in filled}, well_named)
    numbers, match, header = read[left[0]], found[left[0]], sheet.headers[left[0]]
    equals = [at for at in left[1:] if found[at].rank == match.rank]
    ties = [at for at in equals if not np.array_equal(read[at].values, numbers.values, equal_nan=True)]
    if ties and name in REQUIRED:
        if name in settings.columns and match.rank != GIVEN:
            raise no_such_column(name, settings.columns[name], sheet.headers)
        raise _ambiguous(name, sheet, [left[0], *ties])
    if name in REQUIRED:
        _check_numbers(name, sheet.origin.place, header, numbers)

    def shown(positions: list[int]) -> str:
        return some(sheet.headers[at].replace(owner, "*") if owner else sheet.headers[at] for at in positions)

    remarks = [f"is from {shown(left[:1])}, the first of {len(ties) + 1} columns that fit equally"] if ties else []
    if beaten := [at for at in filled if at not in left and found[at].rank <= match.rank]:
        remarks = [f"is from {shown(left[:1])}, which follows the wind speed more closely than {shown(beaten)}"]
    unit, basis = _unit(name, header, match.unit or numbers.unit, sheet, settings)
    return SignalColumn(header, numbers.values, unit, basis, match.rank < 0, numbers.missing, match.rank, remarks)


def _as_numbers(name: str, cells: Cells) -> Cells:
    """Turn a curtailment flag that is written as true and false into 1 and 0."""
    if name != "power_limit" or len(cells.texts) > 3:
        return cells
    ones = pc.replace_substring_regex(cells.texts, "(?i)^(true|yes)$", "1")
    return cells._replace(texts=pc.replace_substring_regex(ones, "(?i)^(false|no)$", "0"))


def _unit(name: str, header: str, label: Unit | None, sheet: Sheet, settings: InputSettings) -> tuple[Unit | None, str]:
    if given := settings.unit(name):
        return given, "config"
    unit = label or comments.unit(sheet.comments, "temperature" if is_component(name) else name)
    if not unit and name in ("power", "power_limit") and (other := _NO_POWER.search(header)):
        raise BadInput(
            f"{sheet.origin.place}: {some([header])} is in {other[0]}, which is no unit of active power. "
            f"Name a column in W, kW or MW with --column '{name}=HEADER'."
        )
    return unit, "label"


def _check_numbers(name: str, place: str, header: str, numbers: Numbers) -> None:
    """Refuse a column in which many cells have digits but are no numbers. Words count as missing values."""
    unread = [text for text in numbers.missing if re.search(r"\d", text) and not re.fullmatch(_MARK, text)]
    if sum(numbers.missing[text] for text in unread) > max(5, 0.1 * len(numbers.values)):
        raise BadInput(
            f"{place}: {some([header])} holds {some(unread, 2)}, which are no numbers. If a spreadsheet has turned "
            f"them into dates, use the original export; or name another column with --column '{name}=HEADER'."
        )


def _ambiguous(name: str, sheet: Sheet, positions: list[int]) -> BadInput:
    headers = [sheet.headers[position] for position in positions]
    listed, example = some(headers, 8), headers[0]
    if len(set(headers)) < len(headers):
        listed += f" (columns {', '.join(f'#{position + 1}' for position in positions[:8])})"
        example = f"#{positions[0] + 1}"
    return BadInput(
        f"{sheet.origin.place}: {listed} fit {name} equally. Choose one, as in --column '{name}={example}'."
    )


def _closest_to_curve(wind_speed: Floats, columns: Mapping[int, Floats], well_named: set[int]) -> list[int]:
    """Return the positions of `columns`, in order, without those that clearly scatter more than another.

    A running mean, a snapshot or another turbine's value scatters more about the curve than the value of the period.
    Scatter is the typical difference between rows of neighbouring wind speed (a difference-based noise estimate, which
    needs no fitted curve), as a share of the column's own spread. A column with almost none is a calculated one, and
    sets no standard unless it is among `well_named`.
    """
    rows = np.flatnonzero(np.logical_and.reduce([wind_speed > 0, *map(np.isfinite, columns.values())]))
    rows = rows[:: len(rows) // _MAX_ROWS + 1]
    if len(rows) < _MIN_ROWS:
        return list(columns)
    # Rows of one wind speed are shuffled, or a smoothed column would gain from its neighbours in time.
    rows = np.random.default_rng(0).permutation(rows)
    by_wind = rows[np.argsort(wind_speed[rows], kind="stable")]
    spreads = {at: _step(values[rows]) for at, values in columns.items()}
    scatter = {at: _step(columns[at][by_wind]) / spread for at, spread in spreads.items() if spread}
    measured = [value for at, value in scatter.items() if at in well_named or value > _CALCULATED]
    most = min(measured, default=0) / min(_CLEAR, 1 - _CHANCE / len(rows) ** 0.5)
    return [at for at in columns if not measured or scatter.get(at, 0) <= most]


def _step(values: Floats) -> float:
    """The typical difference between neighbours. Roots are averaged, so that stops and outliers count little."""
    return float(np.sqrt(np.abs(np.diff(values))).mean() ** 2)


def read_status(header: str, cells: Cells, power: Floats | None) -> pd.Categorical | None:
    """Each row's status, with "" for normal running. None if the column holds something else."""
    if not is_amount(header) and (len(cells.texts) > _MAX_KINDS or matches(cells.texts, _FRACTION).mean() > 0.5):
        return None
    labels = [status_text(header, text) for text in cells.texts.to_pylist()]
    codes, distinct = pd.factorize(np.array(["", *labels], dtype=object))
    codes = codes[1:][cells.codes]
    if power is not None and (running := codes[power > 0]).size:
        # Every maker has its own word and number for running. It is the one that mostly stands beside power.
        usual = np.bincount(running).argmax()
        if (running == usual).mean() > 0.5 and not _ORDER.search(distinct[usual]):
            codes[codes == usual] = 0
    return pd.Categorical.from_codes(codes, pd.Index(list(distinct))).remove_unused_categories()
