"""The nine-parameter calibration a = K (v + o) of Hock, equations 3.1 to 3.3."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """K is lower triangular: `scale` is its diagonal, `skew` is (k_xy, k_xz, k_yz). `offset` is in g."""

    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    skew: tuple[float, float, float] = (0.0, 0.0, 0.0)
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    #: AI's noise variance in g², summed over the axes, where it was estimated with the calibration.
    noise_variance: float = 0.0

    @property
    def matrix(self) -> NDArray[np.float64]:
        (xx, yy, zz), (xy, xz, yz) = self.scale, self.skew
        return np.array([[xx, 0.0, 0.0], [xy, yy, 0.0], [xz, yz, zz]])

    def apply(self, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
        return (xyz + np.array(self.offset)) @ self.matrix.T
