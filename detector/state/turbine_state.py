"""A turbine's state, as the working classes of its steps, and how it is fitted to changed settings.

What changes with every record is a slotted dataclass: setting a field of a msgspec struct is several times slower.
"""

import zlib
from dataclasses import dataclass, field

from msgspec.structs import replace

from detector.behaviour.watch import BehaviourWatch
from detector.curve.learner import Learner
from detector.curve.learning import new_learners
from detector.curve.power_curve import Curve
from detector.curve.saved import correction_name, curves_of
from detector.curve.site import SiteEffects
from detector.intake.averaging import Averager
from detector.intake.ordering import Ordering
from detector.intake.sensors import Sensors
from detector.records import Output, Score
from detector.rules.engine import EngineState
from detector.settings import TurbineSettings


@dataclass(slots=True)
class State:
    ordering: Ordering = field(default_factory=Ordering)
    averager: Averager = field(default_factory=Averager)
    sensors: Sensors = field(default_factory=Sensors)
    engine: EngineState = field(default_factory=EngineState)
    last_score: Score | None = None
    relearned: float = 0.0  # the last date in the settings that was acted on
    hour: float = 0.0  # since 1970: the one that `rows` gathers for the farm
    rows: bytearray = field(default_factory=bytearray)
    learners: dict[str, Learner] = field(default_factory=dict, metadata={"stored_apart": True})  # by mode
    learned_with: dict[str, str] = field(
        default_factory=dict, metadata={"stored_apart": True}
    )  # the settings behind them
    behaviour: BehaviourWatch = field(default_factory=BehaviourWatch)


def _shaping_settings(settings: TurbineSettings, reference: Curve | None) -> dict[str, str]:
    """The settings that give a window its meaning. After a change here, it cannot be used."""
    use = settings.reference.use if settings.reference else "start"
    windows = b"".join(curve.samples.tobytes() for curve in curves_of(reference).values())
    return {
        "density correction": correction_name(settings),
        "model inputs": ",".join(settings.model.extra_inputs),
        "reference curve": f"{use} {zlib.crc32(windows)}" if reference else "",
    }


def adapt(name: str, state: State, settings: TurbineSettings, reference: Curve | None, out: Output) -> bool:
    """Reset curves and rules that the settings have made meaningless, note that in `out`, and return whether it did."""
    shaping = _shaping_settings(settings, reference)
    changed = [key for key, value in state.learned_with.items() if shaping.get(key, value) != value]
    # A turbine that has a curve of its own by now has no more need of the one that it started on.
    if changed == ["reference curve"] and not reference:
        changed = []
    if changed:
        out.notes.append((name, f"The {' and '.join(changed)} changed, so the learned curve and rules were reset."))
        state.learners, state.engine.rules = {}, {}
    state.learned_with = shaping

    if reference:
        state.sensors.rated.raise_to(reference.rated_power)

    fresh = new_learners(settings, reference)
    for mode in sorted(state.learners.keys() - fresh.keys()):
        out.notes.append((name, f"The mode {mode!r} is no longer set, so its curve was dropped."))
    state.learners = {mode: state.learners.get(mode, learner) for mode, learner in fresh.items()}
    for learner in state.learners.values():
        if not settings.model.site_effects:
            learner.model = replace(learner.model, site=SiteEffects())
    return bool(changed)
