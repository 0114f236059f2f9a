"""A reference curve as `curvewatch fit` saves it: JSON, with the window and the hyperparameters."""

from collections.abc import Mapping
from math import inf, nan
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct, field
from msgspec.structs import astuple

from detector.curve.learner import REFERENCE_AGE, Model
from detector.curve.noise import WIND_GRID
from detector.curve.power_curve import PITCH_BINS, Curve
from detector.curve.site import floats
from detector.curve.window import INPUT_COLUMNS, MISS, POWER, WIND
from detector.errors import BadInput
from detector.gp.kernels import Kernel, KernelName
from detector.settings import MAX_WINDOW, Input, TurbineSettings

FORMAT = 1
NORMAL = ""  # the mode that holds when no other does
Positive = Annotated[float, Meta(gt=0, lt=1e9)]


class _Header(Struct):
    format: int


class _File(_Header, omit_defaults=True):
    correction: str
    rated_power: Positive
    inputs: tuple[Input, ...]
    kernel: KernelName
    variance: Positive
    length_scales: tuple[Positive, ...]
    alpha: Positive
    noise: Annotated[list[Positive], Meta(min_length=len(WIND_GRID), max_length=len(WIND_GRID))]
    pitch_limits: Annotated[list[float | None], Meta(min_length=PITCH_BINS, max_length=PITCH_BINS)]
    samples: Annotated[list[list[float | None]], Meta(min_length=1, max_length=MAX_WINDOW)]
    pitch_sign: Literal[1, -1] = 1
    modes: "dict[str, _File]" = {}


class SavedCurve(Curve):
    """The curve of normal running, with those of the scheduled modes by name."""

    modes: dict[str, Curve] = field(default_factory=dict)


def curves_of(reference: Curve | None) -> dict[str, Curve]:
    """The curves of a saved file, by the name of their mode."""
    modes = reference.modes if isinstance(reference, SavedCurve) else {}
    return {**modes, NORMAL: reference} if reference else {}


def correction_name(settings: TurbineSettings) -> str:
    """What a window's wind speeds and powers were corrected for. Curves with different ones do not mix."""
    if settings.wind_speed_corrected:
        return "pitch"
    return settings.regulation if settings.model.density in ("iec", "both") else "none"


def encode_curve(curve: Curve, settings: TurbineSettings, modes: Mapping[str, Curve] | None = None) -> bytes:
    saved = _to_file(curve, settings)
    saved.modes = {name: _to_file(each, settings) for name, each in (modes or {}).items()}
    return msgspec.json.encode(saved)


def decode_curve(data: bytes, settings: TurbineSettings) -> Curve:
    """Read a saved curve. Raises `BadInput` if it is damaged or does not suit a turbine with these settings."""
    try:
        if (found := msgspec.json.decode(data, type=_Header).format) != FORMAT:
            raise BadInput(f"it has format {found}, and this release reads {FORMAT}; upgrade curvewatch")
        saved = msgspec.json.decode(data, type=_File)
        curve, modes = _from_file(saved), {name: _from_file(each) for name, each in saved.modes.items()}
    except BadInput:
        raise
    except (ValueError, RecursionError) as error:
        raise BadInput(f"it is not a curve from `curvewatch fit` ({error}); fit it again") from error
    if saved.correction != correction_name(settings):
        raise BadInput("it was fitted with another `model.density` or `regulation`; fit it again with this config")
    if settings.rated_power and saved.rated_power > 1.1 * settings.rated_power:
        raise BadInput(f"it is of a {saved.rated_power:,.0f} kW turbine; use a curve from the same type of turbine")
    return SavedCurve(*astuple(curve), modes) if modes else curve  # type: ignore[call-arg]


def _to_file(curve: Curve, settings: TurbineSettings) -> _File:
    parts = (curve.noise.tolist(), list(curve.pitch_limits), curve.samples.tolist(), round(curve.pitch_sign))
    return _File(FORMAT, correction_name(settings), curve.rated_power, curve.inputs, *curve.kernel, *parts)  # type: ignore[arg-type]


def _from_file(saved: _File) -> Curve:
    samples = np.array([[nan if cell is None else cell for cell in row] for row in saved.samples], np.float32)
    needed = [WIND, POWER, *(INPUT_COLUMNS[name] for name in saved.inputs)]
    whole = samples.shape[1] == max(*needed, MISS) + 1 and len(saved.length_scales) == len(saved.inputs) + 1
    if not (whole and np.isfinite(samples[:, needed]).all() and (samples[:, [WIND, POWER]] >= 0).all()):
        raise ValueError("its samples are incomplete")
    kernel = Kernel(saved.kernel, saved.variance, saved.length_scales, saved.alpha)
    limits = [inf if limit is None else limit for limit in saved.pitch_limits]
    noise = np.array(saved.noise)
    return Curve(samples, saved.inputs, saved.rated_power, kernel, "auto", noise, limits, saved.pitch_sign)


def model_from(curve: Curve) -> Model:
    """A model that counts as fully trained from the start, with `curve` as its frozen reference too."""
    return Model(curve, refits=1, learned=REFERENCE_AGE, borrowed=True, reference=floats(curve.profile().tolist()))
