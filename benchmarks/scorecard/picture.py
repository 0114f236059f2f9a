"""Draws how soon each fault is found, from what the scorecard wrote with --json.

python -m benchmarks.scorecard.picture figures.json > docs/images/detection.svg
"""

import json
import sys
from pathlib import Path

import numpy as np

from curvewatch.report.axes import Axis
from curvewatch.report.chart import LEFT, Panel, text

WIDTH, HEIGHT, LEGEND, ABOVE, BELOW = 640, 280, 190, 24, 42  # pixels
FAULTS = {
    "stuck": ("Stuck nacelle", "#000000"),
    "yaw20": ("20° of yaw, on the vane", "#999999"),
    "loss25": ("25% loss", "#d55e00"),
    "vane20": ("Vane slipped by 20°", "#0072b2"),
    "vane10": ("Vane slipped by 10°", "#56b4e9"),
    "loss12": ("12% loss", "#e69f00"),
    "loss6": ("6% loss", "#cc79a7"),
}
STYLE = """text{font:12px sans-serif;fill:#333;text-anchor:middle}.name{text-anchor:start}.end{text-anchor:end}
path{fill:none}.grid{stroke:#e8e8e8}.panel{overflow:visible}.line{stroke-width:2}"""


def picture(results: dict) -> str:
    ticks = [(np.log(hours), f"{hours:g}") for hours in (0.5, 1, 2, 6, 12, 24, 48, 120, 240)]
    across = Axis("Running hours since the fault began", np.log(0.3), np.log(240), ticks)
    up = Axis("Faults with an alarm", 0, 1.01, [(share, f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)])
    panel, legend, style = Panel(across, up, WIDTH, HEIGHT), "", STYLE
    for row, (scenario, (label, colour)) in enumerate(item for item in FAULTS.items() if item[0] in results):
        delays = np.array(results[scenario]["delays"], float)  # a miss is NaN
        hours = np.geomspace(0.3, 240 if "noticed" in results[scenario] else 48, 200)
        panel.line(np.log(hours), (delays <= hours[:, None]).mean(axis=1), scenario)
        top = ABOVE + 12 + 22 * row
        legend += f'<path class="line {scenario}" d="M{WIDTH} {top}h22"/>' + text(
            str(WIDTH + 30), top + 4, label, "name"
        )
        style += f".{scenario}{{stroke:{colour}}}"
    drawing = panel.svg(up.label, lowest=True).partition("</b>")[2]  # its heading is HTML
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH + LEGEND}" height="{ABOVE + HEIGHT + BELOW}">'
        f'<style>{style}</style><rect width="100%" height="100%" fill="white"/>{text(str(LEFT), 16, up.label, "name")}'
        f'<svg class="panel" x="{LEFT}" y="{ABOVE}" width="{panel.width}" height="{HEIGHT}">{drawing}</svg>'
        f"{legend}</svg>"
    )


if __name__ == "__main__":
    print(picture(json.loads(Path(sys.argv[1]).read_text())))
