"""Collects the reader's notes for the user: assumptions, columns taken, and rows and values left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from detector.errors import BadInput
from detector.signals import is_component


class NotAnExport(BadInput):
    """A file or worksheet that holds something else. Within a folder, archive or workbook it is skipped."""

    def __init__(self, place: str, cause: str, fix: str, nearness: int = 0) -> None:
        super().__init__(f"{place}: {cause}. {fix}")
        self.place, self.cause = place, cause
        self.nearness = nearness  # how many of the fields it does have


class Choice(NamedTuple):
    """The column that was taken for a field, its unit, and how the unit is known."""

    field: str
    header: str
    unit: str = ""
    basis: str = ""


class Findings:
    """Gathers findings over all files, so that what holds for a thousand of them is said once."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.choices: dict[Choice, None] = {}
        self.missing: defaultdict[str, Counter[str]] = defaultdict(Counter)  # signal -> mark -> count
        self.headers: dict[str, None] = {}  # of every table that was read
        self.used: set[str] = set()
        self._places: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def note(self, place: str, sentence: str) -> None:
        self._places[sentence][place] = None

    def take(self, choice: Choice) -> None:
        self.choices[choice] = None
        self.used.add(choice.header)

    def unused(self) -> list[str]:
        return [header for header in self.headers if header not in self.used]

    def absorb(self, other: "Findings") -> None:
        self.dropped.update(other.dropped)
        self.choices |= other.choices
        self.headers |= other.headers
        self.used |= other.used
        for sentence, places in other._places.items():
            self._places[sentence] |= places

    def notes(self, places: set[str]) -> list[str]:
        """Return the notes as sentences. Each names its files, unless it holds for all `places`."""
        notes = [
            sentence if set(where) == places or "" in where else f"{some(where, 2, quote=False)}: {sentence}"
            for sentence, where in self._places.items()
        ]
        missing = dict(self.missing)
        if len(gappy := list(filter(is_component, missing))) > 1:
            most = count(max(missing.pop(name).total() for name in gappy), "record")
            notes.append(f"{len(gappy)} component temperatures are missing in up to {most}.")
        for signal, marks in missing.items():
            listed = some([mark or "empty" for mark, _ in marks.most_common()], 6, quote=False)
            notes.append(f"{signal} is missing in {count(marks.total(), 'record')} ({listed}).")
        return notes


def count(number: int, thing: str) -> str:
    """Write a number with its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def some(texts: Iterable[str], most: int = 4, quote: bool = True) -> str:
    """List the first few of the user's texts for a message, as in `"a", "b" and 3 more`."""
    texts = list(texts)
    shown = [text if len(text) <= 100 else f"{text[:97]}..." for text in texts[:most]]
    listed = ", ".join(f'"{text}"' if quote else text for text in shown)
    return listed if len(texts) <= most else f"{listed} and {len(texts) - most:,} more"
