"""Writes study.json, study.html, and the config that they recommend."""

from operator import methodcaller
from pathlib import Path
from typing import Any

import msgspec
import yaml

from curvewatch.report.html import render
from curvewatch.study.comparison import MAPE_FLOOR, MIN_DAYS, MIN_GAIN
from curvewatch.study.holdout import FOLDS
from curvewatch.study.subject import Result, Subject
from streams.files.writers import staged


def recommended_config(subject: Subject, results: dict[str, Result]) -> str:
    """The recommended settings as YAML, or nothing if no study that ran chooses a setting."""
    settings: dict[str, dict[str, Any]] = {}
    for result in results.values():
        for block, values in result.recommended.items():
            settings.setdefault(block, {}).update(values)
    if not settings:
        return ""
    return yaml.safe_dump({"turbines": {subject.name: settings}}, sort_keys=False, allow_unicode=True)


def write_study(
    folder: Path, subject: Subject, results: dict[str, Result], left_out: dict[str, str], notes: list[str]
) -> None:
    """Write study.json and study.html. A failure leaves earlier files as they were."""
    summary = {
        name: {"turbine": subject.name, "verdict": result.verdict, "recommended": result.recommended, **result.data}
        for name, result in results.items()
    }
    page = render(
        "curvewatch.study",
        "study.html",
        subject=subject,
        results=results,
        left_out=left_out,
        notes=notes,
        config=recommended_config(subject, results),
        folds=FOLDS,
        least_days=MIN_DAYS,
        matters=MIN_GAIN,
        mape_floor=MAPE_FLOOR,
    )
    with staged(folder / "study.json") as json, staged(folder / "study.html") as html:
        # The hook takes numpy's numbers. NaN is written as null.
        json.write_bytes(msgspec.json.format(msgspec.json.encode(summary, enc_hook=methodcaller("item"))) + b"\n")
        html.write_text(page, encoding="utf-8", errors="replace")
