"""Gathers from the service's topics what a replay would have found."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from math import inf, nan
from typing import TypeVar

import pandas as pd
from msgspec.structs import replace

from curvewatch.config import Config
from curvewatch.config.plant import open_decoder
from curvewatch.fleet import Fleet
from curvewatch.results.abandoned import close_abandoned
from curvewatch.results.alarm_history import alarm_histories
from curvewatch.results.calendar import Selection, Span, month_at, month_start
from curvewatch.results.trace import TraceBuilder, records_table
from curvewatch.results.turbine_run import TurbineRun, attach_incidents
from detector.errors import UnreadableState
from detector.farm.farm import Farm
from detector.farm.view import FarmView, MemberView
from detector.kinds import RUNNING_LOSSES
from detector.records import DAY, PERIOD, AlarmEvent, Output, Score
from detector.turbine import Turbine
from streams.files.writers import score_columns
from streams.kafka.service.farms.hosted_farm import TRIGGER_PART
from streams.kafka.state import Stored, collect, entries
from streams.kafka.tools.archive import Archive
from streams.notes import NoteBook, plan_notes

T = TypeVar("T")
AT_ONCE = 100_000  # messages that are held as objects before they become columns
# Up to so many turbines are read whole, for the year to date and the work list. Each takes about 8 MB a year.
MAX_WITH_HISTORY = 60
NEVER = Span(inf, inf)  # the period of a turbine that was not asked for


def gather(archive: Archive, config: Config, selection: Selection) -> list[TurbineRun]:
    """The selected turbines that have state or scores, by name. Curves are as they stand now."""
    fleet, notes = Fleet(config), NoteBook(archive.notes())
    states, farms = _stored(archive, config)
    members = {name: member for farm in farms for name, member in farm.members.items()}

    @cache
    def period_of(name: str) -> Span:
        settings = fleet.settings(name)
        return selection.period.span(settings.local_timezone) if selection.holds(settings.farm) else NEVER

    restored = {name: restore_turbine(fleet, name, states[name].parts) for name in states if period_of(name) != NEVER}
    for name, (turbine, _) in restored.items():
        for note in plan_notes(name, turbine.plans, states[name].heard):  # one sent as a bare command has no note
            notes.add(note)
    alarms = [event for event in archive.alarms() if period_of(event.turbine) != NEVER]
    incidents = [event for event in archive.incidents() if selection.holds(event.farm)]
    if not archive.unreadable[config.kafka.topics.state]:
        views = [turbine.view() for turbine, _ in restored.values()]
        unread = [name for name, (_, doubts) in restored.items() if doubts]
        alarms += close_abandoned(alarms, views, farms, unread)
        incidents += close_abandoned(incidents, views, farms, unread)
    events: dict[str, list[AlarmEvent]] = defaultdict(list)
    for event in alarms:
        events[event.turbine].append(event)

    read = Span() if len(restored) <= MAX_WITH_HISTORY else _around(selection.period.span("UTC"))
    wider = _spans_of_alarms(events, members, period_of, read)
    spans = cache(lambda name: wider.get(name, read) if period_of(name) != NEVER else NEVER)
    since = min(span.start for span in (read, *wider.values()))
    builders, counts = _traced(each for each in archive.scores(since) if spans(each.turbine).holds(each.timestamp))
    records = _records(archive, config, since, spans) if builders else {}

    runs, alarms_known_from = [], archive.complete_from(config.kafka.topics.alarms)
    retired = {note.turbine for note in notes[""].standing("retire")} - states.keys()
    for name in sorted({*restored, *builders}):
        turbine, doubts = restored.get(name) or restore_turbine(fleet, name, None)
        if name not in builders and turbine.clock < period_of(name).start:
            # One blank record, so that a turbine which was silent throughout is in the accounts.
            builders[name].add(
                score_columns([Score(period_of(name).start, name, nan, nan, nan, nan, nan, nan, nan, "missing")])
            )
        trace = builders[name].trace(records.get(name, records_table([])), raw=True)
        run = TurbineRun(
            name, turbine.settings, turbine.view(), turbine.curve, trace, events[name], counts[name], doubts
        )
        if doubts or name not in states:  # it has started afresh here, which says nothing of the service
            run.view = replace(run.view, unjudged="", unjudged_why="")
        run.member, run.period = members.get(name, MemberView()), period_of(name)
        run.alarms_known_from, run.is_retired = alarms_known_from, name in retired
        runs.append(run)
    attach_incidents(runs, incidents, [incident for farm in farms for incident in farm.incidents], notes)
    return runs


def _around(period: Span) -> Span:
    """The whole months of a period, which the accounts' monthly curves need, and a day more for any time zone."""
    first, last = (month_at(min(max(time, 0), 9e9), "UTC") for time in (period.start, period.end - 1))
    return Span(month_start(first, "UTC") - DAY, month_start(last + 1, "UTC") + DAY)


