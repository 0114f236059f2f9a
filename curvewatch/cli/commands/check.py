"""`curvewatch check`: is the config valid, and how are files and topics understood?"""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from curvewatch.cli.listing import BASIS, MAX_ROWS, length, short
from curvewatch.cli.options import BROKERS, FILES, TURBINE, configured
from curvewatch.cli.outputs import check_file
from curvewatch.terminal import progress, say, table, warn
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from curvewatch.fleet import Fleet
    from detector.records import Status
    from detector.turbine import Turbine
    from streams.files.dataset import Dataset
    from streams.files.findings import Choice

_CATEGORY_BASIS = {
    "config": "from the config",
    "IEC name": "as logged",
    "words": "guessed from its words",
    "unknown": "not understood",
}
_USED = ("scored", "learning")


class DryRun(NamedTuple):
    """What the detector made of one turbine's records."""

    turbine: "Turbine"
    statuses: Counter[str]
    notes: list[str]


@configured(*TURBINE, *FILES, *BROKERS)
def check(
    config: "Config",
    context: typer.Context,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="SCADA exports, or folders of them.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Save the records as understood, before filtering.")
    ] = None,
    status: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A status log of the files' turbines. Repeatable.")
    ] = None,
    write_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the config with the mapping that the input topics need.")
    ] = None,
) -> None:
    """Validate the settings, and say how files, or with --brokers the input topics, are understood.

    Example: curvewatch check export.csv --timezone Europe/Paris --write clean.csv

    Example: curvewatch check --config base.yaml --brokers 127.0.0.1:9092 --write-config plant.yaml
    """
    from curvewatch.fleet import Fleet

    fleet = Fleet(config)
    for name in config.turbines:
        fleet.open(name)
    if write:
        _check_target(write, files or [])
    if status and not files:
        raise BadInput("--status is read for the turbines of an export. Give one: curvewatch check FILE --status LOG")
    # CURVEWATCH_BROKERS alone asks for nothing: it is also set where only the settings are to be checked.
    source = context.get_parameter_source("brokers")
    if write_config or (source and source.name == "COMMANDLINE"):
        if files:
            raise BadInput(
                "Check either files or the input topics: leave out the files, or --brokers and --write-config."
            )
        from curvewatch.cli.topic_check.command import check_topics

        check_topics(config, context.params, write_config)
    elif files:
        _check_files(config, fleet, files, status, write)
    else:
        say("The settings are valid. Give a file, or --brokers, to see how it is understood.")


def _check_files(
    config: "Config", fleet: "Fleet", files: list[Path], status: list[Path] | None, write: Path | None
) -> None:
    from curvewatch.cli.inputs import read_quietly, read_statuses
    from streams.files.writers import write_records

    dataset, warnings = read_quietly(files, config)
    runs = []
    with progress("Trying the filters", len(dataset.turbines)) as advance:
        for name in dataset.turbines:
            runs.append(_dry_run(fleet.open(name), dataset))
            advance(1)
    _show_reading(dataset)
    _show_components(dataset)
    _show_unused(dataset)
    _show_assumptions(dataset, runs)
    _show_filters(runs)
    _show_curves(runs)
    if status:
        say()
    _show_statuses(config, dataset, read_statuses(status or [], config, dataset.turbines))
    for warning in warnings:
        warn(warning)
    if write:
        write_records(dataset.table, write)
        say(f"\nWrote {len(dataset.table):,} records to {write}.")


def _check_target(write: Path, files: list[Path]) -> None:
    if not files:
        raise BadInput("--write saves the records of a file. Give one, as in: curvewatch check FILE --write OUT.csv")
    check_file(write, "--write")
    if write.exists() and any(file.exists() and write.samefile(file) for file in files):
        raise BadInput(f"--write {write}: that would overwrite the export. Give another name.")


def _dry_run(turbine: "Turbine", dataset: "Dataset") -> DryRun:
    from detector.records import Output

    out = Output()
    for record in dataset.records(turbine.name):
        turbine.process(record, out)
    return DryRun(turbine, Counter(score.status for score in out.scores), [note for _, note in out.notes])


def _show_reading(dataset: "Dataset") -> None:
    spans: list[list[object]] = [
        [
            span.turbine,
            span.records,
            f"{span.first:%Y-%m-%d %H:%M}",
            f"{span.last:%Y-%m-%d %H:%M}",
            length(span.interval),
        ]
        for span in dataset.spans()
    ]
    short("Turbines", ["Turbine", "Records", "First (UTC)", "Last (UTC)", "Interval"], spans)
    columns = [_column(choice) for choice in dataset.columns if choice.field not in dataset.components]
    short("Columns", ["Signal", "Column", "Unit"], columns)


