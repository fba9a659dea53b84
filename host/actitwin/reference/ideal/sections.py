"""Butterworth filters as second-order sections, by the bilinear transform.

The tests hold these to `scipy.signal.butter`. Importing that module takes longer than validating a week.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from ...signals import Filter
from ...support.array_types import Floats

_GOLDEN_RATIO = (1 + 5**0.5) / 2
#: Coefficients of a polynomial in s, the highest power first.
_Polynomial = tuple[float, ...]
# s = (1 − 1/z) / (1 + 1/z). By the number of coefficients: each power of s, with the fractions cleared.
_BILINEAR = {2: np.array([[1, -1, 0], [1, 1, 0]]), 3: np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]])}


@lru_cache(maxsize=64)
def design(wanted: Filter, rate: float) -> Floats:
    """Rows of b0, b1, b2, 1, a1, a2."""
    edges = [math.tan(math.pi * cutoff / rate) for cutoff in wanted.cutoffs]
    angles = [math.pi * (2 * k + 1) / (2 * wanted.order) for k in range(wanted.order // 2)]
    poles = [complex(-math.sin(angle), math.cos(angle)) for angle in angles] + [complex(-1)] * (wanted.order % 2)
    # Side by side, the sharpest resonances amplify rounding noise badly. Steps of the golden ratio spread them.
    spread = sorted(range(len(poles)), key=lambda k: k * _GOLDEN_RATIO % 1)
    rows = []
    for k in spread:
        for numerator, denominator in _analogue_sections(wanted.kind, poles[k], edges):
            b, a = np.array([numerator, denominator]) @ _BILINEAR[len(denominator)]
            rows.append(np.r_[b, a] / a[0])
    return np.array(rows)


def _analogue_sections(kind: str, pole: complex, edges: list[float]) -> list[tuple[_Polynomial, _Polynomial]]:
    """What a pole of the prototype, with its conjugate if it has one, becomes."""
    if kind == "bandpass":
        width, centre_squared = edges[1] - edges[0], edges[0] * edges[1]
        if not pole.imag:
            return [((0, width, 0), (1, width, centre_squared))]
        middle = pole * width / 2
        apart = cmath.sqrt(middle**2 - centre_squared)
        return [((0, width, 0), (1, -2 * root.real, abs(root) ** 2)) for root in (middle + apart, middle - apart)]
    (edge,) = edges
    if not pole.imag:
        return [((0, edge) if kind == "lowpass" else (1, 0), (1, edge))]
    return [((0, 0, edge**2) if kind == "lowpass" else (1, 0, 0), (1, -2 * pole.real * edge, edge**2))]
