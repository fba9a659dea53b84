"""When the device lay off the wrist: an hour or more without movement."""

import numpy as np

from ...support.array_types import Flags
from ..sleep.count_rules import COUNTS
from ..stillness import NON_WEAR_SECONDS, STILL_SD, WINDOW_SECONDS, lasting, windows
from ..subject_epochs import Wearing

# What each signal reads, in units of the SD, when every axis holds white noise. The first is the most
# like the test on samples. From the third on, they hardly notice a slow turn of the wrist.
_OF_WHITE_NOISE = {"ai_ufxyz": 1.0, "hfen": 1.6, "ai_1s": 1.0, "mad_ufm": 0.8, "rocam": 2.2, "enmo": 0.4}
#: The signals that non-wear can be judged from, best first. Counts are 0 without movement.
NON_WEAR_SIGNALS = (*_OF_WHITE_NOISE, "ac_vm", *COUNTS)
_BLIND_TO_SLOW_TURNS = ("ai_1s", "mad_ufm", "rocam", "enmo")


def off_the_wrist(wearing: Wearing, caveats: list[str]) -> Flags:
    """For each epoch, by the samples if there are any. Adds to `caveats` what weakens the answer."""
    if wearing.samples:
        unworn = lasting(windows(wearing.samples).still(), NON_WEAR_SECONDS / WINDOW_SECONDS)
        return wearing.mostly(unworn, WINDOW_SECONDS)
    signal = next((name for name in NON_WEAR_SIGNALS if name in wearing.values), None)
    if signal is None:
        caveats.append(f"Non-wear was not looked for: it needs raw samples or one of {', '.join(NON_WEAR_SIGNALS)}.")
        return np.zeros(len(wearing.starts), np.bool_)
    if signal in _BLIND_TO_SLOW_TURNS:
        caveats.append(f"Non-wear was judged from {signal}, which can miss a turn in bed: sleep may count as non-wear.")
    limit = STILL_SD * _OF_WHITE_NOISE.get(signal, 0) * (wearing.epoch if signal == "ai_1s" else 1)
    return lasting(wearing.values[signal] <= limit, NON_WEAR_SECONDS / wearing.epoch)
