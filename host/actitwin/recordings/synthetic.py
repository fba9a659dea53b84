"""Seeded synthetic wrist movement. It is a plausible test signal, not a model of anyone."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import Block, Recording


class _Activity(NamedTuple):
    #: Seconds that the wrist holds one posture, on average.
    posture: float
    #: Of the rhythmic movement: its size in g, its frequency in Hz, and the share of postures that have it.
    swing: float
    cadence: float
    busy: float


_ACTIVITIES = {
    "still": _Activity(math.inf, 0, 0, 0),
    "sleep": _Activity(1500, 0, 0, 0),
    "sitting": _Activity(40, 0.06, 0.8, 0.5),
    "chores": _Activity(15, 0.2, 1.2, 0.9),
    "walking": _Activity(120, 0.45, 1.8, 1),
    "running": _Activity(120, 1.3, 2.7, 1),
}
# Activities and their minutes, from noon to noon. The device is off the wrist while it is "still".
_DAY = (
    *(("walking", 20), ("sitting", 160), ("chores", 30), ("sitting", 90), ("walking", 30), ("running", 30)),
    *(("still", 90), ("chores", 60), ("sitting", 140), ("chores", 10), ("sleep", 480), ("chores", 45)),
    *(("walking", 25), ("sitting", 230)),
)
KINDS = ("day", *_ACTIVITIES)
_NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
_NOISE_G = 0.002
_TURN_SECONDS = 2.0
_SLOTS_AT_ONCE = 1 << 16


def synthetic(
    kind: str | Sequence[tuple[str, float]] = "day",
    seconds: float | None = None,
    *,
    rate: float = 10,
    seed: int = 0,
    start: datetime = _NOON,
) -> Recording:
    """Return made-up wrist movement at `rate` Hz, which is the same for the same `seed`.

    `kind` is one of KINDS, or a plan of (activity, minutes) that is repeated to fill `seconds`.
    Raises InputError for an unknown activity, or one that lasts less than a sample.
    """
    plan = (_DAY if kind == "day" else [(kind, (seconds or 3600) / 60)]) if isinstance(kind, str) else kind
    if unknown := [name for name, _ in plan if name not in _ACTIVITIES]:
        raise InputError(f"unknown movement {unknown[0]!r}: choose from {', '.join(KINDS)}")
    if not (plan and rate > 0 and all(minutes * 60 * rate >= 1 for _, minutes in plan)):
        raise InputError("each part of a synthetic movement must last at least one sample")
    length = round((seconds or 60 * sum(minutes for _, minutes in plan)) * rate)

    def blocks() -> Iterator[Block]:
        random = np.random.default_rng(seed)
        slot, gravity = 0, _direction(random)
        for name, minutes in cycle(plan):
            activity, end = _ACTIVITIES[name], min(slot + round(minutes * 60 * rate), length)
            while slot < end:
                held = min(math.ceil(min(activity.posture * random.uniform(0.5, 1.5), 1e9) * rate), end - slot)
                previous, gravity = gravity, gravity if name == "still" else _direction(random)
                for first, xyz in _posture(activity, previous, gravity, held, rate, random):
                    yield Block(slot + first, xyz)
                slot += held
            if slot >= length:
                return

    name = kind if isinstance(kind, str) else "movement"
    return Recording(rate=rate, length=length, blocks=blocks, start=start, name=f"synthetic {name}")


def _direction(random: np.random.Generator) -> NDArray[np.float64]:
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


def _posture(
    activity: _Activity,
    previous: NDArray[np.float64],
    gravity: NDArray[np.float64],
    slots: int,
    rate: float,
    random: np.random.Generator,
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    swing = activity.swing * random.uniform(0.7, 1.3) * (random.random() < activity.busy)
    cadence, across = activity.cadence * random.uniform(0.9, 1.1), _direction(random)
    for first in range(0, slots, _SLOTS_AT_ONCE):
        t = np.arange(first, min(first + _SLOTS_AT_ONCE, slots))[:, None] / rate
        xyz = gravity + random.normal(0, _NOISE_G, (len(t), 3))
        turning = t[: np.searchsorted(t[:, 0], _TURN_SECONDS)]
        between = gravity + (previous - gravity) * (1 + np.cos(np.pi * turning / _TURN_SECONDS)) / 2
        xyz[: len(turning)] += between / np.linalg.norm(between, axis=1, keepdims=True) - gravity
        if swing:
            # Each step is a bounce along gravity; the arm swings across it once in two steps.
            phase = 2 * np.pi * cadence * t
            xyz += swing * (np.sin(phase) * gravity + 0.6 * np.sin(phase / 2) * across)
        yield first, xyz
