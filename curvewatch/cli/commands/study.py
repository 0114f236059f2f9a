"""`curvewatch study`: compare models and alarm rules."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import FILES, TURBINE, Files, configured
from curvewatch.cli.outputs import check_folder
from curvewatch.terminal import progress, say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from streams.files.dataset import Dataset

ONLY = "Run only these of: density, kernels, inputs, binning, residuals, detection. Repeat it, or use commas."


@configured(*TURBINE, *FILES)
def study(
    config: "Config",
    files: Files,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where study.json and study.html go.")],
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help=ONLY)] = None,
) -> None:
    """Compare models and alarm rules on one turbine's records, and recommend a config.

    Of a file with several turbines, --turbine picks one; without it, the one with the most records is studied.

    Example: curvewatch study scada.csv --turbine T01 --rated-power 2050 --out study
    """
    from threadpoolctl import threadpool_limits

    from curvewatch.cli.inputs import read_dataset
    from curvewatch.study import STUDIES
    from curvewatch.study.output import recommended_config, write_study
    from curvewatch.study.subject import CannotRun, prepare
    from detector.curve.refit import FitFailed

    names = _chosen(only, list(STUDIES))
    check_folder(out)
    threadpool_limits(1)
    data = read_dataset(files, config, strict=True)
    turbine, notes = _turbine(data)
    with progress("Finding healthy records", None):
        subject = prepare(turbine, data, config.turbine(turbine))
    if not subject.settings.rated_power:
        notes.append(f"No rated power was given; estimated {subject.rated_power:,.0f} kW.")
    for note in [*notes, f"Studying {len(subject.healthy):,} healthy records of {turbine}."]:
        say(note)

    results, left_out = {}, {}
    for number, name in enumerate(names, 1):
        say(f"\n[{number}/{len(names)}] {name}", style="bold")
        try:
            with progress("Working", None):
                results[name] = STUDIES[name](subject)
            say(results[name].verdict)
        except (CannotRun, FitFailed) as error:
            left_out[name] = str(error)
            say(f"Left out: {error}.", style="yellow")
    write_study(out, subject, results, left_out, data.notes + notes)
    if recommended := recommended_config(subject, results):
        say(f"\nRecommended config:\n\n{recommended.rstrip()}")
    say(f"\nWrote study.json, study.html in {out}")


def _chosen(only: list[str] | None, known: list[str]) -> list[str]:
    asked = [name.strip() for words in only or known for name in words.split(",")]
    for name in asked:
        if name not in known:
            raise BadInput(f"--only {name}: there is no such study. Choose from {', '.join(known)}.")
    return [name for name in known if name in asked]


def _turbine(data: "Dataset") -> tuple[str, list[str]]:
    """The turbine to study, and a note if it had to be picked."""
    if len(data.turbines) == 1:
        return data.turbines[0], []
    fullest = max(data.spans(), key=lambda span: span.records).turbine
    return fullest, [f"The files hold {len(data.turbines)} turbines. Took {fullest}; pick another with --turbine."]
