"""How far values lie from the mean of their epoch or second."""

from collections.abc import Sequence

import numpy as np

from ...support.array_types import Floats
from ..framing import Spans


def deviations(values: Floats, spans: Spans) -> Floats:
    means = spans.repeat(spans.mean(values))
    return np.subtract(values, means, out=means)


def mean_variance(datasets: Sequence[Floats], spans: Spans, ddof: int = 0) -> Floats:
    """Each dataset's variance over each span, averaged over the datasets. A lone sample has none."""
    squares = sum(spans.sum(np.square(deviations(values, spans))) for values in datasets)
    variances: Floats = squares / (len(datasets) * np.maximum(spans.sizes - ddof, 1))
    return variances