def _column(choice: "Choice") -> list[object]:
    return [choice.field, choice.header, f"{choice.unit}, {BASIS[choice.basis]}" if choice.unit else ""]


def _show_components(dataset: "Dataset") -> None:
    first = {choice.field: choice for choice in reversed(dataset.columns)}
    chosen = (first[name] for name in dataset.components)
    if rows := [_column(each._replace(header="the same") if each.header == each.field else each) for each in chosen]:
        table("Component temperatures to watch (input.temperatures adds others)", ["Signal", "Column", "Unit"], rows)


def _show_unused(dataset: "Dataset") -> None:
    if not dataset.unused:
        return
    say("\nColumns not used (--column SIGNAL=HEADER takes one)", style="bold")
    for header, why in dataset.unused.items():
        if why:
            say(f' - "{header}" {why}.')
    if unknown := [f'"{header}"' for header, why in dataset.unused.items() if not why]:
        say(f" - Not known as a signal that curvewatch uses: {', '.join(unknown)}.")


def _show_statuses(config: "Config", dataset: "Dataset", logged: dict[str, list["Status"]]) -> None:
    """List each status of the logs and of the records with its category, the longest-lasting first."""
    from detector.records import HOUR
    from detector.statuses import classify

    hours: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for span in dataset.spans():
        first, last = span.first.timestamp(), span.last.timestamp()
        lasted = [(each, min(each.end, last) - max(each.start, first)) for each in logged.get(span.turbine, ())]
        lasted += [(each, rows * span.interval) for each, rows in dataset.statuses(span.turbine).items()]
        for status, seconds in lasted:
            category, basis = classify(status, config.turbine(span.turbine).status_categories)
            counted = " (excused)" if category.is_excused else " (downtime)" if category.is_downtime else ""
            logged_as = f" [{status.category}]" if status.category not in ("", status.message) else ""
            line = f"{status.code} {status.message}{logged_as}: {_CATEGORY_BASIS[basis]}".lstrip()
            hours[category.title + counted][line] += seconds / HOUR if seconds > 0 else 0.0
    if hours:
        say("\nStatuses by category (status_categories in the config overrides)", style="bold")
    for title, lines in sorted(hours.items()):
        say(f" {title}")
        for line, own in sorted(lines.items(), key=lambda item: -item[1]):
            say(f" {own:9,.1f} h  {line}")


def _latest(notes: list[str]) -> list[str]:
    """Of notes that differ only in their numbers, the last."""
    return list({re.sub(r"[\d,]", "", note): note for note in notes}.values())


def _show_assumptions(dataset: "Dataset", runs: list[DryRun]) -> None:
    notes = [
        *dataset.notes,
        *(f"{run.turbine.name}: {note}" for run in runs[:MAX_ROWS] for note in _latest(run.notes)),
    ]
    signals = set(dataset.table.columns)
    if not signals & {"temperature", "air_density"}:
        notes.append("There is no temperature, so changes in air density are not allowed for.")
    elif not signals & {"pressure", "air_density"} and not any(run.turbine.settings.elevation for run in runs):
        notes.append("There is no pressure, so the hub is taken to be at sea level. Give --elevation if it is not.")
    if dataset.components and "temperature" not in signals:
        notes.append("There is no air temperature, so a component must run hotter before that is noticed.")
    if "yaw_error" not in signals and not {"nacelle_direction", "wind_direction"} <= signals:
        notes.append("There is no yaw error, nor both directions, so a yaw fault shows only as lost power.")
    say("\nAssumptions", style="bold")
    for note in notes or ["None."]:
        say(f" - {note}")


def _show_filters(runs: list[DryRun]) -> None:
    total = sum((run.statuses for run in runs), Counter[str]())
    rows = [
        [status, number, f"{number / total.total():.1%}"]
        for status, number in total.most_common()
        if status not in _USED
    ]
    if rows:
        table("Set aside by the filters", ["Filter", "Records", "Share"], rows)
    else:
        say("\nThe filters set nothing aside.")


def _show_curves(runs: list[DryRun]) -> None:
    rows: list[list[object]] = []
    for turbine, statuses, _ in sorted(runs, key=lambda run: bool(run.turbine.curve)):
        usable, needed = sum(statuses[status] for status in _USED), turbine.settings.model.min_records
        lack = f"at least {needed:,} usable records are needed" if usable < needed else "more records are needed"
        verdict = "yes" if turbine.curve else f"no: {turbine.view().unjudged_why or lack}"
        rows.append([turbine.name, usable, statuses["scored"], verdict])
    short("Enough data to learn a curve?", ["Turbine", "Usable", "Judged", "Curve"], rows)
