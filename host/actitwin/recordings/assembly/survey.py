"""One pass over the samples, for what only the values can tell: unit, clipping and filler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...support.array_types import Floats
from ..arrays import on_all_axes
from ..limits import BLOCK_SAMPLES
from ..streams.spill import Spill

_GRAVITY_WINDOW_SECONDS = 2
_WINDOWS_A_BLOCK = 200
_ENOUGH_VALUES = 1000
#: Damaged bytes can make any float; this one is safe to multiply.
_HUGE = 1e30
_USUAL_RANGES = (2, 3, 4, 6, 8, 16)


@dataclass(frozen=True)
class Survey:
    #: The median size of the mean over short windows; NaN if there is nothing but zeros and empty rows.
    gravity: float
    #: In the calmer windows, the mean size of the samples over the size of their mean: 1 when still.
    unrest: float
    #: Distinct magnitudes of single values, from all over the file.
    values: Floats
    #: The largest magnitudes in ascending order, and how often each occurs.
    peaks: Floats
    peak_counts: Floats
    #: First row and stop row of each run of zeros, and of each run of other equal rows over a second long.
    zero_runs: NDArray[np.int64]
    held_runs: NDArray[np.int64]

    def on_grid(self, counts_per_g: int, tolerance: float) -> bool:
        counts = np.minimum(self.values, _HUGE) * counts_per_g
        return bool((np.abs(counts - np.rint(counts)) <= tolerance * counts_per_g).all())

    @property
    def from_our_device(self) -> bool:
        """Whole counts of 4 mg in 12 bits: in g, however little the movement looks like gravity."""
        return self.on_grid(250, 1e-6) and bool(self.peaks.max(initial=0) <= 8.1921)

    def clipping_level(self, one_g: float) -> float | None:
        """A usual range, if values pile up there as they do not at the crest of a wave."""
        if len(self.values) < 100:
            return None
        peak = self.peaks[-1]
        at_peak = self.peak_counts[self.peaks >= 0.998 * peak].sum()
        if at_peak < 3 or at_peak <= self.peak_counts.sum() / 2:
            return None
        return next((float(g) for g in _USUAL_RANGES if abs(peak / one_g / g - 1) < 0.03), None)


def survey(samples: Spill, rate: float) -> Survey:
    means = []
    zero_runs: list[NDArray[np.int64]] = []
    held_runs: list[NDArray[np.int64]] = []
    values, peaks, peak_counts = np.empty((3, 0))
    run_start = 0
    for first in range(0, len(samples), BLOCK_SAMPLES):
        # One row more shows whether the block's last run goes on.
        extended = samples.read(first, first + BLOCK_SAMPLES + 1)
        xyz = extended[:BLOCK_SAMPLES]
        zero = on_all_axes(xyz == 0)
        ends_run = np.ones(len(xyz), dtype=bool)
        ends_run[: len(extended) - 1] = ~on_all_axes(extended[1:] == extended[:-1])
        last_rows = np.flatnonzero(ends_run)
        edges = np.concatenate([[run_start], first + last_rows + 1])
        run_start = int(edges[-1])
        is_zero = zero[last_rows]
        for runs, chosen in ((zero_runs, is_zero), (held_runs, ~is_zero & (np.diff(edges) > rate))):
            runs.append(np.column_stack([edges[:-1][chosen], edges[1:][chosen]]))

        measured = on_all_axes(np.isfinite(xyz)) & ~zero
        xyz = xyz if measured.all() else xyz[measured]
        if len(xyz):
            means.append(_window_means(xyz, rate))
            sizes = np.abs(xyz).ravel()
            peaks, peak_counts = _merge_peaks(peaks, peak_counts, sizes)
            if len(values) < _ENOUGH_VALUES:
                values = np.union1d(values, sizes)
    windows = np.concatenate(means) if means else np.full((1, 2), np.nan)
    gravity, unrest = float(np.median(windows[:, 0])), float(np.quantile(windows[:, 1], 0.25, method="lower"))
    return Survey(gravity, unrest, values, peaks, peak_counts, np.concatenate(zero_runs), np.concatenate(held_runs))


def _window_means(xyz: Floats, rate: float) -> Floats:
    """Movement averages out over a window, and gravity does not. A row of gravity and unrest for each."""
    width = min(max(round(_GRAVITY_WINDOW_SECONDS * rate), 4), len(xyz))
    windows = xyz[: len(xyz) // width * width].reshape(-1, width, 3)
    windows = windows[:: 1 + len(windows) // _WINDOWS_A_BLOCK]
    with np.errstate(over="ignore", invalid="ignore"):
        gravity = np.linalg.norm(windows.mean(axis=1), axis=1)
        return np.column_stack([gravity, np.linalg.norm(windows, axis=2).mean(axis=1) / (gravity + 1e-12)])


def _merge_peaks(peaks: Floats, counts: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Keep the magnitudes within 5 % of the largest so far, in single precision to bound their number."""
    floor = 0.95 * max(peaks.max(initial=0), sizes.max())
    new = np.minimum(sizes[sizes >= floor], _HUGE).astype(np.float32)
    kept = peaks >= floor
    merged, where = np.unique(np.concatenate([peaks[kept], new]), return_inverse=True)
    return merged, np.bincount(where, np.concatenate([counts[kept], np.ones(len(new))])).astype(np.float64)
