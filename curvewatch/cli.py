"""The `curvewatch` command."""

import sys

import typer

from curvewatch.terminal import complain
from detector.errors import BadInput
from streams.errors import ServiceError

app = typer.Typer(
    help="Watch wind turbines against their own power curves. Start with: curvewatch demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, and so secrets
)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    """Exit with 0 when the job was done, 2 for bad input or settings, and 1 otherwise."""
    try:
        app(prog_name="curvewatch")
    except BadInput as error:
        complain(str(error))
        sys.exit(2)
    except (ServiceError, OSError) as error:
        complain(str(error))
        sys.exit(1)
