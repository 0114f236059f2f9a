"""Writes a replay's files and tells how it went."""

import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from curvewatch.config import Config
from curvewatch.replay.turbine_run import TurbineRun
from curvewatch.replay.workers import Job, run_jobs
from curvewatch.summary import print_summary
from curvewatch.terminal import say
from detector.errors import BadInput
from detector.records import AlarmEvent
from streams.files.dataset import Dataset
from streams.files.writers import scores_csv, staged
from streams.wire import encode_alarm

MOST_NOTES = 12


def replay_to(folder: Path, data: Dataset, config: Config, report: bool, processes: int | None) -> list[TurbineRun]:
    """Write `scores.csv`, `alarms.jsonl` and `report.html`. A failure leaves earlier ones as they were."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{folder}: cannot be made a folder ({error.strerror}); choose another --out.") from None
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".scores-", dir=folder)))
        tables = data.table.groupby("turbine", observed=True)
        jobs = [
            Job(str(name), table, scratch / str(number), report, len(tables))
            for number, (name, table) in enumerate(tables)
        ]
        results = run_jobs(config, jobs, processes)
        runs = [run for run, _ in results]
        with stack.enter_context(staged(folder / "scores.csv")).open("wb") as csv:
            csv.write(scores_csv([], header=True))
            for job in jobs:
                with job.scores.open("rb") as part:
                    shutil.copyfileobj(part, csv)
        lines = b"".join(encode_alarm(event) + b"\n" for event in all_alarms(runs))
        stack.enter_context(staged(folder / "alarms.jsonl")).write_bytes(lines)
        if report:
            from curvewatch.report import write_report

            sections = [section for _, section in results if section]
            write_report(stack.enter_context(staged(folder / "report.html")), sections, data.notes)
    return runs


def all_alarms(runs: list[TurbineRun]) -> list[AlarmEvent]:
    return sorted((event for run in runs for event in run.alarms), key=lambda event: event.time)


def tell(runs: list[TurbineRun], data: Dataset) -> None:
    """Print the assumptions, the closing summary, and which turbines could not be judged."""
    notes = [f"{run.name}: {note}" for run in runs for note in run.notes]
    notes += [
        f"{run.name}: {run.failed_refits:,} refits failed, and the last good curve stayed in use."
        for run in runs
        if run.failed_refits and run.curve
    ]
    for note in notes[:MOST_NOTES]:
        say(note)
    if len(notes) > MOST_NOTES:
        say(f"... and {len(notes) - MOST_NOTES:,} more such notes.")
    raised = {run.name: Counter(str(e.kind) for e in run.alarms if e.state == "raised") for run in runs}
    print_summary(sum((run.statuses for run in runs), data.dropped), raised)
    unjudged = [run for run in runs if not run.statuses["scored"]]
    if unjudged:
        who = "Nothing could be judged" if len(unjudged) == len(runs) else f"{len(unjudged)} turbines were not judged"
        say(f"\n{who}, so no alarm does not mean no fault.", style="yellow")
        for run in unjudged[:MOST_NOTES]:
            say(f"{run.name}: {_why_unjudged(run)}")


def _why_unjudged(run: TurbineRun) -> str:
    usable, needed = run.statuses["learning"], run.settings.model.min_records
    if run.failed_refits:
        return "its wind speed or power hardly varies, so no curve could be fitted. Check the columns with `check`."
    if usable < run.statuses.total() / 5 and usable < needed:
        return f"most of its records were set aside as {run.statuses.most_common(1)[0][0]}. See `curvewatch check`."
    return (
        f"it has {usable:,} usable records, and judging starts after {needed:,}. "
        "Give a longer file, or start it on a curve from `curvewatch fit`."
    )
