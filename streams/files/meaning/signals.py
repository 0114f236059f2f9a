"""Reads the signals of one turbine's columns, and brings them to the units of a `Record`."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from detector.errors import BadInput
from streams.files.findings import Choice, Findings, some
from streams.files.meaning import comments, magnitudes, plausibility
from streams.files.meaning.columns import NEEDED, Candidates, absent
from streams.files.meaning.magnitudes import Doubt, Size
from streams.files.meaning.names import GIVEN
from streams.files.meaning.numbers import Numbers, read_numbers
from streams.files.settings import InputSettings
from streams.files.sheet import Cells, Floats, Sheet
from streams.units import Unit, units_of

_MARK = r"[-+−]?\d[\d ]*([.,]\d{3})*([.,]\d+)?([eE][-+]?\d+)?|#.*|\[-?\d+\].*|-?1\.#.*"
_NO_POWER = re.compile(r"(?i)(?<![a-z])([km]?wh|[km]?var?h?|p\.?u\.?)(?![a-z])|%")


@dataclass
class Signal:
    """A column's values as written."""

    header: str
    values: Floats
    unit: Unit | None
    basis: str  # how the unit is known
    certain: bool  # the user, or the contract's own name, says what it holds
    missing: Counter[str]


def read_signal(
    name: str, found: Candidates, sheet: Sheet, cells: Mapping[int, Cells], mark: str, settings: InputSettings
) -> tuple[Signal, int]:
    """The first of equally good columns, and how many rivals it has. Empty columns and copies are none."""
    read = {position: read_numbers(name, cells[position], mark) for position in found}
    filled = [position for position, numbers in read.items() if not np.isnan(numbers.values).all()]
    first = (filled or list(read))[0]
    numbers, match, header = read[first], found[first], sheet.headers[first]
    rivals = [at for at in filled[1:] if not np.array_equal(read[at].values, numbers.values, equal_nan=True)]
    if rivals and name in NEEDED:
        if name in settings.columns and match.rank != GIVEN:
            raise absent(name, settings.columns[name], sheet.headers)
        raise _ambiguous(name, sheet, [first, *rivals])
    unit, basis = settings.unit(name), "config"
    if not unit:
        unit, basis = match.unit or numbers.unit or comments.unit(sheet.comments, name), "label"
    if not unit and name in ("power", "power_limit") and (label := _NO_POWER.search(header)):
        raise BadInput(
            f"{sheet.origin.place}: {some([header])} is in {label[0]}, which is no unit of active power. "
            f"Name a column in W, kW or MW with --column '{name}=HEADER'."
        )
    if name in NEEDED:
        _check_numbers(name, sheet.origin.place, header, numbers)
    return Signal(header, numbers.values, unit, basis, match.rank < 0, numbers.missing), len(rivals)


def _check_numbers(name: str, place: str, header: str, numbers: Numbers) -> None:
    """Words and marks stand for missing values, but many cells with digits in them are values that we fail to read."""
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


def size_of(signals: Mapping[str, Signal]) -> Size | None:
    wind = signals["wind_speed"]
    return magnitudes.power_size(wind.values * (wind.unit.scale if wind.unit else 1), signals["power"].values)


def convert(
    place: str, signals: Mapping[str, Signal], size: Size | None, rated_power: float | None, findings: Findings
) -> dict[str, Floats]:
    """The values in a record's units, without the optional columns that are not what they seem."""
    _settle_power(place, signals, size, rated_power)
    values = {}
    for name, signal in signals.items():
        if not signal.unit:
            guess = magnitudes.weather_unit(name, signal.values)
            signal.unit, signal.basis = (guess, "magnitude") if guess else (units_of(name)[0], "assumed")
        values[name] = signal.values
        if signal.unit != units_of(name)[0]:
            values[name] = signal.values * signal.unit.scale + signal.unit.offset
            if signal.basis == "magnitude":
                findings.note(place, f"{name} has no unit, and is read as {signal.unit.name} from its size.")
    for name, signal in signals.items():
        if not signal.certain and (objection := plausibility.objection(name, values)):
            findings.note(place, f"{some([signal.header])} is not taken as {name}: {objection}.")
            del values[name]
    taken = {name: signals[name] for name in values}
    if plausibility.is_relative(values) and not signals["wind_direction"].certain:
        findings.note(place, f"{some([taken['wind_direction'].header])} stays near 0°, so it is taken as yaw_error.")
        values["yaw_error"], taken["yaw_error"] = values.pop("wind_direction"), taken.pop("wind_direction")
    if re.search(r"(?i)densit|dichte|correct|korr|normali", signals["wind_speed"].header):
        findings.note(place, "If this wind speed is corrected for air density, set wind_speed_corrected in the config.")
    for name, signal in taken.items():
        findings.choices[Choice(name, signal.header, signal.unit.name if signal.unit else "", signal.basis)] = None
        if signal.missing:
            findings.missing[name].update(signal.missing)
    return values


def _settle_power(place: str, signals: Mapping[str, Signal], size: Size | None, rated_power: float | None) -> None:
    power, limit = signals["power"], signals.get("power_limit")
    try:
        if size and not power.unit:
            power.unit, power.basis = magnitudes.power_unit(size, rated_power), "magnitude"
        if size and power.unit and power.basis != "config":
            magnitudes.check_power(size, power.unit, rated_power)
    except Doubt as doubt:
        flag = "Check --rated-power" if rated_power else "Give --rated-power KW"
        fix = "Set" if power.unit and not rated_power else f"{flag}, or set"
        raise BadInput(f"{place}: {some([power.header])} {doubt}. {fix} input.units.power in the config.") from None
    if limit and not limit.unit and power.unit and (most := np.nanmax(limit.values, initial=0)) > 0:
        scale = power.unit.convert(size.rated) if size else most * power.unit.scale
        limit.unit = min(units_of("power_limit"), key=lambda unit: abs(np.log(unit.convert(most) / scale)))
        limit.basis = "magnitude"
