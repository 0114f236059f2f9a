"""The three studies that choose a setting of the model: its density correction, its kernel and its inputs."""

from typing import Literal

from msgspec.structs import replace

from curvewatch.simulator.injection import scale_wind
from curvewatch.study.comparison import Measures, accuracy_figures, accuracy_table, choose, gain, measure
from curvewatch.study.holdout import FOLDS, Trial, has, predict, split, try_model
from curvewatch.study.subject import CannotRun, Result, Subject
from detector.gp.kernels import SHAPES
from detector.settings import Input

TREATMENTS: dict[Literal["none", "input", "iec", "both"], str] = {
    "none": "No treatment",
    "input": "Density as an input",
    "iec": "IEC correction",
    "both": "Correction and input",
}
DENSITY_NAMES = {str(key): name for key, name in TREATMENTS.items()}
STEEP = (8, 14)  # m/s, as measured

KERNEL_NAMES = {str(key): key.replace("_", " ").capitalize() for key in SHAPES}
KERNEL_NAMES |= {"matern32": "Matérn 3/2", "matern52": "Matérn 5/2"}

INPUTS: dict[str, tuple[Input, ...]] = {
    "wind_speed": (),
    "pitch": ("pitch",),
    "rotor_speed": ("rotor_speed",),
    "both": ("pitch", "rotor_speed"),
}
INPUT_NAMES = {
    "wind_speed": "Wind speed alone",
    "pitch": "With pitch",
    "rotor_speed": "With rotor speed",
    "both": "With both",
}
LOSS = 0.15
MAX_HIDDEN = 0.1


def study_density(subject: Subject) -> Result:
    """Compare four treatments of air density."""
    if subject.settings.wind_speed_corrected:
        raise CannotRun("the settings say that the wind speed is corrected for density already")
    if not has(subject, "air_density"):
        raise CannotRun("the records hold no temperature or air density that varies")
    model, folds = subject.settings.model, split(subject, "air_density")
    model = replace(model, inputs=tuple(each for each in model.inputs if each != "air_density"))
    tested = {str(key): try_model(subject, folds, replace(model, density=key)).records for key in TREATMENTS}
    whole = {key: measure(records, subject.rated_power) for key, records in tested.items()}
    steep = {
        key: measure(records[records["wind_speed"].between(*STEEP)], subject.rated_power)
        for key, records in tested.items()
    }
    choice, verdict = choose(tested, model.density, DENSITY_NAMES)
    low, high = subject.healthy["density"].quantile([0.01, 0.99])
    return Result(
        "Air density",
        verdict,
        f"Density lay between {low:.3f} and {high:.3f} kg/m³ in 98% of the records. As an input it can also stand in "
        "for the season, which the detector's sliding window follows anyway, so expect a smaller gain in service.",
        {"models": whole, "models_8_to_14": steep},
        [
            accuracy_table("The whole curve", whole, DENSITY_NAMES),
            accuracy_table("Between 8 and 14 m/s", steep, DENSITY_NAMES),
        ],
        accuracy_figures(whole, DENSITY_NAMES),
        {"model": {"density": choice}},
    )


def study_kernels(subject: Subject) -> Result:
    """Compare the Gaussian process's kernels, in accuracy and in cost."""
    model, folds = subject.settings.model, split(subject)
    trials = {str(key): try_model(subject, folds, replace(model, kernel=key, solver="auto")) for key in SHAPES}
    measures = {
        key: measure(trial.records, subject.rated_power)
        | {"training_seconds": trial.training_seconds, "predictions_per_second": trial.predictions_per_second}
        for key, trial in trials.items()
    }
    choice, verdict = choose({key: trial.records for key, trial in trials.items()}, model.kernel, KERNEL_NAMES)
    if choice != model.kernel:
        cost = trials[choice].training_seconds / max(trials[model.kernel].training_seconds, 1e-3)
        verdict += f" A fit takes {cost:,.1f} times as long."
    table = accuracy_table(
        "",
        measures,
        KERNEL_NAMES,
        training_seconds=("Training (s)", ".3f"),
        predictions_per_second=("Predictions/s", ",.0f"),
    )
    return Result(
        "Kernels",
        verdict,
        f"Training is one fit to {len(folds[0].window):,} records, hyperparameters included, and predictions are made "
        "in batches. Both are in processor time on this machine, with the cheapest exact solver for each kernel.",
        {"models": measures},
        [table],
        accuracy_figures(measures, KERNEL_NAMES),
        {"model": {"kernel": choice}},
    )


