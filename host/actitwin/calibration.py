"""The nine-parameter calibration a = K (v + o) of Hock, equations 3.1 to 3.3."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .support.files import PathLike
from .support.versioned_json import Document

_FILE = Document("actitwin calibration", 1, "a calibration", "calibrate")
_LARGEST = 100.0


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """K is lower triangular: `scale` is its diagonal, `skew` is (k_xy, k_xz, k_yz). `offset` is in g."""

    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    skew: tuple[float, float, float] = (0.0, 0.0, 0.0)
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    #: AI's noise variance in g², summed over the axes, where it was estimated with the calibration.
    noise_variance: float = 0.0

    def __post_init__(self) -> None:
        for name in ("scale", "skew", "offset"):
            values = getattr(self, name)
            if not (isinstance(values, tuple | list | np.ndarray) and len(values) == 3 and all(map(_sane, values))):
                raise InputError(f"a calibration's {name} is three numbers, not {values!r}")
            object.__setattr__(self, name, tuple(map(float, values)))
        if not (_sane(self.noise_variance) and self.noise_variance >= 0):
            raise InputError(f"a noise variance is a number of g², at least 0, not {self.noise_variance!r}")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        stored = _FILE.read(path)
        fields: dict[str, Any] = {name: stored.get(name) for name in ("scale", "skew", "offset")}
        try:
            return cls(**fields, noise_variance=stored.get("noise_variance", 0.0))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: PathLike, about: Mapping[str, object] | None = None) -> None:
        """`about` records how it was made, and is never read back."""
        _FILE.write(path, {**asdict(self), "about": about or {}})

    @property
    def matrix(self) -> NDArray[np.float64]:
        (xx, yy, zz), (xy, xz, yz) = self.scale, self.skew
        return np.array([[xx, 0.0, 0.0], [xy, yy, 0.0], [xz, yz, zz]])

    def apply(self, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((xyz + self.offset) @ self.matrix.T)


def _sane(value: object) -> bool:
    return isinstance(value, int | float | np.floating) and bool(abs(float(value)) <= _LARGEST)
