"""One-sided power spectra that keep Parseval's theorem, through gaps and for series of any length."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl
from scipy import fft

from ...support.array_types import Floats

# Eleven days at 10 Hz. A longer series is taken in equal parts, which bounds the memory.
LONGEST_TRANSFORM = 10_000_000
BINS_PER_DECADE = 10


def periodogram(values: Floats, size: int | None = None) -> Floats:
    """The variance in each line k = 1, 2, ... of a transform of `size` points. NaN marks a missing value.

    A gap is filled with the mean, and the sum is divided by the number of values present. So the lines add
    up to the variance of what was measured.
    """
    size = size or len(values)
    missing = np.isnan(values)
    present = len(values) - np.count_nonzero(missing)
    if not present:
        return np.full(size // 2, np.nan)
    centred = values - values.sum(where=~missing) / present
    centred[missing] = 0
    lines: Floats = np.abs(fft.rfft(centred, size, overwrite_x=True)[1:]) ** 2 * (2 / (size * present))
    if size % 2 == 0:
        lines[-1] /= 2  # The line at half the rate has no mirror image.
    return lines


def binned_spectrum(pieces: Iterable[tuple[int, Floats]], length: int, rate: float, per_decade: int) -> pl.DataFrame:
    """From runs of (first slot, values) to `frequency`, `low`, `high`, `psd` and `power`, a row for each bin."""
    part = -(-length // -(-length // LONGEST_TRANSFORM))
    size = fft.next_fast_len(part)
    lines, means, counts = np.zeros(size // 2), [], []
    for values in _parts(pieces, part):
        counts.append(np.count_nonzero(~np.isnan(values)))
        means.append(np.nanmean(values))
        lines += counts[-1] * periodogram(values, size)
    spacing = rate / size
    # The bins have the same edges for every recording. The slack keeps a line that is on an edge above it.
    bins = np.floor(np.log10(np.arange(1, len(lines) + 1) * spacing) * per_decade + 1e-9)
    bounds = np.flatnonzero(np.diff(bins, prepend=-np.inf, append=np.inf))
    edges, power = np.minimum((bounds + 0.5) * spacing, rate / 2), np.add.reduceat(lines, bounds[:-1]) / sum(counts)
    centres = np.sqrt((bounds[:-1] + 1.0) * bounds[1:]) * spacing
    if part < length:
        # What varies from part to part is slower than any line, and makes a bin of its own.
        between = np.average((np.array(means) - np.average(means, weights=counts)) ** 2, weights=counts)
        edges, power = np.r_[rate / length / 2, edges], np.r_[between, power]
        centres = np.r_[np.sqrt(edges[0] * edges[1]), centres]
    return pl.DataFrame(
        {"frequency": centres, "low": edges[:-1], "high": edges[1:], "psd": power / np.diff(edges), "power": power}
    )


def _parts(pieces: Iterable[tuple[int, Floats]], size: int) -> Iterator[Floats]:
    """Each stretch of `size` slots that holds a value, in one reused buffer."""
    buffer, filling = np.full(size, np.nan), None
    for slot, values in pieces:
        while len(values):
            number, place = divmod(slot, size)
            if filling not in (None, number):
                yield buffer
                buffer.fill(np.nan)
            filling, taken = number, min(len(values), size - place)
            buffer[place : place + taken] = values[:taken]
            slot, values = slot + taken, values[taken:]
    if filling is not None:
        yield buffer
