"""The picture of one alarm: the hours around it, and those records on the power curve."""

from math import ceil, nan

import numpy as np
from markupsafe import Markup

from curvewatch.losses.periods import Floats
from curvewatch.report.axes import Axis, number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.farm_figures import power_by_vane
from curvewatch.report.html import lost_energy
from curvewatch.report.labels import KINDS, LEARNED_LOSSES
from curvewatch.report.plot_table import PlotTable, means
from curvewatch.report.turbine_figures import REFERENCE_LABEL, WIND_LABEL, expected_curve, line_with_band
from curvewatch.results.alarm_history import AlarmHistory
from detector.alarms.wording import duration
from detector.kinds import RUNNING_LOSSES
from detector.records import DAY, HOUR

WIDTH, CURVE_WIDTH = 680, 410
MAX_POINTS = 480
LONG = 4 * DAY  # an alarm that lasts longer gets a close-up as well
CLOSE_UP = 18 * HOUR
CALM = 4.0  # m/s; an idle turbine's vane swings freely, and would dwarf a real error
BEFORE = 7 * DAY  # of records to set the alarm's own against
SIGNALS = {
    "wind_speed": "Wind speed (m/s)",
    "yaw_error": "Yaw error (°)",
    "shortfall": "Energy lost, running total (MWh)",
    "heading": "Heading against its neighbours (° from usual)",
    "wind_ratio": "Wind speed (% of its neighbours')",
    "power_ratio": "Power (% of its neighbours')",
    "raw_yaw_error": "Wind vane (°)",
    "raw_pitch": "Pitch (°)",
    "raw_rotor_speed": "Rotor speed (rpm)",
    "raw_temperature": "Temperature (°C)",
    "raw_pressure": "Pressure (hPa)",
    "raw_humidity": "Humidity (%)",
    "raw_air_density": "Air density (kg/m³)",
}
# What tells each kind of alarm from its look-alikes, beside power, wind speed and yaw error.
DIAGNOSTIC_SIGNALS = {
    "yaw_misalignment": ["shortfall", "power_ratio"],
    "heading_shift": ["heading", "shortfall"],
    "underperformance": ["shortfall", "power_ratio"],
    "overperformance": ["shortfall", "wind_ratio"],
    "drift": ["shortfall", "power_ratio"],
    "icing": ["shortfall", "raw_temperature"],
    "derate": ["shortfall", "raw_pitch"],
    "stopped": ["raw_pitch"],
    "control_change": ["raw_pitch", "raw_rotor_speed"],
}
CAPTIONS = {
    "yaw_misalignment": "Look for a yaw error that stays to one side. If power stays in the band, suspect the vane.",
    "heading_shift": "Look for a step in the heading against the neighbours'. If no power is lost, north was reset.",
    "underperformance": "Look for power that falls against the neighbours'. If it does not, suspect the anemometer.",
    "overperformance": "Look for wind speed that falls against the neighbours': then the anemometer reads low.",
    "drift": "Look for power under the reference curve, and falling against the neighbours', which share its season.",
    "icing": "Look for a loss that begins near 0 °C and ends with the thaw.",
    "derate": "Look for power that stays flat, with the blades pitched out, while expected power moves.",
    "stopped": "Look for zero power while expected power is not. Pitch near 90° means that the blades were feathered.",
    "sensor_fault": "Look for a flat or impossible signal, or wind that leaves the neighbours' while power stays.",
    "no_data": "The lines break where records are missing. Look at whether the turbine ran when they came back.",
    "control_change": "Look for another pitch or rotor speed than before the onset, at the same power.",
}
OTHER_CAPTION = "Compare the load and the wind in the shaded time with those before it."
# An axis covers at least this, so that mere noise looks small.
MIN_RANGE = {
    "yaw_error": (-20, 20),
    "heading": (-10, 10),
    "wind_ratio": (95, 105),
    "power_ratio": (80, 120),
    "raw_pitch": (0, 10),
    "raw_temperature": (-2, 2),
    "shortfall": (0,),
}
SMOOTHING = 16  # a ratio to the neighbours is taken over this part of the picture's width


