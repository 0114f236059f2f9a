"""Prints how a sample of messages is understood."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isnan, nan
from statistics import median

from kafka.consumer.fetcher import ConsumerRecord

from curvewatch.cli.listing import BASIS, length, short
from curvewatch.cli.topic_check.plan import DryRun, Plan, Source
from curvewatch.terminal import say, table, warn
from detector.records import SIGNALS
from detector.signals import is_component
from streams.files.findings import count, some
from streams.messages.mapping import Mapping
from streams.messages.paths import pattern
from streams.messages.schema_inference.proposal import Proposal
from streams.messages.settings import STANDARD, TURBINE
from streams.parsing.fields import STATUSES
from streams.parsing.units import units_of
from streams.wire import iso_time

_MAX_NAMES = 200
_SKIPPED = {
    "other_tag": "are of tags or fields that are not used",
    "bad_quality": "have a bad quality flag, or are no number",
    "repeated_part": "came twice",
    "late_part": "came after their record had gone. If that is common, raise wait_seconds",
    "misdated_part": "are dated far ahead of the rest",
    "deleted": "are deletions or empty",
}


def show(plan: Plan, messages: Sequence[ConsumerRecord]) -> None:
    run, counts = plan.after, Counter(message.topic for message in messages)
    formats = some(run.decoder.payloads.schemas.formats(), quote=False)
    formats = formats and f" ({formats})"
    say(f"Read the last {count(len(messages), 'message')} of {count(len(counts), 'topic')}{formats}.")
    if run.turbines:
        short(
            "Turbines",
            ["Turbine", "Records", "Usable", "First (UTC)", "Last (UTC)", "Interval"],
            [_span(*pair) for pair in run.turbines.items()],
        )
    notes = []
    for topics in _by_layout(plan, sorted(counts)):
        notes += _show_layout(plan, topics)
    _show_left_out(run)
    say("\nAssumptions", style="bold")
    for note in dict.fromkeys([*notes, *plan.notes] or ["None."]):
        say(f" - {note}")
    for warning in _warnings(run, sorted(counts)):
        warn(warning)


def _span(name: str, source: Source) -> list[object]:
    times = sorted({record.timestamp for record in source.records} or source.times)
    gaps = [later - earlier for earlier, later in pairwise(times)]
    interval = length(round(median(gaps), 1)) if gaps else ""
    first, last = (iso_time(time)[:16].replace("T", " ") for time in (times[0], times[-1]))
    return [name, len(source.records), len(source.usable), first, last, interval]


def _by_layout(plan: Plan, topics: list[str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for topic in topics:
        kind = repr((plan.after.config.feed.layout(topic), plan.after.gives_values(topic)))
        groups.setdefault(kind, []).append(topic)
    return list(groups.values())


def _show_layout(plan: Plan, topics: list[str]) -> list[str]:
    """Print the table of a layout's fields, and return its assumptions."""
    run, proposal, title = plan.after, plan.proposals.get(topics[0]), some(topics, quote=False)
    mapping, seen = run.decoder.reader(topics[0]).mapping, plan.fields.get(topics[0], [])
    if not run.gives_values(topics[0]):
        say(f"\nNothing is understood in {title}", style="bold")
        say(f" - Fields seen: {some(seen, _MAX_NAMES) or 'none'}.")
        if texts := plan.texts.get(topics[0]):
            say(f" - Texts seen, which may be tags: {some(texts, _MAX_NAMES)}.")
        return []
    sources = [source for source in run.sources.values() if source.topics & set(topics)]
    table(
        f"{'Tags' if mapping.layout.tag else 'Fields'} of {title}",
        ["Signal", "Name", "Unit", "Last value"],
        list(_rows(mapping, proposal, sources)),
    )
    if unused := proposal.unused if proposal else _unused(mapping, seen):
        say(f" Not used (--column SIGNAL=NAME takes one): {some(unused, _MAX_NAMES)}.")
    notes = ["Envelopes of Kafka Connect or Debezium are taken off."] * mapping.layout.unwrap
    notes += ["Numbers have a decimal comma."] * mapping.layout.decimal_comma
    if timing := mapping.timing:
        notes.append(f"Records are put together from parts, every {timing.step:g} s, and wait up to {timing.wait:g} s.")
    return notes + (proposal.notes if proposal else [])


