"""All that a turbine remembers, as the working classes of its steps.

What changes with every record is a slotted dataclass: setting a field of a msgspec struct is several times slower.
"""

from dataclasses import dataclass, field

from detector.behaviour.watch import BehaviourWatch
from detector.curve.learner import Learner
from detector.intake.averaging import Averager
from detector.intake.ordering import Ordering
from detector.intake.sensors import Sensors
from detector.records import Score
from detector.rules.engine import EngineState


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
