"""`curvewatch replay`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.options import FILES, TURBINE, Files, configured
from curvewatch.terminal import say

if TYPE_CHECKING:
    from curvewatch.config import Config


@configured(*TURBINE, *FILES)
def replay(
    config: "Config",
    files: Files,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where alarms.jsonl, scores.csv and report.html go.")],
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes; one a core by default.")] = None,
) -> None:
    """Run the detector over SCADA exports, with no server.

    Example: curvewatch replay scada.csv --rated-power 2050 --elevation 411 --out results
    """
    from curvewatch.inputs import read_dataset
    from curvewatch.replay.results import replay_to, tell

    data = read_dataset(files, config)
    tell(replay_to(out, data, config, not no_report, jobs), data)
    say(f"\nWrote alarms.jsonl, scores.csv{'' if no_report else ', report.html'} in {out}")
