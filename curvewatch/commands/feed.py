"""`curvewatch feed`: files into Kafka."""

from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.options import BROKERS, FILES, TURBINE, Files, configured
from curvewatch.terminal import progress, say, table
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config

Speed = Annotated[
    float | None,
    typer.Option(metavar="X", help="Times real time: 600 is one ten-minute mark a second. Default: flat out."),
]


@configured(*BROKERS, *TURBINE, *FILES)
def feed(config: "Config", files: Files, speed: Speed = None) -> None:
    """Publish the records in files to Kafka, in time order, for `curvewatch run` to watch.

    Example: curvewatch feed scada.csv --brokers 127.0.0.1:9092
    """
    from curvewatch.inputs import read_dataset
    from streams.kafka.feed import publish

    if speed is not None and not speed > 0:
        raise BadInput(f"--speed {speed:g}: give a number above 0, or leave it out to feed as fast as possible.")
    data = read_dataset(files, config)
    with progress("Feeding", len(data.table)) as advance:
        count = publish(data.records(), config.kafka, speed=speed, advance=advance)
    if data.dropped:
        table("Rows left out", ("Reason", "Rows"), data.dropped.most_common())
    turbines = f"{len(data.turbines):,} turbines" if len(data.turbines) > 1 else data.turbines[0]
    say(f"Published {count:,} records of {turbines} to {config.kafka.topics.input[0]}.")
