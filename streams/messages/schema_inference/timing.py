"""Infers a feed's times: their field and form, the step, how long to wait for parts, and how long last values hold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise, takewhile
from math import ceil, inf
from statistics import median
from typing import Any, NamedTuple

from detector.errors import BadInput
from detector.records import DAY, HOUR, PERIOD, SIGNALS
from streams.messages.assembly import is_missing
from streams.messages.errors import Rejected
from streams.messages.items import Parts
from streams.messages.mapping import MIN_WAIT
from streams.messages.reader import TIMESTAMP, is_metadata
from streams.messages.values import TimeParser
from streams.parsing.fields import REQUIRED
from streams.parsing.headers import matches

_PLAUSIBLE = (8e8, 4.1e9)  # 1995 to 2099
_NAME = re.compile(r"(?i)time|date|stamp|zeit|(?<![a-z])(t|ts|dt|at|when)(?![a-z])|[a-z](?-i:At|Ts)$")
_OF_SENDING = re.compile(
    r"(?i)server|publish|ingest|receiv|sent|send|creat|updat|insert|modif|enqueu|process|^__|gateway"
)
_SHORT_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d\d")
_ONLY_A_DATE = re.compile(r"\d{1,4}([./-])\d\d?\1\d{1,4}")
_ONLY_A_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_CLOCK_ERROR, _PROMPT = 900.0, 1800.0  # seconds by which a commit may seem early, or be late
_LOOKED_AT = 200  # values of a field
_STEPS = (1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600)
_SOME = 0.03  # of the steps: more than are lost by chance
_LONGEST_STEADY_WIND = HOUR / 2  # so that a dead link is not bridged for longer

Series = dict[float, float | str]  # by time


def time_fields(values: Mapping[str, Sequence[Any]], near: str) -> list[str]:
    """List the fields that hold times: measurement before sending, and then the closest to the path `near`."""
    ranked = []
    for path, own in values.items():
        looked_at = own[:: len(own) // _LOOKED_AT + 1]
        seconds = _seconds(looked_at) if path != TIMESTAMP else []
        if len(seconds) * 2 <= len(looked_at):
            continue
        name = path.removesuffix(".seconds").rpartition(".")[2]
        is_named = _NAME.search(path) or matches(name) or name.isdigit() or isinstance(own[0], str | datetime)
        rank = next((match.rank for match in matches(name) if match.field == "timestamp"), 3.0)
        closeness = len(list(takewhile(bool, map(str.__eq__, path.split(".")[:-1], near.split(".")[:-1]))))
        on_marks = sum(second % 60 == 0 for second in seconds) * 2 > len(seconds)
        stands_still = len(set(seconds)) == 1
        order = (not is_named, is_metadata(path), bool(_OF_SENDING.search(name)), -closeness, stands_still)
        ranked.append(((*order, not on_marks, rank), path))
    return [path for _, path in sorted(ranked)]


def _seconds(values: Sequence[Any]) -> list[float]:
    found, either_order = [], (TimeParser("UTC", True), TimeParser("UTC", False))
    for value in values:
        for times in either_order:
            with suppress(Rejected):
                if _PLAUSIBLE[0] < (seconds := times.seconds(value)) < _PLAUSIBLE[1]:
                    found.append(seconds)
                    break
    return found


def clock_field(values: Mapping[str, Sequence[Any]], timestamp: str) -> str | None:
    """The field with the time of day, if `timestamp` is only a date."""
    if not _ONLY_A_DATE.fullmatch(str(values[timestamp][0])):
        return None
    return next((path for path, own in values.items() if own and _ONLY_A_CLOCK.fullmatch(str(own[0]))), None)


def day_first(written: Sequence[Any]) -> bool | None:
    """Infer the order of day and month. None if it does not matter; raises `BadInput` if no date shows it."""
    dates = [date for text in written if isinstance(text, str) and (date := _SHORT_DATE.match(text.strip()))]
    if not dates:
        return None
    if any(int(date[3]) > 12 for date in dates):
        return False
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    raise BadInput(
        f'No date shows whether "{dates[0].string:.40}" has the day or the month first. '
        "Give --day-first or --month-first."
    )


def names_no_zone(written: Any, order: bool | None, zone: str | None) -> bool:
    """Whether a time depends on the configured `zone`. Raises `BadInput` if it needs one, as "10:20 CST" does."""
    try:
        elsewhere = TimeParser("Pacific/Chatham", order).seconds(written)
    except Rejected:
        return False
    try:
        return elsewhere != TimeParser(zone and "UTC", order).seconds(written)
    except Rejected as why:
        raise BadInput(str(why).replace("Set input.timezone", "Give --timezone")) from None


def counts_wall_clock(changes: Iterable[tuple[Any, float]], zone: str) -> bool:
    """Whether Debezium's numbers are wall-clock times in `zone`, given each with the time of its commit.

    Without its schema, a column with no time zone looks like one of true epochs. The user has named a zone, so it is
    taken to be the first, unless the rows were committed soon after their times as read in UTC.
    """
    lags, parser = [], TimeParser(None, None)
    for given, committed in changes:
        with suppress(Rejected):
            lags.append(committed - parser.seconds(given))
    is_utc = sum(-_CLOCK_ERROR < lag < _PROMPT for lag in lags) * 2 > len(lags)
    return not is_utc and zone != "UTC"


class InferredTiming(NamedTuple):
    step: float
    wait: float | None
    holds: dict[str, float]
    notes: list[str]


def comes_in_parts(messages: Iterable[list[Parts]]) -> bool:
    """Whether a turbine's wind speed or power often comes without the other, or another signal without either."""
    kinds: dict[str, list[frozenset[str]]] = defaultdict(list)
    for parts in (parts for message in messages for parts in message):
        kinds[parts.turbine].append(frozenset(signal for _, signal, _ in parts.values))
    for own in kinds.values():
        whole = [kind for kind in own if kind.issuperset(REQUIRED)]
        usual = frozenset().union(*whole)
        if any(not kind.isdisjoint(REQUIRED) for kind in own) and (
            len(own) - len(whole) > _SOME * len(own) or any(kind - usual for kind in own)
        ):
            return True
    return False


