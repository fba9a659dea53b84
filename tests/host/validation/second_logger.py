"""A second logger on the same wrist, with faults whose sizes are known."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from actitwin import from_array

#: For `Logger.errors`.
LIMITS = (0.02, 20, 0.5, 0.01)


class Logger(NamedTuple):
    #: It starts this long after ours, and believes that it starts at the same time.
    late_s: float = 0.0
    clock_ppm: float = 0.0
    rotation: np.ndarray = np.eye(3)
    gain: np.ndarray = np.ones(3)
    offset: np.ndarray = np.zeros(3)
    noise: float = 0.003
    rate: float = 100

    @classmethod
    def random(cls, seed, longest_lag):
        random = np.random.default_rng(seed)
        return cls(
            late_s=random.uniform(-longest_lag, longest_lag),
            clock_ppm=random.uniform(-500, 500),
            rotation=Rotation.from_quat(random.normal(size=4)).as_matrix() * random.choice([-1, 1], 3),
            gain=random.uniform(0.95, 1.05, 3),
            offset=random.uniform(-0.04, 0.04, 3),
            rate=random.choice([12.5, 30, 50, 85.7, 100]),
        )

    def record(self, wrist, seconds):
        """`wrist` gives the acceleration at any time since our first sample."""
        times = self.late_s + np.arange(round(seconds * self.rate)) / self.rate / (1 + self.clock_ppm / 1e6)
        xyz = wrist(times) @ self.rotation.T * self.gain + self.offset
        return from_array(xyz + np.random.default_rng(0).normal(0, self.noise, xyz.shape), self.rate)

    def errors(self, found):
        """Of the JSON's figures: in seconds, ppm, degrees and as a share of the gain."""
        drifted = max(-self.late_s, 0) * self.clock_ppm / 1e6
        turn = Rotation.from_matrix(np.array(found["rotation"]) @ self.rotation.T)
        return np.abs(
            [
                found["lag_s"] - (drifted - self.late_s),
                found["clock_ppm"] - self.clock_ppm,
                np.degrees(turn.magnitude()),
                np.abs(found["gain"] / self.gain - 1).max(),
            ]
        )


def samples(recording):
    return np.concatenate([block.xyz for block in recording.blocks()])


def wrist_of(xyz, rate, first_s=0.0):
    """Smooth movement through the samples, with time counted from `first_s` into them."""
    spline = CubicSpline(np.arange(len(xyz)) / rate - first_s, xyz, extrapolate=False)
    return lambda times: np.where(np.isnan(values := spline(times)), [0, 0, 1], values)
