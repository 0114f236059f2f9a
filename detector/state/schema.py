"""The stored form of a turbine's state.

It follows the working classes, each stored as an array, so the order of their fields is the format and their names
are not. A field may be added at the end, with a default. Any other change needs a new VERSION and a step in
migrations.py; tests/detector/stored/layout.txt pins the order.
"""

from typing import Any

import msgspec
import numpy as np

from detector.behaviour.controls import ControlWatch
from detector.behaviour.temperatures import TemperatureWatch
from detector.curve.site import Floats, SiteEffects
from detector.gp.fitting import SolverName
from detector.gp.kernels import KernelName
from detector.rules.engine import BASELINES, RULES
from detector.settings import Input
from detector.state.envelope import Stored, stored_form
from detector.state.migrations import RULES_OF_2
from detector.state.turbine_state import State

VERSION = 4
RULE_TYPES = {name: rule for name, (_, rule) in RULES.items()} | BASELINES

StoredState: Any = stored_form(State)
# Parts that change hourly, by their field of `State.behaviour`. Any may be missing.
BEHAVIOUR_PARTS: dict[str, tuple[type, Any]] = {
    "controls": (ControlWatch, stored_form(ControlWatch)),
    "temperatures": (TemperatureWatch, stored_form(TemperatureWatch)),
}
StoredSite: Any = stored_form(SiteEffects)
# A rule that the settings turn off has no state. Newer rules come last, whatever their priority.
StoredRules: Any = msgspec.defstruct(
    "Rules",
    [(name, stored_form(RULE_TYPES[name]) | None, None) for name in dict.fromkeys([*RULES_OF_2, *RULE_TYPES])],
    bases=(Stored,),
)


class Curve(Stored):
    samples: np.ndarray
    inputs: tuple[Input, ...]
    rated_power: float
    kernel: tuple[KernelName, float, tuple[float, ...], float]
    solver: SolverName
    noise: np.ndarray
    pitch_limits: list[float]
    pitch_sign: float = 1.0


class Model(Stored):
    curve: Curve | None
    site: StoredSite
    time: float
    refits: int
    learned: int
    borrowed: bool
    reference: Floats
    reference_records: list[int] = msgspec.field(default_factory=list)


class LivePart(Stored):
    """The part that changes with every record."""

    state: StoredState
    rules: StoredRules
    learners: dict[str, tuple[float, bytes]]  # by mode: when a refit is due, and the newest held records
    pages: int = 1  # how many parts hold the older ones


HeldPart = dict[str, bytes]  # by mode: some older held records, as detector/curve/learner.py packs them


class ModelPart(Stored):
    """The part that changes at a refit."""

    models: dict[str, Model]
    learned_with: dict[str, str]
