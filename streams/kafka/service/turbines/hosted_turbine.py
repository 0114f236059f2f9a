"""One turbine in the service, which falls back on its last good state, so that a bug harms nobody else."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from math import inf, isnan

from kafka import TopicPartition

from detector.errors import UnreadableState
from detector.records import PERIOD, Output, Record, TurbineReport, TurbineView
from detector.state import stored as stored_state
from detector.turbine import Turbine
from streams.kafka.client import ConsumerRecord
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.logs import TurbineLog
from streams.kafka.service.turbines.factory import TurbineFactory
from streams.kafka.state import Stored, WrittenParts
from streams.messages import assembly
from streams.messages.assembly import Assembly
from streams.messages.commands import Command, Relearn, Retire, StartFrom
from streams.messages.errors import Rejected
from streams.messages.items import ForTurbine, Parts
from streams.messages.weather import Weather

log = logging.getLogger(__name__)

Step = tuple[ConsumerRecord, ForTurbine]


class HostedTurbine:
    """A turbine with its stored state, which lies under `home`, the input partition of its records."""

    def __init__(
        self, name: str, home: TopicPartition, factory: TurbineFactory, stored: Stored, weather: Weather | None = None
    ) -> None:
        self.name, self.home = name, home
        self.heard = stored.heard  # wall-clock time at which its own clock last moved
        self.unreadable = False
        self.is_retired = False  # its state is deleted, and its host is to drop it
        self.moves = 0  # between partitions of this process
        self._factory, self._weather, self._log = factory, weather, TurbineLog(name)
        self._written = WrittenParts(stored.parts)
        self._parts = stored.parts  # its state while it is not loaded
        self._loaded: Turbine | None = None
        self._assembly: Assembly | None = None  # loaded and dropped with the turbine
        self._has_failed = False
        self._seen_before = stored.heard if stored.has_lost_offset else -inf  # wall-clock time

    def restore(self, checkpoint: Checkpoint) -> None:
        """Load the stored state. If it cannot be read, the turbine is marked `unreadable` and left alone."""
        out, stored = Output(), self._parts
        try:
            turbine = self._load(out)
            if out.alarms or out.notes or out.evidence:  # the settings have changed
                self._stage(turbine, out, checkpoint)
            self._set_view(turbine.view(), checkpoint)
        except Exception as error:
            self.unreadable, self._loaded, self._parts = True, None, stored
            advice = "It is left as it is; `curvewatch relearn` would discard it."
            log.error("%s is not watched, as its stored state cannot be read: %s. %s", self.name, error, advice)

    def warm_up(self) -> None:
        """Solve its restored GP now, which its next record would otherwise wait for."""
        with suppress(Exception):  # that record will report it
            if curve := self._turbine().curve:
                curve.predict_one(0.0)

    def apply(self, steps: Sequence[Step], checkpoint: Checkpoint) -> None:
        """Process records and commands. After an error they are retried one by one, to reject only the cause."""
        good = None
        try:
            good = self._save()
            self._attempt(steps, checkpoint)
        except Exception as error:
            if good is not None:
                self._loaded, self._parts = None, good  # it may be half changed
            if len(steps) > 1:
                for step in steps:
                    self.apply([step], checkpoint)
            else:
                checkpoint.reject(steps[0][0], error if isinstance(error, Rejected) else self._failed(error))

    def check_silence(self, now: float, checkpoint: Checkpoint) -> None:
        """Raise `no_data` if it is due at the wall-clock time `now`.

        Silence is counted on from the turbine's own clock, so that old records are not taken for an outage.
        """
        if self.unreadable or now <= self.heard:
            return
        out = Output()
        try:
            turbine = self._turbine()
            if not isnan(turbine.clock):
                turbine.silence(turbine.clock + now - self.heard, out)
            if out.alarms or out.evidence:
                self._stage(turbine, out, checkpoint)
        except Exception as error:  # nothing was saved to fall back on, as this runs for every turbine every moment
            self._failed(error)

    def move(self, home: TopicPartition, checkpoint: Checkpoint) -> None:
        """Store its state under another input partition of this process."""
        self.delete(checkpoint)
        checkpoint.store(home, self.name, self._written.update(self._save()), self.heard)
        self.home, self.moves = home, self.moves + 1

    def forget(self, why: str, checkpoint: Checkpoint) -> None:
        """Clear its alarms, take it out of its farm, and delete its state. The sentence `why` is logged."""
        turbine, out = self._turbine(), Output(notes=[(self.name, why)])
        turbine.retire(out, "forgotten")
        self._stage_retirement(out, checkpoint)

    def give_way(self, successor: "HostedTurbine", why: str, checkpoint: Checkpoint) -> None:
        """Delete its state in favour of another with the same name, and clear the alarms that only this one has."""
        turbine, out = self._turbine(), Output(notes=[(self.name, why)])
        turbine.give_way(successor._turbine(), out)
        checkpoint.add(self.home, self.name, turbine.settings.farm, out)
        self.delete(checkpoint)

    def delete(self, checkpoint: Checkpoint) -> None:
        checkpoint.store(self.home, self.name, self._written.update({}), self.heard)

    def view(self) -> TurbineView:
        return self._turbine().view()

    def _turbine(self) -> Turbine:
        return self._loaded or self._load(Output())

    def _load(self, out: Output) -> Turbine:
        factory, name, parts = self._factory, self.name, self._parts
        self._assembly = Assembly.load(parts) if assembly.PART in parts else None
        self._loaded, self._parts = factory.restore(name, parts, out) if parts else factory.open(name), {}
        return self._loaded

    def _save(self) -> dict[str, bytes]:
        if self._loaded is None:
            return self._parts
        return self._loaded.save() | ({assembly.PART: self._assembly.save()} if self._assembly else {})

    def _attempt(self, steps: Sequence[Step], checkpoint: Checkpoint) -> None:
        if self.unreadable:
            if not isinstance(steps[0][1], Relearn | Retire):
                raise Rejected("unreadable_state", f"The stored state of {self.name} cannot be read.")
            self._start_afresh()
        turbine, out, skipped = self._turbine(), Output(), Counter[str]()
        clock, is_retired = turbine.clock, self.is_retired
        for message, item in steps:
            if message.timestamp < 1000 * self._seen_before and _is_past(item, turbine):
                out.unscored["repeated"] += type(item) is Record
                continue
            if isinstance(item, Record):
                self._process(turbine, item, out, checkpoint)
            elif isinstance(item, Parts):
                self._assemble(turbine, item, out, skipped, checkpoint)
            elif isinstance(item, StartFrom):
                turbine = self._start_from(turbine, item, out)
            elif is_retired:
                raise Rejected("unknown_turbine", f"{self.name} has been retired.")
            else:
                item.apply(turbine, out)
            if is_retired := type(item) is Retire:
                turbine = self._start_afresh()
        if turbine.clock != clock and not isnan(turbine.clock):
            self.heard = time.time()
        if is_retired:
            self._stage_retirement(out, checkpoint)
        else:
            self._report_progress(turbine, out)
            self._stage(turbine, out, checkpoint)
        checkpoint.feed_values.update(skipped)
        self._log.lateness(out, skipped)
        self.unreadable, self.is_retired = False, is_retired

    def _is_in_farm(self, turbine: Turbine) -> bool:
        return self._factory.in_farm and turbine.settings.neighbours

    def _start_afresh(self) -> Turbine:
        self._loaded, self._assembly, self._parts = self._factory.open(self.name), None, {}
        return self._loaded

    def _report_progress(self, turbine: Turbine, out: Output) -> None:
        """Tell its farm how far it has come within the hour, so that incidents need not wait for the hour's end."""
        if out.scores and self._is_in_farm(turbine):
            reached = out.scores[-1].timestamp
            is_news = not out.evidence or out.evidence[-1].time < reached
            if is_news and turbine.clock - PERIOD < reached <= turbine.clock:  # and so neither late nor misdated
                out.evidence.append(TurbineReport(self.name, reached))

    def _assemble(
        self, turbine: Turbine, parts: Parts, out: Output, skipped: Counter[str], checkpoint: Checkpoint
    ) -> None:
        self._assembly = self._assembly or Assembly()
        for record in self._assembly.add(parts, skipped):
            self._process(turbine, record, out, checkpoint)

    def _process(self, turbine: Turbine, record: Record, out: Output, checkpoint: Checkpoint) -> None:
        if self._weather:
            self._weather.fill(record, turbine.settings.farm)
        refits, start = out.refits, time.perf_counter()
        turbine.process(record, out)
        if out.refits > refits:
            checkpoint.refit_seconds.append(time.perf_counter() - start)

    def _start_from(self, turbine: Turbine, command: StartFrom, out: Output) -> Turbine:
        """Take over a curve learned from history. A bad command is refused before it has changed anything."""
        try:
            past = self._factory.restore(self.name, command.state, Output())
        except UnreadableState as error:
            raise Rejected("bad_order", f"The state in the command cannot be read: {error}.") from None
        if past.curve is None:
            raise Rejected("bad_order", "The state in the command has no curve that fits this service's settings.")
        turbine.relearn(out)
        self._loaded = self._factory.restore(self.name, _with_curves(turbine.save(), past.save()), out)
        out.notes.append((self.name, "It now has the curve that was learned from its history."))
        return self._loaded

    def _stage(self, turbine: Turbine, out: Output, checkpoint: Checkpoint) -> None:
        """Put its output and state in the checkpoint. What can fail comes first, so that it is all or nothing."""
        parts, view = self._save(), turbine.view()
        checkpoint.add(self.home, self.name, turbine.settings.farm, out)
        checkpoint.store(self.home, self.name, self._written.update(parts), self.heard)
        self._set_view(view, checkpoint)

    def _stage_retirement(self, out: Output, checkpoint: Checkpoint) -> None:
        checkpoint.add(self.home, self.name, self._turbine().settings.farm, out)
        checkpoint.set_view(self.name, None)
        self.delete(checkpoint)

    def _set_view(self, view: TurbineView, checkpoint: Checkpoint) -> None:
        checkpoint.set_view(self.name, view)
        self._log.view(view)

    def _failed(self, error: Exception) -> Rejected:
        if not self._has_failed:
            log.error("%s hit a bug, and goes on from its last good state.", self.name, exc_info=error)
        self._has_failed = True
        return Rejected("processing_error", f"{type(error).__name__}: {error}")


def _with_curves(own: dict[str, bytes], past: dict[str, bytes]) -> dict[str, bytes]:
    """The state `own`, with the curves of `past`. Its clock, sensors and alarms stay, so nothing is raised again."""
    state, history = stored_state.load(own), stored_state.load(past)
    state.learners, state.learned_with = history.learners, history.learned_with
    state.sensors.rated = history.sensors.rated
    return own | stored_state.save(state)


def _is_past(item: ForTurbine, turbine: Turbine) -> bool:
    """Whether an item that was written before the turbine was last heard from has been applied already."""
    return item.timestamp <= turbine.clock if isinstance(item, Record) else isinstance(item, Command)
