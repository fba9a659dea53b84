"""The two roundings of docs/numerics.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.array_types import Floats
from ..framing import Spans


def rounded(quotient: Floats) -> Floats:
    """R(q), for a q that float64 holds exactly."""
    return np.floor(quotient + 0.5)


def rounded_mean(values: Floats, spans: Spans) -> Floats:
    """R(Σ v ÷ n) of each span. Floor division is exact, where the quotient itself would not be."""
    total: Floats = spans.sum(values)
    return (2 * total + spans.sizes) // (2 * spans.sizes)


def root(square: NDArray[Any]) -> Floats:
    """The integer nearest to the root. Below 2^50, no root is close enough to a half to be misjudged."""
    nearest: Floats = np.rint(np.sqrt(square))
    return nearest
