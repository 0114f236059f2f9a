"""`curvewatch fit`: save a reference curve."""

from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import FILES, TURBINE, Files, configured
from curvewatch.cli.outputs import check_file
from curvewatch.terminal import progress, say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from detector.curve.power_curve import Curve
    from streams.files.dataset import Dataset


@configured(*TURBINE, *FILES)
def fit(
    config: "Config",
    files: Files,
    out: Annotated[Path, typer.Option(metavar="CURVE.json", help="Where to save the curve.")],
) -> None:
    """Save a reference curve from healthy history, for a turbine to start on or be pinned to.

    Of a file with several turbines, --turbine picks one; without it they are pooled.

    Example: curvewatch fit scada.csv --turbine T01 --rated-power 2050 --out t01.json
    """
    from threadpoolctl import threadpool_limits

    from curvewatch.cli.inputs import read_dataset
    from detector.curve.refit import FitFailed
    from detector.curve.saved import NORMAL, correction_name, encode_curve
    from detector.curve.window import WIND
    from streams.files.writers import staged

    check_file(out)
    threadpool_limits(1)
    data = read_dataset(files, config, strict=True)
    names = data.turbines
    settings = config.turbine(names[0])
    if len({(own.rated_power, correction_name(own)) for own in map(config.turbine, names)}) > 1:
        raise BadInput("The config says that these turbines are of different types; pick one with --turbine.")

    try:
        curve, healthy = _fit_mode(data, config, NORMAL, settings.rated_power)
    except FitFailed as error:
        raise BadInput(f"No curve can be fitted: {error}. `curvewatch check` shows what is set aside.") from None
    wind = curve.samples[:, WIND]
    lines = [
        f"Fitted to {len(wind):,} of the {healthy:,} healthy records of {', '.join(names)}.",
        f"It covers {wind.min():.1f} to {wind.max():.1f} m/s; a turbine that is pinned to it is judged only there.",
    ]
    modes = {}
    for mode in dict.fromkeys(mode.name for name in names for mode in config.turbine(name).modes):
        try:
            modes[mode], healthy = _fit_mode(data, config, mode, curve.rated_power)
            lines.append(f"The mode {mode!r} has a curve of its own, from {healthy:,} healthy records.")
        except FitFailed as error:
            lines.append(f"The mode {mode!r} has no curve, as {error}. Even a pinned turbine will learn that one.")
    with staged(out) as temporary:
        temporary.write_bytes(encode_curve(curve, settings, modes))

    for line in lines:
        say(line)
    if not settings.rated_power:
        say(f"No rated power was given; estimated {curve.rated_power:,.0f} kW.")
    say(f"Wrote {out}. In a turbine's config:\n\n  reference: {{file: {out.name}, use: start}}  # or use: pin")


def _fit_mode(data: "Dataset", config: "Config", mode: str, rated_power: float | None) -> tuple["Curve", int]:
    """The curve, and how many healthy records there were. Raises `FitFailed`."""
    import pandas as pd

    from curvewatch.history import as_samples, healthy_records
    from detector.curve.refit import estimate_rated_power, fit_curve
    from detector.curve.window import POWER, select

    tables, model = [], config.turbine(data.turbines[0]).model
    with progress("Finding healthy records", len(data.turbines)) as advance:
        for name in data.turbines:
            tables.append(healthy_records(name, data.records(name), config.turbine(name), mode))
            advance(1)
    healthy = as_samples(pd.concat(tables))
    samples = select(healthy, model.window, memory_days=inf)
    rated_power = rated_power or (estimate_rated_power(samples[:, POWER]) if len(samples) else 1.0)
    return fit_curve(samples, rated_power, model), len(healthy)
