"""The `curvewatch` command."""

import atexit
import ctypes
import gc
import io
import os
import platform
import sys
from typing import Annotated

import typer

from curvewatch.cli.commands.allocate import allocate
from curvewatch.cli.commands.check import check
from curvewatch.cli.commands.demo import demo
from curvewatch.cli.commands.feed import feed
from curvewatch.cli.commands.fit import fit
from curvewatch.cli.commands.note import note
from curvewatch.cli.commands.operate import plan, relearn, retire
from curvewatch.cli.commands.replay import replay
from curvewatch.cli.commands.report import report
from curvewatch.cli.commands.run import run
from curvewatch.cli.commands.serve import serve, user
from curvewatch.cli.commands.simulate import simulate
from curvewatch.cli.commands.study import study
from curvewatch.cli.commands.uplift import uplift
from curvewatch.cli.help import Command, Group
from curvewatch.terminal import complain, say
from detector.errors import BadInput
from streams.errors import ServiceError

M_ARENA_MAX = -8  # from glibc's malloc.h

app = typer.Typer(
    cls=Group,
    help="Watch wind turbines against their own power curves. Start with: curvewatch demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, and so secrets
)
for command in (
    *(demo, replay, check, study, uplift, fit, run, report, feed, simulate),
    *(serve, user, note, plan, allocate, relearn, retire),
):
    app.command(cls=Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"curvewatch {version('curvewatch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _use_one_heap() -> None:
    """Make glibc's malloc share one heap among the threads, so that each can reuse what the others have freed.

    Otherwise a thread keeps what it took to restore the service's state, or to book a farm's losses in the console.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def main() -> None:
    """Exit with 0 when the job was done, 2 for bad input or settings, and 1 otherwise."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use one, and idle ones spin as each process starts
    gc.set_threshold(100_000)  # we make many objects and few cycles; the default costs a tenth of a run
    atexit.register(gc.freeze)  # or Python spends a quarter of a second on cycles that are about to vanish anyway
    _use_one_heap()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an ASCII console must not fail on a name, or on °
    try:
        app(prog_name="curvewatch")
    except BadInput as error:
        complain(str(error))
        sys.exit(2)
    except (ServiceError, OSError) as error:
        complain(str(error))
        sys.exit(1)
