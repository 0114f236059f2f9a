"""One turbine, against its curve and its neighbours."""

import panels as p
from common import RATIO, SEVERITIES, lost_energy


def turbine():
    this = 'turbine="$turbine"'

    def of(name):
        return f"max(curvewatch_{name}{{{this}}})"

    wind, actual, expected = of("wind_speed_meters_per_second"), of("power_watts"), of("expected_power_watts")
    lower, upper = of("band_lower_watts"), of("band_upper_watts")
    edge = {"color": p.fixed("blue"), "custom.lineWidth": 0}
    colors = [p.override("Actual", {"color": p.fixed("orange")}), p.override("Expected", {"color": p.fixed("blue")})]
    band = [
        p.override("+2σ", edge | {"custom.fillBelowTo": "−2σ", "custom.fillOpacity": 20}),
        p.override("−2σ", edge),
    ]
    panels = [
        p.stat("Performance ratio", of("performance_ratio"), "percentunit", RATIO),
        p.stat("Energy lost in this period", lost_energy(this), "watth"),
        p.stat("Age of the last record", of("last_record_age_seconds"), "s", p.steps("green", (3600, "red"))),
        p.stat("Age of the curve", of("curve_age_seconds"), "s", about="Nothing is learned during an alarm."),
        p.lines(
            "Actual and expected power",
            {"Actual": actual, "Expected": expected, "+2σ": upper, "−2σ": lower},
            "watt",
            overrides=colors + band,
            size=(24, 9),
            about="A healthy turbine stays in the band about 95% of the time. Records not judged have no band.",
        ),
        p.scatter(
            "Power curve",
            {"Wind speed": wind, "Expected": expected, "Actual": actual},
            "watt",
            overrides=[*colors, p.override("Wind speed", {"unit": "velocityms"})],
            size=(12, 9),
            about="The records of this period. Widen the period to fill in the curve.",
        ),
        p.lines(
            "Residual",
            {
                "Actual − expected": f"{actual} - {expected}",
                "+2σ": f"{upper} - {expected}",
                "−2σ": f"{lower} - {expected}",
            },
            "watt",
            overrides=[p.override("Actual − expected", {"color": p.fixed("orange")}), *band],
            size=(12, 9),
        ),
        p.lines("Wind speed", {"Wind speed": wind}, "velocityms"),
        p.lines(
            "Yaw error",
            {"Last record": of("yaw_error_degrees"), "Hourly mean": f"avg_over_time({of('yaw_error_degrees')}[1h:])"},
            "degree",
        ),
        p.lines("Loss against the neighbours", {"Last day": of("neighbour_loss_ratio")}, "percentunit", size=(8, 8)),
        p.lines(
            "Heading against the neighbours",
            {"Last day": of("heading_shift_degrees")},
            "degree",
            size=(8, 8),
            about="Zero is its usual direction. A step is a slipped vane, or a reset of north.",
        ),
        p.lines(
            "Standing yaw offset",
            {
                "Estimate": of("standing_yaw_offset_degrees"),
                "+2σ": of("standing_yaw_offset_upper_degrees"),
                "−2σ": of("standing_yaw_offset_lower_degrees"),
            },
            "degree",
            overrides=[p.override("Estimate", {"color": p.fixed("orange")}), *band],
            size=(8, 8),
            about="The true yaw error when the vane reads zero, in the latest month, with its 95% interval.",
        ),
        p.lines(
            "Hottest component, above its normal temperature",
            {
                "This turbine": of("temperature_excess_celsius"),
                "Its farm's median": "quantile(0.5, curvewatch_temperature_excess_celsius and on (farm) "
                f"curvewatch_temperature_excess_celsius{{{this}}})",
            },
            "celsius",
            overrides=[p.override("This turbine", {"color": p.fixed("orange")})],
            size=(24, 8),
            about="For the load and the air, in the last day of running. The console names the component.",
        ),
    ]
    alarms = [
        {
            "name": f"{severity.title()} alarms",
            "datasource": p.SOURCE,
            "enable": True,
            "iconColor": color,
            "expr": f'max by (kind) (curvewatch_open_alarms{{{this}, severity="{severity}"}})',
            "step": "60s",
            "titleFormat": "{{kind}}",
        }
        for severity, color in SEVERITIES.items()
    ]
    choice = p.variable("turbine", "label_values(curvewatch_window_records, turbine)", False)
    return p.dashboard("turbine", "24h", [choice], panels, alarms, "turbines/${turbine:percentencode}")
