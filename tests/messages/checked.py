"""`check --write-config` and then the service's reading, with no broker between them."""

import yaml

from curvewatch.cli.topic_check import config_file
from curvewatch.cli.topic_check.plan import DryRun, make_plan
from curvewatch.config import load_config

BASE = {"defaults": {"rated_power": 2000}}


def configured(folder, **sections):
    (folder / "base.yaml").write_text(yaml.safe_dump(BASE | sections))
    return load_config(folder / "base.yaml")


def checked(messages, folder, **sections):
    """What the written config makes of the messages."""
    plan = make_plan(configured(folder, **sections), messages)
    config_file.write(plan.after.config, folder / "base.yaml", {}, folder / "full.yaml")
    return DryRun(load_config(folder / "full.yaml"), messages)


def values(run, *signals):
    """By turbine and time."""
    return {
        (name, record.timestamp): tuple(round(getattr(record, signal), 3) for signal in signals)
        for name, source in run.turbines.items()
        for record in source.records
    }


def wanted(rows, *signals):
    return {(row["turbine"], row["time"]): tuple(row[signal] for signal in signals) for row in rows}
