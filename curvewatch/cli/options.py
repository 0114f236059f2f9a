"""The flags that several commands share, each defined once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from curvewatch.terminal import warn
from detector.errors import BadInput

Command = Callable[..., None]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="SCADA exports, or folders of them.")]
_FROM = "The first month, day or moment to report on, such as 2025-03; in `local_timezone` unless it names a zone."
_TO = "The last month or day, which is included, or the moment to stop at."
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help=_FROM)]
To = Annotated[str | None, typer.Option("--to", metavar="DATE", help=_TO)]
Farm = Annotated[str | None, typer.Option(metavar="NAME", help="Report only on the turbines with this `farm`.")]


class Flag(NamedTuple):
    """A flag, its `CURVEWATCH_*` variable, and the config key that they override."""

    spelling: str
    key: str
    type: Any
    metavar: str | None
    help: str

    @property
    def name(self) -> str:
        return self.spelling.partition("/")[0].removeprefix("--").replace("-", "_")

    @property
    def variable(self) -> str:
        return f"CURVEWATCH_{self.name.upper()}"

    def parameter(self) -> inspect.Parameter:
        option = typer.Option(
            self.spelling,
            metavar=self.metavar,
            help=self.help,
            envvar=self.variable,
            show_envvar=False,
            rich_help_panel="Settings (also CURVEWATCH_* variables)",
        )
        annotation = Annotated[self.type | None, option]  # type: ignore[name-defined]
        return inspect.Parameter(self.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


CONFIG = Flag("--config", "", Path, "FILE", "YAML settings; see docs/configuration.md.")
TURBINE = (
    Flag("--rated-power", "defaults.rated_power", float, "KW", "Rated power; estimated when not given."),
    Flag("--elevation", "defaults.elevation", float, "M", "Height of the hub above sea level."),
)
FIELDS = (
    Flag("--timezone", "input.timezone", str, "TZ", "Zone of times that name none, such as Europe/Paris."),
    Flag("--column", "input.columns", list[str], "SIGNAL=HEADER", "Which column holds a signal. Repeatable."),
    Flag("--day-first/--month-first", "input.day_first", bool, None, "How to read a date like 03/04/2024."),
)
FILES = (
    *FIELDS,
    Flag("--turbine", "input.turbine", str, "NAME", "The turbine to take, or the name of one that no column names."),
    Flag("--encoding", "input.encoding", str, "NAME", "Code page of text that is not Unicode, such as cp1251."),
)
BROKERS = (Flag("--brokers", "kafka.brokers", str, "HOST:PORT", "Kafka brokers, with commas between them."),)
SERVICE = (
    Flag("--metrics-port", "http.port", int, "N", "Port of /metrics, /healthz and /readyz."),
    Flag("--alertmanager", "alertmanager.urls", list[str], "URL", "Send alarms to this Alertmanager. Repeatable."),
)


def configured(*flags: Flag, remembered: bool = True) -> Callable[[Command], Command]:
    """Give a command `--config` and `flags`, and call it with the resulting `Config` as its first argument.

    If it is given a `--state` file, that supplies the settings which are not given now. With `remembered` off, the
    command sees to that itself.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            from curvewatch.config import load_config, warnings

            path = given.pop(CONFIG.name)
            overrides = {flag.key: value for flag in flags if (value := given.pop(flag.name)) is not None}
            if "input.columns" in overrides:
                overrides["input.columns"] = _columns(overrides["input.columns"])
            config = load_config(path, overrides)
            if remembered and given.get("state"):
                from curvewatch.replay.state_file import read_settings

                config = read_settings(given["state"]).under(config)
            variables = [flag.variable for flag in (CONFIG, *TURBINE, *FILES, *BROKERS, *SERVICE, *flags)]
            for warning in (*warnings.about_variables(variables), *warnings.about_config(config)):
                warn(warning)
            command(config, **given)

        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = own + [flag.parameter() for flag in (CONFIG, *flags)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _columns(pairs: list[str]) -> dict[str, str]:
    columns = {}
    for pair in pairs:
        signal, _, header = pair.partition("=")
        if not header:
            raise BadInput(f"--column {pair}: write SIGNAL=HEADER, such as --column 'wind_speed=Wind speed 1'.")
        columns[signal.strip()] = header
    return columns