def _spans_of_alarms(
    events: Mapping[str, list[AlarmEvent]],
    members: Mapping[str, MemberView],
    period_of: Callable[[str], Span],
    read: Span,
) -> dict[str, Span]:
    """What to read of turbines whose losses reach beyond the period, and of their neighbours.

    An alarm has one figure for its energy, and it takes all of its records to tell the period's share.
    """
    spans: dict[str, Span] = {}
    for name, own in events.items():
        for alarm in alarm_histories(own, (), inf):
            if alarm.kind in (*RUNNING_LOSSES, "stopped") and period_of(name).overlaps(alarm.since, alarm.cleared):
                for each in name, *members.get(name, MemberView()).neighbours:
                    start, end = spans.get(each, read)
                    spans[each] = Span(min(start, alarm.since), max(end, alarm.cleared))
    return spans


def _stored(archive: Archive, config: Config) -> tuple[dict[str, Stored], list[FarmView]]:
    """Read each turbine's state, and each farm's view."""
    kafka = config.kafka
    messages = list({(message.partition, message.key): message for message in archive.state()}.values())
    sources = {source for source, *_ in entries(messages, kafka.group)}
    turbines: list[tuple[str, Stored]] = []
    farms = []
    for source, held in collect(messages, kafka.group, sources).items():
        if source.topic != kafka.topics.evidence_topic:
            turbines += held.items()
        elif source.partition >= 0:
            for name, farm in held.items():
                try:
                    farms.append(farm_view(name, farm.parts, config))
                except UnreadableState:
                    archive.unreadable[kafka.topics.state] += len(farm.parts)
    # A turbine that has moved to another partition has left older state behind.
    return dict(sorted(turbines, key=lambda pair: pair[1].heard)), farms


def farm_view(farm: str, parts: Mapping[str, bytes], config: Config) -> FarmView:
    """Open a farm's state as the service stores it. Raises `UnreadableState`."""
    return Farm(
        farm, config.turbine, {part: value for part, value in parts.items() if not part.startswith(TRIGGER_PART)}
    ).view()


def restore_turbine(fleet: Fleet, name: str, parts: Mapping[str, bytes] | None) -> tuple[Turbine, list[str]]:
    """Open a turbine's stored state. Also returns notes for the reader, if it is not as the service has it."""
    out = Output()
    try:
        turbine = fleet.restore(name, parts, out, in_farm=True)
    except UnreadableState as error:
        return fleet.open(name), [f"Its curve is not shown, as its stored state cannot be read: {error}."]
    doubt = "It was judged with other settings. Give the service's own --config to see its curve."
    return turbine, [doubt] if out.notes else []


def _traced(scores: Iterable[Score]) -> tuple[dict[str, TraceBuilder], dict[str, Counter[str]]]:
    builders: dict[str, TraceBuilder] = defaultdict(TraceBuilder)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for batch in _batches(scores):
        by_turbine: dict[str, list[Score]] = defaultdict(list)
        for score in batch:
            by_turbine[score.turbine].append(score)
        for name, own in by_turbine.items():
            builders[name].add(columns := score_columns(own))
            counts[name].update(columns["status"])
    return builders, counts


def _records(archive: Archive, config: Config, since: float, spans: Callable[[str], Span]) -> dict[str, pd.DataFrame]:
    """Read each turbine's input records, as far as they are still kept: scores hold no set point, status or pitch."""
    records = open_decoder(config).records(archive.inputs(since))
    kept = (each for each in records if spans(each.turbine).overlaps(each.timestamp - PERIOD, each.timestamp))
    table = pd.concat([records_table(batch) for batch in _batches(kept)] or [records_table([])])
    table = table.drop_duplicates(["turbine", "timestamp"]).sort_values("timestamp")
    return {str(name): own for name, own in table.groupby("turbine", observed=True)}


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, AT_ONCE)):
        yield batch
