"""ROCAM as Tsanas's toolbox has it: without the paper's median over a second, and averaged over ten epochs."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...recordings import Recording, resample
from ...reference.ideal.streams import dataset
from ...reference.method import Method
from ...support.array_types import Floats
from ..subject_epochs import Wearing

#: Five before the epoch, and four after it.
SMOOTHED_EPOCHS = 10


def with_smoothed_rocam(wearing: Wearing) -> Wearing:
    """The wearing, with the toolbox's values in place of its `rocam`."""
    rocam, caveats = wearing.values["rocam"], wearing.caveats
    if wearing.samples:
        changes = _mean_changes(wearing, resample(wearing.samples, wearing.rate))
    else:
        changes = rocam
        caveats = [*caveats, "The stored ROCAM was smoothed as it is, with the median that the toolbox leaves out."]
    smoothed = pl.Series(changes, nan_to_null=True).rolling_mean(SMOOTHED_EPOCHS, center=True, min_samples=1)
    values = wearing.values | {"rocam": np.where(np.isnan(rocam), np.nan, smoothed.to_numpy())}
    return replace(wearing, values=values, caveats=caveats)


def _mean_changes(wearing: Wearing, samples: Recording) -> Floats:
    edges = np.r_[wearing.starts, wearing.starts[-1] + wearing.epoch] * samples.rate
    totals, counts = np.zeros((2, len(wearing.starts)))
    for slot, changes in dataset(samples, "step_norm", Method(calibration=wearing.calibration)):
        bounds = np.clip(np.ceil(edges).astype(np.int64) - slot, 0, len(changes))
        totals += np.diff(np.r_[0, np.cumsum(changes)][bounds])
        counts += np.diff(bounds)
    return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)
