"""When the device lay off the wrist: an hour or more without movement."""

import numpy as np

from ...support.array_types import Flags, Floats
from ..sleep.count_rules import COUNTS
from ..stillness import NON_WEAR_SECONDS, STILL_SD, WINDOW_SECONDS, lasting, runs, windows
from ..subject_epochs import Wearing

# What each signal reads, in units of the SD, when every axis holds white noise. The first is the most
# like the test on samples. The others hardly notice a slow turn of the wrist.
_OF_WHITE_NOISE = {"ai_ufxyz": 1.0, "hfen": 1.6, "ai_1s": 1.0, "mad_ufm": 0.8, "rocam": 2.2, "enmo": 0.4}
#: The signals that non-wear can be judged from, best first. Counts are 0 without movement.
NON_WEAR_SIGNALS = (*_OF_WHITE_NOISE, "ac_vm", *COUNTS)
_BLIND_TO_SLOW_TURNS = ("hfen", "ai_1s", "mad_ufm", "rocam", "enmo")
#: In those, a turn in bed is a minute this many times above the sensor's own noise, and above this share of the limit.
_STIR_OVER_NOISE, _STIR_OF_LIMIT = 1.4, 0.2
#: A sleeper stirs at least once in this many minutes, on average. A device on a table is seldom jolted so often.
_MINUTES_TO_A_STIR = 120


def off_the_wrist(wearing: Wearing, caveats: list[str]) -> Flags:
    """For each epoch, by the samples if there are any. Adds to `caveats` what weakens the answer."""
    if wearing.samples:
        unworn = lasting(windows(wearing.samples).still(), NON_WEAR_SECONDS / WINDOW_SECONDS)
        return wearing.mostly(unworn, WINDOW_SECONDS)
    signal = next((name for name in NON_WEAR_SIGNALS if name in wearing.values), None)
    if signal is None:
        caveats.append(f"Non-wear was not looked for: it needs raw samples or one of {', '.join(NON_WEAR_SIGNALS)}.")
        return np.zeros(len(wearing.starts), np.bool_)
    limit = STILL_SD * _OF_WHITE_NOISE.get(signal, 0) * (wearing.epoch if signal == "ai_1s" else 1)
    still = lasting(wearing.values[signal] <= limit, NON_WEAR_SECONDS / wearing.epoch)
    if signal in _BLIND_TO_SLOW_TURNS and still.any():
        caveats.append(
            f"Non-wear was judged from {signal}, which can miss a turn in bed, so sleep and non-wear may be confused. "
            "If the device was never taken off, give --no-non-wear."
        )
        minutes = wearing.by_minute(signal) / (limit * 60 / wearing.epoch if signal == "ai_1s" else limit)
        for first, end in runs(still):
            # The minutes at either end may hold some of the movement outside.
            low, high = (wearing.starts[[first, end - 1]] // 60).astype(int)
            still[first:end] = not _stirs_like_a_sleeper(minutes[low + 1 : high])
    return still


def _stirs_like_a_sleeper(minutes: Floats) -> bool:
    """`minutes` are those of one still period, as shares of the limit of stillness."""
    if not len(minutes := minutes[~np.isnan(minutes)]):
        return False
    stirring = minutes > max(_STIR_OVER_NOISE * float(np.median(minutes)), _STIR_OF_LIMIT)
    return len(runs(stirring)) >= len(minutes) / _MINUTES_TO_A_STIR
