"""Reads a sample of the input topics as the service would, and finds the `feed` section that it needs.

What the config already says, and works, is kept.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isnan

from kafka.consumer.fetcher import ConsumerRecord
from msgspec.structs import replace

from curvewatch.config import Config
from curvewatch.config.plant import open_decoder
from detector.records import Record
from streams.errors import NotYet, ServiceError
from streams.kafka.decode import NATIVE
from streams.messages.assembly import Assembly, is_missing
from streams.messages.errors import Rejected
from streams.messages.items import Parts, Skipped, values_of
from streams.messages.paths import leaves
from streams.messages.reader import TOPIC
from streams.messages.schema_inference.proposal import LayoutInference, Proposal
from streams.messages.schema_inference.row_shapes import Decoded
from streams.messages.schema_inference.signal_names import MAST
from streams.messages.settings import Layout, Mast, is_among
from streams.messages.weather import Weather
from streams.parsing.fields import REQUIRED, WEATHER
from streams.wire import encode_record

_ALIKE = 0.8  # of their fields, in common to two topics of one kind


@dataclass
class Source:
    """What a sample holds for one turbine or mast."""

    records: list[Record] = field(default_factory=list)
    signals: Counter[str] = field(default_factory=Counter)  # its own good values
    times: set[float] = field(default_factory=set)
    partitions: Counter[tuple[str, int]] = field(default_factory=Counter)
    assembly: Assembly = field(default_factory=Assembly)

    @property
    def topics(self) -> set[str]:
        return {topic for topic, _ in self.partitions}

    @property
    def usable(self) -> list[Record]:
        return [record for record in self.records if not any(isnan(getattr(record, name)) for name in REQUIRED)]


class DryRun:
    """A sample as read with one config. Raises `ServiceError` if the schema registry does not answer."""

    def __init__(self, config: Config, messages: Iterable[ConsumerRecord]) -> None:
        self.config, self.decoder = config, open_decoder(config)
        self.sources: dict[str, Source] = defaultdict(Source)
        self.skipped: Counter[str] = Counter()
        self.rejected: dict[str, list[Rejected]] = defaultdict(list)
        self._weather = Weather(config.feed.masts)
        for message in messages:
            for item in self.decoder.read_now(message):
                if isinstance(item, Record | Parts):
                    self._take(item, message)
                elif isinstance(item, Skipped):
                    self.skipped[item.reason] += item.count
                elif isinstance(item, Rejected):
                    self.rejected[item.reason].append(item)
        for name, source in self.sources.items():
            for record in source.records:
                self._weather.fill(record, config.turbine(name).farm)

    @property
    def turbines(self) -> dict[str, Source]:
        return {name: self.sources[name] for name in sorted(self.sources) if name not in self.config.feed.masts}

    def gives_values(self, topic: str) -> bool:
        return any(source.signals for source in self.sources.values() if topic in source.topics)

    def _take(self, item: Record | Parts, message: ConsumerRecord) -> None:
        source = self.sources[item.turbine]
        source.partitions[message.topic, message.partition] += 1
        values = values_of(item)
        source.signals.update(signal for _, signal, value in values if not is_missing(value))
        source.times.update(time for time, _, _ in values)
        if item.turbine in self.config.feed.masts:
            self._weather.add(item)
        else:
            source.records += source.assembly.add(item, self.skipped) if isinstance(item, Parts) else [item]


@dataclass
class Plan:
    """The sample as read with the given config and with the proposed one."""

    before: DryRun  # with the config as it is
    after: DryRun
    proposals: dict[str, Proposal] = field(default_factory=dict)  # by topic
    fields: dict[str, list[str]] = field(default_factory=dict)  # those seen in each topic
    texts: dict[str, list[str]] = field(default_factory=dict)  # and the texts that came more than once
    notes: list[str] = field(default_factory=list)

    @property
    def is_needed(self) -> bool:
        return self.after.config.feed != self.before.config.feed


def make_plan(config: Config, messages: Sequence[ConsumerRecord], afresh: bool = False) -> Plan:
    """Propose layouts for the topics that need one, or with `afresh` for all. Raises `BadInput` if unclear."""
    before = DryRun(config, messages)
    plan, payloads = Plan(before, before), before.decoder.payloads
    inference = LayoutInference(config.input, payloads, lambda name: config.turbine(name).rated_power)
    samples: dict[str, list[Decoded]] = defaultdict(list)
    try:
        for decoded in inference.decode(message for message in messages if NATIVE not in message.headers):
            samples[decoded.message.topic].append(decoded)
    except NotYet:
        raise ServiceError(payloads.schemas.trouble) from None
    for topic, sample in samples.items():
        seen = [leaf for decoded in sample for leaf in leaves(decoded.tree)]
        plan.fields[topic] = list({".".join(path): None for path, _ in seen})
        texts = Counter(value for _, value in seen if type(value) is str and value[:1].isalpha())
        plan.texts[topic] = [text for text, count in texts.items() if count > 1]
    unmapped = [topic for topic in samples if afresh or not (config.feed.layout(topic) and _works(before, topic))]
    for topics in _kinds({topic: set(plan.fields[topic]) for topic in unmapped}):
        plan.proposals |= _propose(inference, {topic: samples[topic] for topic in topics})
    if plan.proposals:
        layouts = _layouts(plan.proposals, {message.topic for message in messages}, config.feed.layouts)
        after = DryRun(replace(config, feed=replace(config.feed, layouts=layouts)), messages)
        plan.after = after if afresh or _outcome(after) != _outcome(before) else before
        plan.notes += [
            f"The layout that the config has for {topic} is replaced."
            for topic in plan.proposals
            if config.feed.layout(topic) and plan.is_needed
        ]
    if masts := dict(_masts(plan)):
        found = plan.after.config.feed
        plan.after = DryRun(replace(config, feed=replace(found, masts=found.masts | masts)), messages)
    return plan


def _works(run: DryRun, topic: str) -> bool:
    """Whether a topic adds to a usable record or to a mast's weather."""
    own = {name: source for name, source in run.sources.items() if topic in source.topics}
    return any(source.usable or (source.signals and name in run.config.feed.masts) for name, source in own.items())