def _rows(mapping: Mapping, proposal: Proposal | None, sources: list[Source]) -> Iterator[list[object]]:
    layout = mapping.layout
    clock = f" and {layout.clock}" if layout.clock else ""
    yield ["timestamp", " or ".join(mapping.names["timestamp"]) + clock, "", ""]
    yield ["turbine", _turbine(mapping), "", ""]
    if layout.tag:
        yield ["tag", layout.tag, "", ""]
        yield ["value", " or ".join(layout.values), "", ""]
    components = {name: None for source in sources for name in source.signals if is_component(name)}
    for signal in (*SIGNALS, *STATUSES, *components):
        values = (
            record.temperatures.get(signal, nan) if signal in components else getattr(record, signal)
            for source in sources
            for record in reversed(source.records)
            if signal not in record.held
        )
        last = next((value for value in values if (value if signal in STATUSES else not isnan(value))), None)
        if last is not None or any(source.signals[signal] for source in sources):
            shown = "" if last is None else last if signal in STATUSES else f"{last:.6g} {units_of(signal)[0].name}"
            yield [
                signal,
                some(mapping.names.get(signal, ["by its words"]), quote=False),
                _unit(signal, mapping, proposal),
                shown,
            ]
    for signal, path in layout.flags if layout.quality != STANDARD else ():
        yield [f"{signal} quality".strip(), path, f"good is {', '.join(layout.good)}" if layout.good else "", ""]


def _turbine(mapping: Mapping) -> str:
    layout = mapping.layout
    if any(TURBINE in name for name in mapping.names["power"]):
        return "within the tag"
    if layout.turbine and TURBINE not in layout.turbine:
        return f"always {layout.turbine}"
    path = " or ".join(mapping.names["turbine"]) + ("" if "turbine" in layout.columns else ", or else the key")
    return f"{path}, as in {layout.turbine}" if layout.turbine else path


def _unit(signal: str, mapping: Mapping, proposal: Proposal | None) -> str:
    if signal in STATUSES:
        return ""
    given = mapping.layout.units.get(signal)
    basis = proposal.basis.get(signal, "assumed") if proposal else "config" if given else "assumed"
    return f"{given or units_of(signal)[0].name}, {BASIS[basis]}"


def _unused(mapping: Mapping, seen: list[str]) -> list[str]:
    used = [pattern(path) for _, path in mapping.wanted]
    return [
        name
        for name in seen
        if not any(path.fullmatch(name) for path in used) and not mapping.other(name.rpartition(".")[2])
    ]


def _show_left_out(run: DryRun) -> None:
    if run.skipped or run.rejected:
        say("\nLeft out", style="bold")
    for reason, number in run.skipped.most_common():
        say(f" - {count(number, 'value')} {_SKIPPED.get(reason, reason)}.")
    for reason, faults in run.rejected.items():
        say(f" - {count(len(faults), 'dead letter')} ({reason}). The last: {faults[-1]}")


def _warnings(run: DryRun, topics: list[str]) -> Iterator[str]:
    if spread := {name: own.partitions for name, own in run.turbines.items() if len(own.partitions) > 1}:
        places = some([f"{topic}:{number}" for topic, number in sorted(next(iter(spread.values())))], quote=False)
        yield (
            f"The messages of {some(spread, quote=False)} are spread over partitions ({places}), between which Kafka "
            "keeps no order, so records will be late or lack parts. Send all of a turbine's messages to one topic, "
            "with one key."
        )
    if not any(source.usable for source in run.turbines.values()):
        return
    if lacking := [name for name, source in run.turbines.items() if not source.usable]:
        advice = "If it is no turbine, see `masts` and `ignore` in docs/plant-feed.md."
        yield f"{some(lacking, quote=False)} gave no record with wind speed and power. {advice}"
    if blind := [topic for topic in topics if not run.gives_values(topic)]:
        yield f"{some(blind, quote=False)} gives nothing to judge. Map it, or take it out of kafka.topics.input."