def infer_timing(messages: list[list[Parts]]) -> InferredTiming:
    series: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
    for parts in (parts for message in messages for parts in message):
        for time, signal, value in parts.values:
            if signal in SIGNALS and not is_missing(value):
                series[signal][parts.turbine].setdefault(time, value)
    gaps = {signal: sorted(_gaps(own.values())) for signal, own in series.items()}
    leading = [own[len(own) // 4] for signal in REQUIRED if (own := gaps.get(signal))]
    step = _rounded(min(leading or [median(own) for own in gaps.values() if own] or [PERIOD]))
    notes = [] if any(gaps.values()) else ["No signal came twice, so a record is taken to be due every ten minutes."]
    lags = sorted(_delays(messages))
    lag = lags[len(lags) * 99 // 100] if lags else 0.0
    wait = min(ceil(1.5 * lag), DAY) if lag > max(MIN_WAIT, step / 2) else None
    holds, said = _holds(series, gaps, step)
    return InferredTiming(step, wait, holds, notes + said)


def _gaps(turbines: Iterable[Series]) -> Iterator[float]:
    return (later - earlier for own in turbines for earlier, later in pairwise(sorted(own)))


def _rounded(seconds: float) -> float:
    nearest = min(_STEPS, key=lambda step: abs(step - seconds))
    return nearest if abs(nearest - seconds) < 0.15 * nearest else min(max(round(seconds), 1), _STEPS[-1])


def _delays(messages: Iterable[list[Parts]]) -> Iterator[float]:
    """Yield how far the turbine's time had run on when each new value came. Resent values do not count."""
    newest: dict[str, float] = defaultdict(lambda: -inf)
    latest: dict[tuple[str, str], float] = {}
    for parts in (parts for message in messages for parts in message):
        for time, signal, _ in parts.values:
            # A signal's first value may be an old one, which a gateway sends as it connects.
            if time > latest.setdefault((parts.turbine, signal), time):
                latest[parts.turbine, signal] = time
                yield max(0.0, newest[parts.turbine] - time)
        newest[parts.turbine] = max(
            [newest[parts.turbine], *(t for t, signal, _ in parts.values if signal in REQUIRED)]
        )


def _holds(
    series: Mapping[str, Mapping[str, Series]], gaps: Mapping[str, list[float]], step: float
) -> tuple[dict[str, float], list[str]]:
    never_repeat = [signal for signal, own in series.items() if not any(_repeats(each, step) for each in own.values())]
    slow = {signal: median(own) for signal, own in gaps.items() if own and own[len(own) // 10] > 1.5 * step}
    regular = {
        signal
        for signal, usual in slow.items()
        if sum(abs(gap - usual) < step for gap in gaps[signal]) > 0.8 * len(gaps[signal])
    }
    skipping = [signal for signal in never_repeat if signal not in regular and _skips(signal, series, step)]
    holds = {signal: min(ceil(1.5 * usual), DAY) for signal, usual in slow.items()}
    notes = [
        f"{signal} comes every {usual:g} s, and its last value holds in between."
        for signal, usual in slow.items()
        if signal in regular or not skipping
    ]
    if "power_limit" in slow:  # two orders may be any time apart, and each holds until the next
        holds["power_limit"] = DAY
    if skipping:
        holds |= dict.fromkeys(set(never_repeat) - regular, DAY)
        if "wind_speed" in never_repeat:
            holds["wind_speed"] = max(
                min(ceil(2 * max(gaps["wind_speed"], default=step)), _LONGEST_STEADY_WIND), 2 * step
            )
        notes.append(
            f"{', '.join(skipping)} seems to be sent only as it changes, so last values hold. If the gaps are losses "
            "instead, take hold_seconds out."
        )
    return {signal: float(holds[signal]) for signal in sorted(holds)}, notes


def _repeats(own: Series, step: float) -> bool:
    """Whether a value came again in the next step. A feed of changes sends it again only as a keep-alive."""
    return any(own[one] == own[other] and other - one <= 1.5 * step for one, other in pairwise(sorted(own)))


def _skips(signal: str, series: Mapping[str, Mapping[str, Series]], step: float) -> bool:
    """Whether a signal lacks steps in which wind speed or power came. If all are lacking, the link was down."""
    due = had = 0
    for turbine, own in series[signal].items():
        leading = [
            {round(time / step) for time in series[name].get(turbine, ())} for name in REQUIRED if name in series
        ]
        due += max(map(len, leading), default=0)
        had += len(own)
    return due - had > max(_SOME * due, 2 * len(series[signal]))