def study_inputs(subject: Subject) -> Result:
    """Compare models with pitch and rotor speed as inputs, which sharpen the curve but can hide a fault."""
    present = [signal for signal in INPUTS["both"] if has(subject, signal)]
    if not present:
        raise CannotRun("the records hold no pitch or rotor speed that varies")
    model, folds = subject.settings.model, split(subject, *present)
    trials = {
        key: try_model(subject, folds, replace(model, inputs=inputs))
        for key, inputs in INPUTS.items()
        if set(inputs) <= set(present)
    }
    shown = {key: _loss_shown(trial) for key, trial in trials.items()}
    if not shown["wind_speed"] > 0:
        raise CannotRun("power does not rise with wind speed in these records")
    measures = {
        key: measure(trial.records, subject.rated_power) | {"loss_hidden": 1 - shown[key] / shown["wind_speed"]}
        for key, trial in trials.items()
    }
    choice, verdict = _verdict(trials, measures)
    lacking = [signal for signal in INPUTS["both"] if signal not in present]
    return Result(
        "Pitch and rotor speed",
        verdict + "".join(f" The records hold no {signal.replace('_', ' ')}." for signal in lacking),
        f"The injected fault is a rotor that misses {LOSS:.0%} of the wind's power, with pitch and rotor speed "
        "following the power as they do in the records. The hidden share is of the loss that wind speed alone shows.",
        {"models": measures, "injected_loss": LOSS, "missing_signals": lacking},
        [accuracy_table("", measures, INPUT_NAMES, loss_hidden=("Loss hidden", ".0%"))],
        accuracy_figures(measures, INPUT_NAMES),
        {"model": {"inputs": list(INPUTS[choice])}},
    )


def _loss_shown(trial: Trial) -> float:
    """By how much the fault raises the sum of expected less actual power."""
    total = 0.0
    for fold, curve in enumerate(trial.curves):
        healthy = trial.records[trial.records["block"] % FOLDS == fold]
        faulty = healthy.copy()
        scale_wind(faulty, 1 - LOSS, "curve_wind")
        faulty = faulty[faulty["curve_wind"] <= healthy["curve_wind"].max()]
        total += (predict(curve, faulty)[0] - faulty["expected"]).sum()
    return total


def _verdict(trials: dict[str, Trial], measures: dict[str, Measures]) -> tuple[str, str]:
    safe = {key: trial.records for key, trial in trials.items() if measures[key]["loss_hidden"] <= MAX_HIDDEN}
    choice, verdict = "wind_speed", f"Keep “{INPUT_NAMES['wind_speed']}”."
    if len(safe) > 1:
        choice, verdict = choose(safe, "wind_speed", INPUT_NAMES)
    if hiding := [key for key in trials if key not in safe]:
        key = min(hiding, key=lambda each: measures[each]["rmse"])
        better = gain(trials[key].records, trials["wind_speed"].records)
        verdict += (
            f" “{INPUT_NAMES[key]}” is not advised{', though' if better.share > 0 else ':'} its RMSE is {better} "
            f"than that of wind speed alone. It would hide {measures[key]['loss_hidden']:.0%} of a loss "
            f"by expecting it, and more than {MAX_HIDDEN:.0%} is too much for a monitor."
        )
    return choice, verdict
