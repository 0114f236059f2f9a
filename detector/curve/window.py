"""The training window: a capped sample of records, spread over wind speed and weighted towards the recent."""

import numpy as np

from detector.curve.bins import BIN_WIDTH as BIN_WIDTH
from detector.gp.kernels import Array

# Columns of a table of samples. Wind speed and power are corrected; time is in days, to fit a float32.
# MISS is the power less what was expected before the record was learned, or NaN if nothing was.
TIME, WIND, POWER, PITCH, MISS, DENSITY, ROTOR_SPEED = range(7)
INPUT_COLUMNS = {"air_density": DENSITY, "rotor_speed": ROTOR_SPEED, "pitch": PITCH}

MEMORY_DAYS = 7.0
MAX_AGE_DAYS = 400.0


def select(samples: Array, cap: int, memory_days: float = MEMORY_DAYS) -> Array:
    """At most `cap` rows, shared as evenly as they can be among bins of wind speed.

    The newest rows of a bin would be a day or two of one weather. So a bin keeps a sample of its rows
    instead, each with a chance that falls by e for every `memory_days` of its age. This is weighted sampling
    without replacement by the Gumbel top-k trick, with a hash for the random numbers so that a replay repeats.
    """
    if len(samples) <= cap:
        return samples
    priority = samples[:, TIME].astype(float) / memory_days - np.log(-np.log(_uniform_hash(samples)))
    order = np.argsort(-priority)
    bins = (samples[order, WIND] / BIN_WIDTH).astype(np.int16)
    by_bin = np.argsort(bins, kind="stable")
    counts = np.bincount(bins)
    rank = np.arange(len(bins)) - np.repeat(np.cumsum(counts) - counts, counts)
    # Sorting int16 is a radix sort, and several times quicker.
    kept = order[by_bin[np.argsort(rank.clip(max=cap).astype(np.int16), kind="stable")[:cap]]]
    return samples[np.sort(kept)]


def _uniform_hash(samples: Array) -> Array:
    """A number in (0, 1) for each row that looks random but follows from its time and power.

    Not from its wind speed, which holds fitted site effects: their last bit differs from one processor to another.
    """
    bits = np.ascontiguousarray(samples[:, [TIME, POWER]], np.float32).view(np.uint64).ravel()
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(multiplier)
    return ((bits >> np.uint64(40)) + 0.5) / 2**24
