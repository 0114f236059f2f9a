"""Saves and loads a turbine's state, in parts, so that a service need not rewrite a window for every record."""

from collections.abc import Mapping
from types import SimpleNamespace

from detector.curve.learner import ROW, Learner, Model
from detector.errors import UnreadableState
from detector.state import schema
from detector.state.envelope import encode, open_part, recast, seal
from detector.state.migrations import STEPS
from detector.state.schema import RULE_TYPES, VERSION
from detector.state.turbine_state import State

BLOCK = 6 * ROW.size  # held records leave the `live` part this many at a time
PAGE = 8 * BLOCK  # and so many make a part of their own: `held`, `held.1` and so on


def save(state: State) -> dict[str, bytes]:
    pages: list[schema.HeldPart] = [{}]
    newest = {}
    for mode, learner in state.learners.items():
        split = len(learner.held) // BLOCK * BLOCK
        newest[mode] = learner.due, bytes(learner.held[split:])
        for number, start in enumerate(range(0, split, PAGE)):
            if number == len(pages):
                pages.append({})
            pages[number][mode] = bytes(learner.held[start : min(start + PAGE, split)])
    rules = recast(SimpleNamespace(**state.engine.rules), schema.StoredRules)
    models = {mode: recast(learner.model, schema.Model) for mode, learner in state.learners.items()}
    parts = {
        "live": schema.LivePart(recast(state, schema.StoredState), rules, newest, len(pages)),
        **{_page_name(number): page for number, page in enumerate(pages)},
        "model": schema.ModelPart(models, state.learned_with),
    }
    for name, (_, form) in schema.BEHAVIOUR_PARTS.items():
        if watch := getattr(state.behaviour, name):
            parts[name] = recast(watch, form)
    return {name: seal(encode(part), VERSION) for name, part in parts.items()}


def load(parts: Mapping[str, bytes]) -> State:
    """Rebuild a turbine's state from the parts of any release. Raises `UnreadableState`."""
    live, model = open_part(parts, "live", schema.LivePart, STEPS), open_part(parts, "model", schema.ModelPart, STEPS)
    pages = [open_part(parts, _page_name(number), schema.HeldPart, STEPS) for number in range(live.pages)]
    try:
        state = recast(live.state, State)
        for name, kind in RULE_TYPES.items():
            if (rule := getattr(live.rules, name)) is not None:
                state.engine.rules[name] = recast(rule, kind)
        for mode, (due, newest) in live.learners.items():
            held = bytearray().join([*(page.get(mode, b"") for page in pages), newest])
            # Make room for more now. If a fleet's buffers all grow at the next record, they leave holes in the heap.
            held += bytes(ROW.size)
            del held[-ROW.size :]
            state.learners[mode] = Learner(recast(model.models[mode], Model), held, due)
    except (KeyError, ValueError) as error:
        raise UnreadableState(f"its parts do not belong together ({error})") from error
    for name, (working, form) in schema.BEHAVIOUR_PARTS.items():
        if name in parts:
            setattr(state.behaviour, name, recast(open_part(parts, name, form, STEPS), working))
    state.learned_with = model.learned_with
    return state


def _page_name(number: int) -> str:
    return f"held.{number}" if number else "held"