def alarm_figures(alarm: AlarmHistory, table: PlotTable, zone: str) -> list[Markup]:
    """Draw an alarm's evidence from its turbine's `plot_table`, with times in `zone`."""
    figures = [_over_time(alarm, table, time_axis(*shown_span(alarm, table.step), zone=zone))]
    if alarm.kind == "no_data":
        return figures
    during = table.between(alarm.since, alarm.end + table.step if alarm.is_open else alarm.ended)
    if _is_turned(alarm):
        before = table.between(alarm.since - 4 * BEFORE, alarm.since)
        figures += filter(None, [power_by_vane(before, during, CURVE_WIDTH)])
    if len(figures) == 1 and np.isfinite(during["curve_wind"] + during["curve_power"]).any():
        figures.append(_on_the_curve(alarm, during, table.between(alarm.since - BEFORE, alarm.since)))
    if alarm.end - alarm.since > LONG:
        x = time_axis(alarm.raised - CLOSE_UP, alarm.raised + CLOSE_UP, zone=zone)
        figures.append(_over_time(alarm, table, x._replace(label=f"The hours around its raising ({zone})"), True))
    return figures


def shown_span(alarm: AlarmHistory, step: float) -> tuple[float, float]:
    """The time that an alarm's evidence covers: the alarm, and a margin on each side to set it against."""
    margin = max(4 * HOUR, 6 * step, (alarm.end - alarm.since) / 3)
    return alarm.since - margin, alarm.end + (step if alarm.is_open else margin)


def _is_turned(alarm: AlarmHistory) -> bool:
    """Whether its neighbours show what its own vane does not."""
    return any("heading_shift" in (event.kind, *event.evidence) for event in alarm.events)


def _signals_for(alarm: AlarmHistory) -> set[str]:
    wanted = {
        "wind_speed",
        "yaw_error",
        *(signal for kind in alarm.kinds for signal in DIAGNOSTIC_SIGNALS.get(kind, ())),
    }
    if alarm.kind == "sensor_fault":
        wanted |= {f"raw_{signal}" for signal in alarm.diagnosis.evidence}
    if "wind_speed_error" in alarm.diagnosis.evidence:
        # The anemometer has left its neighbours, and the power has not.
        wanted = (wanted - {"yaw_error", "shortfall"}) | {"wind_ratio", "power_ratio"}
    return wanted | {"heading", "shortfall"} if _is_turned(alarm) else wanted


def _over_time(alarm: AlarmHistory, table: PlotTable, x: Axis, close_up: bool = False) -> Markup:
    rows = table.between(x.low, x.high)
    if alarm.kind != "sensor_fault":
        rows = rows[~rows.having("out_of_range")]
    wanted = _signals_for(alarm) - ({"shortfall", "power_ratio"} if close_up else set())
    bucket = table.step * ceil((x.high - x.low) / table.step / MAX_POINTS)
    places = np.rint((rows["timestamp"] - rows["timestamp"][:1]) / bucket).astype(int)

    def mean(name: str) -> Floats:
        return means(places, _signal(name, alarm, rows))

    time, actual, expected, spread = mean("timestamp"), mean("power"), mean("expected_power"), 2 * mean("sigma")
    label = "Power (kW)" + (f", means over {duration(bucket)}" if bucket > table.step else "")
    power = _panel(alarm, x, number_axis(label, 0, actual, expected + spread, steps=4), 150)
    power.band(time, expected - spread, expected + spread, "band", "±2σ")
    power.line(time, expected, "expected", "Expected")
    if not alarm.kinds.isdisjoint(LEARNED_LOSSES):
        power.line(time, mean("reference"), "reference", REFERENCE_LABEL)
    if alarm.is_confirmed or alarm.is_measured_by_neighbours:
        power.line(time, mean("neighbours_power"), "neighbours", "By its neighbours' power")
    power.line(time, actual, "actual", "Actual")
    panels = [power]
    for signal, name in SIGNALS.items():
        if signal in wanted and np.isfinite(values := mean(signal)).any():
            claimed = _claimed_mwh(alarm) if signal == "shortfall" else []
            panel = _panel(alarm, x, number_axis(name, values, claimed, MIN_RANGE.get(signal, ()), steps=3), 56)
            panel.level(100 if signal.endswith("ratio") else 0, "zero")
            panel.line(time, values, "actual")
            if claimed:
                panel.whiskers(alarm.until, claimed[0], claimed[2], "alarmed")
                panel.dots(alarm.until, claimed[1], "alarmed large", f"The alarm's figure: {lost_energy(alarm)}")
            panels.append(panel)
    caption = "Look for what changed before the dashed line." if close_up else CAPTIONS.get(alarm.kind, OTHER_CAPTION)
    return figure(f"{KINDS[alarm.kind]}: the hours around the alarm", *panels, caption=caption)


