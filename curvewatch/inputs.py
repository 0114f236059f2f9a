"""Reads a command's files under its config."""

from pathlib import Path

from curvewatch.config import Config
from curvewatch.terminal import progress, say
from streams.files.dataset import Dataset
from streams.files.reader import read_files


def read_dataset(files: list[Path], config: Config) -> Dataset:
    """Read the files, and print what had to be assumed."""
    fleet = config.defaults
    with progress("Reading", None):
        data = read_files(files, config.input, rated_power=fleet.rated_power, elevation=fleet.elevation)
    for note in data.notes:
        say(note)
    return data
