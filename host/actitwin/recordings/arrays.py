"""Samples in memory as a recording."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .limits import BLOCK_SAMPLES, check_rate
from .model import Block, Recording


def from_array(xyz: ArrayLike, rate: float, start: datetime | None = None) -> Recording:
    """Return a Recording of an (n, 3) array in g, sampled at `rate` Hz from `start` on, without copying it.

    A row with a NaN or an infinity is missing. Raises InputError for another shape, or a rate beyond the limits.
    """
    try:
        samples = np.asarray(xyz)
        if isinstance(xyz, np.ma.MaskedArray):
            samples = np.where(xyz.mask, np.nan, samples)
        if samples.dtype.kind == "O":
            samples = samples.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the samples must be an (n, 3) array of numbers: {error}") from None
    if samples.ndim != 2 or samples.shape[1] != 3 or samples.dtype.kind not in "fiu":
        raise InputError(f"the samples must be an (n, 3) array of numbers, not {samples.shape} of {samples.dtype}")

    def blocks() -> Iterator[Block]:
        for first in range(0, len(samples), BLOCK_SAMPLES):
            rows = samples[first : first + BLOCK_SAMPLES]
            yield from finite_blocks(first, np.ascontiguousarray(rows, dtype=np.float64))

    return Recording(rate=check_rate(rate), length=len(samples), blocks=blocks, start=start)


def finite_blocks(start: int, xyz: NDArray[np.float64]) -> Iterator[Block]:
    """Split consecutive slots at the rows that are not finite."""
    finite = np.isfinite(xyz)
    if len(xyz) and finite.all():
        yield Block(start, xyz)
        return
    edges = np.flatnonzero(np.diff(on_all_axes(finite), prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        yield Block(start + first, xyz[first:stop])


def on_all_axes(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Several times as fast as `all(axis=1)`."""
    return holds[:, 0] & holds[:, 1] & holds[:, 2]
