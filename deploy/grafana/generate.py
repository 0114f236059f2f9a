"""Writes the dashboards. Edit them here, then run: python deploy/grafana/generate.py [FOLDER]

Every query drops the `instance` label, so that a turbine stays one line when it moves between processes.
"""

import json
import sys
from pathlib import Path

import panels as p

SEVERITIES = {"info": "blue", "warning": "orange", "critical": "red"}
RATIO = p.steps("red", (0.9, "orange"), (0.95, "green"))
ZERO_IS_GOOD = p.steps("green", (1, "red"))


def turbine_link(name):
    url = (
        f"/d/curvewatch-turbine?var-turbine=${{{name}:percentencode}}&${{datasource:queryparam}}&${{__url_time_range}}"
    )
    return [{"title": "Open this turbine", "url": url}]


def lost_energy(selector):
    """In Wh. increase() would miss what was lost while the turbine moved; this counter survives restarts."""
    series = f"curvewatch_lost_energy_joules_total{{{selector}}}[$__range]"
    return f"(max by (turbine) (max_over_time({series})) - min by (turbine) (min_over_time({series}))) / 3600"


def fleet():
    farm = 'farm=~"$farm"'

    def each(name, more=""):
        return f"max by (turbine) (curvewatch_{name}{{{farm}{more}}})"

    states = {0: ("Not judged", "#808080"), 1: ("Normal", "green")}
    state = [f"{each('expected_power_watts')} * 0 + 1", f"{each('window_records')} * 0"]
    for level, (severity, color) in enumerate(SEVERITIES.items(), start=2):
        states[level] = severity.title(), color
        state.insert(0, each("open_alarms", f', severity="{severity}"') + f" * {level}")
    colored = {
        "mappings": p.mapping({severity: (severity, color) for severity, color in SEVERITIES.items()}),
        "custom.cellOptions": {"type": "color-background"},
    }
    linked = {"links": turbine_link("__field.labels.turbine")}
    panels = [
        p.stat("Turbines", f"count({each('window_records')})", "none"),
        p.stat("Turbines in alarm", f"count({each('open_alarms')}) or vector(0)", "none", ZERO_IS_GOOD),
        p.stat("Power", f"sum({each('power_watts')})", "watt", about="The sum of each turbine's last record."),
        p.stat("Energy lost in this period", f"sum({lost_energy(farm)})", "watth"),
        p.table(
            "Open alarms",
            f"max by (farm, turbine, kind, severity) (curvewatch_open_alarms{{{farm}}})",
            ["severity", "farm", "turbine", "kind"],
            empty="No open alarms",
            overrides=[p.override("severity", colored), p.override("turbine", {"links": turbine_link("__value.raw")})],
            size=(24, 7),
        ),
        p.timeline(
            "State",
            " or ".join(state),
            {"mappings": p.mapping(states), **linked},
            size=(24, 10),
            about="The gravest open alarm. Not judged: still learning, idle in a calm, or set aside by a filter.",
        ),
        p.bars(
            "Worst performers",
            f"sort(bottomk(10, {each('performance_ratio')}))",
            {"unit": "percentunit", "max": 1.1, "decimals": 1, "thresholds": RATIO, **linked},
            about="Actual over expected power, in about the last day of running.",
        ),
        p.bars(
            "Most energy lost in this period",
            f"sort_desc(topk(10, {lost_energy(farm)}))",
            {"unit": "watth", "color": p.fixed("orange"), **linked},
        ),
    ]
    return p.dashboard(
        "fleet", "24h", [p.variable("farm", "label_values(curvewatch_window_records, farm)", True)], panels
    )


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
    return p.dashboard("turbine", "24h", [choice], panels, alarms)


def service():
    def total(name, by="", only=""):
        return f'sum{by and f" by ({by})"} (curvewatch_{name}{{instance=~"$process"{only}}})'

    # Records come in bursts ten minutes apart, which a shorter window would draw as spikes.
    def recent(name, by="", only=""):
        return f'sum{by and f" by ({by})"} (increase(curvewatch_{name}{{instance=~"$process"{only}}}[10m]))'

    def quantiles(name):
        buckets = recent(f"{name}_duration_seconds_bucket", "le")
        return {"Median": f"histogram_quantile(0.5, {buckets})", "99%": f"histogram_quantile(0.99, {buckets})"}

    set_aside = recent("records_total", "status", ', status!~"scored|learning"')
    refits = {"Refits": recent("refit_duration_seconds_count"), "Failed": recent("failed_refits_total")}
    panels = [
        p.stat("Processes", 'count(curvewatch_turbines{instance=~"$process"})', "none"),
        p.stat("Turbines", total("turbines"), "none"),
        p.stat("Catching up", total("turbines_catching_up"), "none", p.steps("green", (1, "orange"))),
        p.stat("Unreadable states", total("turbines_unreadable"), "none", ZERO_IS_GOOD),
        p.lines("Consumer lag, in messages", {"{{topic}}": total("consumer_lag_messages", "topic")}, "short"),
        p.lines("Records in ten minutes", {"{{instance}}": recent("records_total", "instance")}, "short"),
        p.lines("Records set aside in ten minutes", {"{{status}}": set_aside}, "short"),
        p.lines("Dead letters since the start", {"{{reason}}": total("dead_letters_total", "reason")}, "short"),
        p.lines("Refits in ten minutes", refits, "short"),
        p.lines("Refit time", quantiles("refit"), "s"),
        p.lines("Commit time", quantiles("commit"), "s"),
        p.lines(
            "Failed deliveries in ten minutes",
            {"{{alertmanager}}": recent("failed_deliveries_total", "alertmanager")},
            "short",
        ),
    ]
    choice = p.variable("process", "label_values(curvewatch_turbines, instance)", True)
    return p.dashboard("service", "6h", [choice], panels)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "dashboards"
    for build in (fleet, turbine, service):
        (folder / f"{build.__name__}.json").write_text(json.dumps(build(), indent=2) + "\n")
