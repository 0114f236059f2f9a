"""`curvewatch serve`, the console, and `curvewatch user`, which writes its logins."""

import hashlib
import os
import signal
import sys
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import BROKERS, FIELDS, TURBINE, configured
from curvewatch.terminal import say
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from curvewatch.console.sources.base import Source

STATE_HELP = "The file of `replay --state`. Without it, the console follows the service's topics."
URL_HELP = "An address under which users reach the console, such as https://wind.example.com. Repeatable."
PROXY_HELP = "An address or range whose --user-header and X-Forwarded-Groups are believed. Repeatable."
HEADER_HELP = "The proxy's header with the user's name. Behind oauth2-proxy, X-Forwarded-Email."
ROLE_HELP = "Viewers only look; operators also act. By default a user keeps their role, and a new one is a viewer."
INDEX_HELP = "For the index of scores and the sessions; deleting it logs everybody out. By default under ~/.cache."
NO_INPUT_HELP = "Do not follow the input topics. Charts then lack pitch, temperature and headings."
LOGINS = "Logins"


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


@configured(*BROKERS, *TURBINE, *FIELDS, remembered=False)  # the source reads a state file's settings anew
def serve(
    config: "Config",
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=STATE_HELP)] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but loopback needs logins.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")] = 8470,
    index: Annotated[Path | None, typer.Option(metavar="DIR", help=INDEX_HELP)] = None,
    days: Annotated[int, typer.Option(min=1, metavar="N", help="Days of scores to keep in the index.")] = 120,
    no_input: Annotated[bool, typer.Option("--no-input", help=NO_INPUT_HELP)] = False,
    public_url: Annotated[list[str] | None, typer.Option(metavar="URL", help=URL_HELP, rich_help_panel=LOGINS)] = None,
    users: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Written by `curvewatch user`.", rich_help_panel=LOGINS)
    ] = None,
    trusted_proxy: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help=PROXY_HELP, rich_help_panel=LOGINS)
    ] = None,
    operator_group: Annotated[
        str, typer.Option(metavar="NAME", help="The proxy's group of operators.", rich_help_panel=LOGINS)
    ] = "curvewatch-operators",
    user_header: Annotated[
        str, typer.Option(metavar="NAME", help=HEADER_HELP, rich_help_panel=LOGINS)
    ] = "X-Forwarded-User",
) -> None:
    """Serve the control room's console: see alarms and their evidence, act on them, and hand over a shift.

    Give it the same settings as `run`. A state file remembers its own.

    Example: curvewatch serve --state farm.state
    """
    from curvewatch.console.web.access import AccessSettings
    from curvewatch.console.web.app import create_app, listen
    from curvewatch.console.web.sessions import Sessions
    from streams.monitoring.logs import start_logging

    access = AccessSettings(host, public_url or (), users, trusted_proxy or (), operator_group, user_header)
    start_logging(config.log)
    folder = index or _cache_folder(f"{state.resolve() if state else config.kafka.brokers} {port}")
    try:
        sessions = Sessions(folder)
    except OSError as error:
        raise BadInput(f"{folder}: cannot be written ({error.strerror}). Give another --index.") from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # waitress finishes its requests on Ctrl-C
    with ExitStack() as stack:
        source: Source
        if state:
            from curvewatch.console.sources.state_file import StateFileSource

            source = StateFileSource(state, config)
        else:
            from curvewatch.console.sources.topics import TopicSource

            source = stack.enter_context(TopicSource(config).following(folder, days, not no_input))
        server = listen(create_app(source, access, sessions), host, port)
        url = public_url[0] if public_url else f"http://{f'[{host}]' if ':' in host else host}:{port}"
        say(f"The console is at {url}, reading {source.origin}. Stop it with Ctrl-C.")
        server.run()


def user(
    file: Annotated[Path, typer.Argument(help="The file for `serve --users`. It is made if it is missing.")],
    name: Annotated[str, typer.Argument(help="The name to log in with, which is put on their notes.")],
    role: Annotated[Role | None, typer.Option(help=ROLE_HELP)] = None,
) -> None:
    """Add a login for the console, or change one. It asks for the password, or reads it from standard input.

    To remove a login, delete its line. A running console notices either at once.

    Example: curvewatch user users.txt ana --role operator
    """
    from curvewatch.cli.outputs import check_file
    from curvewatch.console.web.users import write_user

    check_file(file, "FILE")
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    given = write_user(file, name.strip(), role.value if role else None, password)
    say(f"{name} is now {'an' if given == 'operator' else 'a'} {given} in {file}.")


def _cache_folder(identity: str) -> Path:
    """The default --index, which differs for each source and port."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "curvewatch" / hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:12]
