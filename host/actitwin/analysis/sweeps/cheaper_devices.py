"""A recording as a cheaper device would have made it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...recordings import Block, Recording, resample

_FULL_SCALE_G = 16
# As in SciPy's and MATLAB's `decimate`: the order, the ripple in dB, and the cut-off over half the new rate.
_CHEBYSHEV_ORDER, _RIPPLE, _CUTOFF = 8, 0.05, 0.8


def plain(recording: Recording, rate: float) -> Recording:
    """Keep the sample that is current at each new slot, with no filter against aliasing."""
    step = recording.rate / rate

    def first_from(old_slot: int) -> int:
        return math.ceil(old_slot / step - 1e-6)

    def blocks() -> Iterator[Block]:
        for start, xyz in recording.blocks():
            if len(slots := np.arange(first_from(start), first_from(start + len(xyz)))):
                rows = np.floor((slots + 1e-6) * step).astype(np.int64) - start
                yield Block(int(slots[0]), xyz.take(rows, axis=0, mode="clip"))

    return replace(recording, rate=float(rate), length=first_from(recording.length), blocks=blocks)


def chebyshev(recording: Recording, rate: float) -> Recording:
    """A causal low-pass, started in its steady state after each gap, and then `plain`."""
    from scipy import signal

    sections = signal.cheby1(_CHEBYSHEV_ORDER, _RIPPLE, _CUTOFF * rate / recording.rate, output="sos")
    # An even order puts 0 Hz at the bottom of the ripple, which would take 6 mg off gravity.
    sections[0, :3] *= 10 ** (_RIPPLE / 20)
    steady = signal.sosfilt_zi(sections)[:, :, None]

    def blocks() -> Iterator[Block]:
        state, expected = steady, None
        for start, xyz in recording.blocks():
            smooth, state = signal.sosfilt(sections, xyz, axis=0, zi=state if start == expected else steady * xyz[0])
            expected = start + len(xyz)
            yield Block(start, smooth)

    return plain(replace(recording, blocks=blocks), rate)


DECIMATIONS: dict[str, Callable[[Recording, float], Recording]] = {
    "plain": plain,
    "chebyshev": chebyshev,
    "fir": resample,
}


def step_of(bits: int) -> float:
    """In g, over a range of ±8 g."""
    return _FULL_SCALE_G / (1 << bits)


def rounded(recording: Recording, bits: int, step: float) -> Recording:
    """To the nearest step, within what so many bits can hold."""
    half = 1 << (bits - 1)

    def blocks() -> Iterator[Block]:
        for start, xyz in recording.blocks():
            yield Block(start, np.clip(np.rint(xyz / step), -half, half - 1) * step)

    return replace(recording, blocks=blocks)
