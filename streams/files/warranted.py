"""Reads a warranted power curve: a table of wind speed and power, as a contract or a data sheet gives it."""

import re
from pathlib import Path

import numpy as np

from detector.errors import BadInput
from detector.intake.density import STANDARD_DENSITY
from streams.files.findings import Findings, NotAnExport, some
from streams.files.formats.containers import Opener
from streams.files.sheet import Sheet
from streams.parsing.cells import Floats
from streams.parsing.headers import HeaderMatcher, label_of
from streams.parsing.numbers import decimal_mark, read_numbers

_WIND = re.compile(r"(?i)wind|speed|m/s|geschw|vitesse|velocidad|风速|^(ws|v|u|bin)(?![a-z])")
_POWER = re.compile(r"(?i)power|leistung|puissance|potencia|output|功率|(?<![a-z])([km]w|p|pel)(?![a-z])")
_OTHER = re.compile(r"(?i)coeff|(?<![a-z])c[_ ]?[pte](?![a-z])|thrust|sound|noise|dB|rotor|rpm|reactive|beiwert|std")
_DENSITY = re.compile(r"(?<![\d.,])([01][.,]\d{1,3})(?!\d)")
_FEWEST = 4
_MAX_MW = 30.0  # an unlabelled power below this is in MW, unless the rated power says otherwise
_MAX_KW = 50_000.0


class _Names(HeaderMatcher):
    time = "wind_speed"

    def match(self, header: str) -> str | None:
        if _OTHER.search(header):
            return None
        power = _POWER.search(header) or ("kg/m" in header and _DENSITY.search(header))
        return "power" if power else "wind_speed" if _WIND.search(header) else None


def read_warranted(
    path: Path, rated_power: float | None = None, density: float = STANDARD_DENSITY
) -> tuple[Floats, Floats]:
    """Wind speeds in m/s, ascending, and powers in kW. Of a column for each air density, that of `density`."""
    curves: list[tuple[Floats, Floats]] = []
    Opener(lambda sheet: curves.append(_curve(sheet, rated_power, density)), _Names({}), Findings()).open(path)
    if len(curves) > 1:
        raise BadInput(
            f"{path}: holds {len(curves)} power curves. Save the one that is warranted as a file of its own."
        )
    return curves[0]


def _curve(sheet: Sheet, rated_power: float | None, density: float) -> tuple[Floats, Floats]:
    place, positions = sheet.origin.place, _columns(sheet, density)
    cells = sheet.read(positions)
    names = dict(zip(("wind_speed", "power"), positions, strict=True))
    mark = decimal_mark((name, cells[at]) for name, at in names.items())
    wind, power = (read_numbers(name, cells[at], mark).values for name, at in names.items())
    wind_unit, power_unit = (label_of(name, sheet.headers[at]) for name, at in names.items())
    pairs = np.unique(np.column_stack([wind, power])[np.isfinite(wind + power)], axis=0)
    if len(pairs) < _FEWEST or pairs[:, 1].max() <= 0:
        raise NotAnExport(place, f"has fewer than {_FEWEST} points of a power curve", "Give one to a row.", 2)
    wind, power = pairs[:, 0] * (wind_unit.scale if wind_unit else 1), pairs[:, 1]
    if power_unit and power_unit.of_rated and not rated_power:
        raise BadInput(f"{place}: power is a share of rated power. Give the turbine's rated_power.")
    if power_unit:
        power = power * power_unit.scale * ((rated_power or 1) if power_unit.of_rated else 1)
    else:
        power = power * _scale(power.max(), rated_power)
    # A data sheet may list cut-in and cut-out twice, with and without power.
    twice = np.append(np.diff(wind) == 0, False)
    if (clash := twice & (power > 0)).any():
        raise BadInput(f"{place}: gives two powers for {wind[clash][0]:g} m/s. Keep the table of one curve only.")
    if wind[0] < 0 or wind[-1] > 60 or power.max() > _MAX_KW:
        raise BadInput(
            f"{place}: runs to {wind[-1]:g} m/s and {power.max():g} kW, which is no power curve. "
            'Head its columns "wind speed (m/s)" and "power (kW)", or with the units that they have.'
        )
    return wind[~twice], power[~twice]


def _columns(sheet: Sheet, density: float) -> list[int]:
    fields = [_Names({}).match(header) for header in sheet.headers]
    if len(fields) == 2 and not any(fields):
        return [0, 1]
    if "wind_speed" not in fields:
        raise NotAnExport(sheet.origin.place, "has no column for wind speed", _fix(sheet))
    wind = fields.index("wind_speed")
    densities = {
        at: float(found[1].replace(",", "."))
        for at, header in enumerate(sheet.headers)
        if (found := _DENSITY.search(header)) and not _OTHER.search(header) and at != wind
    }
    powers = [at for at, field in enumerate(fields) if field == "power"]
    if len(densities) > 1:
        powers = [at for at, own in densities.items() if abs(own - density) < 1e-3]
        if not powers:
            listed = some((f"{own:g}" for own in densities.values()), 20, quote=False)
            raise BadInput(
                f"{sheet.origin.place}: has no curve for {density:g} kg/m³. Set warranted_density: {listed}."
            )
    elif not powers and len(fields) == 2:
        powers = [1 - wind]
    if len(powers) > 1:
        powers = [at for at in powers if re.search(r"(?i)warrant|guarant|garant|contract", sheet.headers[at])] or powers
    if len(powers) != 1:
        cause = "has several columns for power" if powers else "has no column for power"
        raise NotAnExport(sheet.origin.place, cause, _fix(sheet), 1)
    return [wind, powers[0]]


def _fix(sheet: Sheet) -> str:
    return f'Give two columns, "wind speed" and "power". The headers are {some(sheet.headers, 12)}.'


def _scale(most: float, rated_power: float | None) -> float:
    """Return the factor to kW (from W, kW, MW, percent or a share) that puts the curve's top nearest rated power."""
    if not rated_power:
        return 1e3 if most < _MAX_MW else 1e-3 if most > _MAX_KW else 1.0
    scales = [1.0, 1e-3, 1e3, *([rated_power / most] if most in (1, 100) else [])]
    return min(scales, key=lambda scale: abs(np.log(most * scale / rated_power)))
