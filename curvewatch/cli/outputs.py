"""Checks where a command will write, before it does the work."""

import tempfile
from pathlib import Path

from detector.errors import BadInput


def check_folder(folder: Path, flag: str = "--out") -> None:
    """Raise `BadInput` unless files can be written in the folder, once it is made. Leaves nothing behind."""
    if cause := _obstacle(folder):
        raise BadInput(f"{folder}: cannot be made a folder to write in ({cause}); choose another {flag}.")


def check_file(path: Path, flag: str = "--out") -> None:
    """Raise `BadInput` unless a file can be written beside `path` and then moved there."""
    try:
        if path.is_char_device() or path.is_fifo():  # such as /dev/stdout
            return
        if path.is_dir():
            raise BadInput(f"{flag} {path}: that is a folder. Give a file's name.")
        cause = _obstacle(path.resolve().parent)
    except OSError as error:
        cause = str(error.strerror)
    if cause:
        raise BadInput(f"{path}: cannot be written ({cause}); choose another {flag}.")


def _obstacle(folder: Path) -> str:
    """Why no file can be written in a folder, or nothing.

    Only a trial tells: permissions say nothing of a read-only disk or of a network share's rules.
    """
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            return f"{nearest} is a file"
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        return str(error.strerror)
    return ""