def _signal(name: str, alarm: AlarmHistory, rows: PlotTable) -> Floats:
    """A column of the table, or one of SIGNALS that is worked out from them."""
    match name:
        case "yaw_error":
            return np.where((rows["power"] > 0) | (rows["wind_speed"] > CALM), rows["yaw_error"], nan)
        case "shortfall":
            return _running_total(alarm, rows)
        case "wind_ratio":
            return _moving_ratio(rows["wind_speed"], rows["their_wind"])
        case "power_ratio":
            return _moving_ratio(rows["power"], rows["their_power"])
    return rows[name]


def _moving_ratio(own: Floats, theirs: Floats) -> Floats:
    """`own` as a percentage of `theirs`, in a centred window; NaN where under a third of the window has both."""
    both, half = np.isfinite(own) & (theirs > 0), len(own) // SMOOTHING // 2
    totals = np.pad(np.where(both, [own, theirs, both], 0).cumsum(axis=1), ((0, 0), (1, 0)))
    middle = np.arange(len(own))
    mine, others, known = totals[:, np.minimum(middle + half + 1, len(own))] - totals[:, np.maximum(middle - half, 0)]
    return np.asarray(100 * mine / np.where(known > 2 * half / 3, others, nan))


def _running_total(alarm: AlarmHistory, rows: PlotTable) -> Floats:
    """The MWh lost since the onset. Its slope shows a loss that is too small to see in the power itself.

    Within a loss's alarm it adds up what the accounts book, so it ends on the alarm's own figure.
    """
    expected, time = rows["reference" if "drift" in alarm.kinds else "expected_power"], rows["timestamp"]
    if alarm.is_measured_by_neighbours:
        expected = np.where(np.isnan(rows["neighbours_power"]), expected, rows["neighbours_power"])
    if np.isnan(lost := expected - rows["power"]).all():
        return lost
    kwh = np.where(rows.having("scored", "pitch_curtailed"), np.nan_to_num(lost), 0) * rows.step / HOUR
    if alarm.kind in RUNNING_LOSSES and not alarm.is_false:
        kwh = np.where(time < alarm.since, kwh, np.where(time < alarm.cleared, rows["booked_kwh"], nan))
    return np.asarray((kwh.cumsum() - kwh[time < alarm.since].sum()) / 1000)


def _claimed_mwh(alarm: AlarmHistory) -> list[float]:
    """A loss's figure less one standard deviation, the figure itself, and the figure plus one."""
    sd = alarm.lost_sd_kwh if alarm.lost_sd_kwh > 0 else 0.0
    return [(alarm.lost_kwh + each) / 1000 for each in (-sd, 0, sd) if alarm.kind in RUNNING_LOSSES]


def _panel(alarm: AlarmHistory, x: Axis, y: Axis, height: int) -> Panel:
    panel = Panel(x, y, WIDTH, height)
    panel.span(alarm.since, alarm.until, "during", "Onset to end")
    panel.mark(alarm.raised, "raised", "Raised")
    return panel


def _on_the_curve(alarm: AlarmHistory, during: PlotTable, before: PlotTable) -> Markup:
    """Plot the alarm's records on the power curve, as it was at the time."""
    wind = during["curve_wind"]
    near = (before["curve_wind"] > np.nanmin(wind) - 2) & (before["curve_wind"] < np.nanmax(wind) + 2)
    before = before[near & before.having("scored", "learning")]
    curve = expected_curve(before, during)
    x = number_axis(WIND_LABEL, before["curve_wind"], wind, steps=6)
    y = number_axis("Power (kW)", 0, before["curve_power"], during["curve_power"], curve.power + 2 * curve.sigma)
    panel = Panel(x, y, CURVE_WIDTH, 318)
    panel.dots(before["curve_wind"], before["curve_power"], "normal", "The week before", grain=4)
    panel.dots(wind, during["curve_power"], "alarmed" if len(during) > 300 else "alarmed large", "In the alarm", 2)
    line_with_band(panel, curve.wind, curve.power, curve.sigma, "Curve at the time")
    caption = "Healthy records lie in the band. Look at the wind speeds at which the alarm's records leave it."
    if not alarm.kinds.isdisjoint(LEARNED_LOSSES):
        panel.line(curve.wind, curve.reference, "reference", REFERENCE_LABEL)
        caption += " The band can follow a lasting loss; the reference cannot."
    return figure(f"{KINDS[alarm.kind]}: its records on the power curve", panel, caption=caption)