def _kinds(fields: dict[str, set[str]]) -> list[list[str]]:
    kinds: list[list[str]] = []
    for topic, own in sorted(fields.items()):
        alike = (kind for kind in kinds if len(own & fields[kind[0]]) >= _ALIKE * len(own | fields[kind[0]]))
        if kind := next(alike, None):
            kind.append(topic)
        else:
            kinds.append([topic])
    return kinds


def _propose(inference: LayoutInference, samples: dict[str, list[Decoded]]) -> dict[str, Proposal]:
    """Infer one layout for similar topics, unless they differ in their units or rates."""
    together = inference.propose([decoded for sample in samples.values() for decoded in sample])
    if together is None:
        return {}
    if len(samples) == 1 or TOPIC in (together.layout.tag, *together.layout.names("turbine")):
        return dict.fromkeys(samples, together)
    alone = {topic: inference.propose(sample) for topic, sample in samples.items()}
    # Where it fits, the shared layout is better: it keeps the K1 of North.K1.Power apart from that of South.K1.Power.
    return {topic: own if own and _scale(own) != _scale(together) else together for topic, own in alone.items()}


def _scale(proposal: Proposal) -> object:
    return proposal.layout.units, proposal.layout.step_seconds


def _layouts(proposals: dict[str, Proposal], topics: set[str], given: tuple[Layout, ...]) -> tuple[Layout, ...]:
    """Order the new and the given layouts. One that fits every topic names none, so it holds for later ones too."""
    every = [proposal.layout for proposal in proposals.values()]
    distinct = [layout for at, layout in enumerate(every) if layout not in every[:at]]
    if len(distinct) == 1 and proposals.keys() == topics:
        return (*(layout for layout in given if _is_for_others(layout, topics)), distinct[0])
    own = (replace(layout, topics=tuple(t for t, p in proposals.items() if p.layout == layout)) for layout in distinct)
    return (*own, *given)


def _is_for_others(layout: Layout, topics: set[str]) -> bool:
    return not any(is_among(topic, layout.topics) for topic in topics)


def _outcome(run: DryRun) -> object:
    return {name: (own.signals, list(map(encode_record, own.records))) for name, own in run.sources.items()}


def _masts(plan: Plan) -> Iterator[tuple[str, Mast]]:
    """Find the met masts: sources of weather with no power, and a mast's name or a topic without turbines."""
    run = plan.after
    running = {name: source for name, source in run.turbines.items() if source.signals["power"]}
    farms = {run.config.turbine(name).farm for name in running}
    for name, source in run.turbines.items():
        beside = [other for other, own in running.items() if own.topics & source.topics]
        if running and name not in running and _is_a_mast(name, source, bool(beside)):
            near = {run.config.turbine(other).farm for other in beside}
            farm = near.pop() if len(farms) > 1 and len(near) == 1 else None
            advice = f"the farm {farm}" if farm else f"every turbine. If it is one farm's, set feed.masts.{name}.farm"
            plan.notes.append(f"{name} is taken as a mast, whose weather holds for {advice}.")
            yield name, Mast(farm, tuple(sorted(source.topics)))


def _is_a_mast(name: str, source: Source, is_beside_turbines: bool) -> bool:
    has_weather = any(source.signals[signal] for signal in WEATHER)
    return bool(MAST.search(name)) or (has_weather and not is_beside_turbines)
