"""From the integers that a device stores to physical values: the Value column of docs/numerics.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..signals import SIGNALS
from ..signals.arithmetic import UNITS_PER_G


def to_physical(values: ArrayLike, samples: ArrayLike, signals: Sequence[str], rate: int) -> NDArray[np.float64]:
    """`values` has a row for each epoch and a column for each signal; `samples` is each epoch's n."""
    per_sample = UNITS_PER_G * np.asarray(samples, dtype=np.float64)
    divisors: dict[str, NDArray[np.float64] | int] = {
        **dict.fromkeys(("mean", "excess", "mad", "eeac"), per_sample),
        **dict.fromkeys(("integral", "net_integral", "capped_integral"), UNITS_PER_G * rate),
        **dict.fromkeys(("ai", "ai_seconds"), UNITS_PER_G),
        "time_above": rate,
        "crossings": 1,
    }
    physical = np.array(values, dtype=np.float64).reshape(len(per_sample), len(signals))
    for column, name in enumerate(signals):
        physical[:, column] /= divisors[SIGNALS[name].accumulator]
    return physical
