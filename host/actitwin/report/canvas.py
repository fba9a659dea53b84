"""The marks of a chart, as a picture without text.

The page sets the labels as HTML, so they stay legible however narrow the picture becomes. It also shows hatching
through whatever is left unpainted, so a stretch looks missing unless something was drawn there.
"""

from base64 import b64encode
from collections.abc import Iterable
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from ..support.array_types import Flags, Floats

COLUMNS = 720
_PIXELS_A_COLUMN = 2
_DPI = 64  # A power of two, so that sizes in inches are exact.

#: From Okabe and Ito's palette, with tints. Colours that meet in a chart differ in lightness too.
COLOURS = {
    "paper": "#ffffff",
    "ink": "#14293d",
    "mean": "#0072b2",
    "peak": "#a9d3ee",
    "bound": "#dcecf7",
    "stuck": "#f0b93f",
    "second": "#e69f00",
    "fault": "#c24a00",
    "asleep": "#bfe0f5",
    "unworn": "#b5b5b5",
    "non-wear": "#b5b5b5",
    "sleep": "#0072b2",
    "sedentary": "#fbf0c0",
    "light": "#f0b93f",
    "moderate": "#c24a00",
    "vigorous": "#4d1a00",
}


class Canvas:
    """Heights run from 0 at the bottom to 1 at the top."""

    def __init__(self, pixels_high: int) -> None:
        self._pixel = 1 / pixels_high
        self._figure = Figure(figsize=(COLUMNS * _PIXELS_A_COLUMN / _DPI, pixels_high / _DPI), dpi=_DPI, frameon=False)

    def shade(self, where: Flags, colour: str) -> None:
        self.bars(np.where(where, 1.0, np.nan), colour)

    def bars(self, tops: Floats, colour: str, bottoms: Floats | float = 0.0, *, least_pixels: int = 0) -> None:
        """A bar for each equal part of the width; none where `tops` is NaN."""
        least = least_pixels * self._pixel
        low = np.clip(np.where(np.isnan(tops), 0, bottoms), 0, 1 - least)
        high = np.where(np.isnan(tops), 0, np.clip(tops, low + least, 1))
        edges = np.repeat(np.linspace(0, 1, len(tops) + 1), 2)[1:-1]
        outline = np.column_stack([np.r_[edges, edges[::-1]], np.r_[np.repeat(high, 2), np.repeat(low, 2)[::-1]]])
        self._fill(outline, colour)

    def joins(self, places: Iterable[float]) -> None:
        """Dashed lines, at shares of the width."""
        marked = np.zeros(COLUMNS, np.bool_)
        marked[[min(int(place * COLUMNS), COLUMNS - 1) for place in places if 0 <= place <= 1]] = True
        if marked.any():
            for bottom in np.arange(0, 1, 0.22):
                self.bars(np.where(widened(marked), bottom + 0.12, np.nan), "fault", float(bottom))

    def data_url(self) -> str:
        picture = BytesIO()
        # Explicit, so that a user's matplotlibrc can neither crop the picture nor fill it in.
        self._figure.savefig(
            picture,
            format="png",
            dpi=_DPI,
            transparent=True,
            bbox_inches=self._figure.bbox_inches,
            metadata={"Software": None},
        )
        return "data:image/png;base64," + b64encode(picture.getvalue()).decode()

    def _fill(self, outline: Floats, colour: str) -> None:
        shape = Polygon(outline, facecolor=COLOURS[colour], linewidth=0, antialiased=False, snap=False)
        shape.set_transform(self._figure.transFigure)
        self._figure.add_artist(shape)


def widened(marked: Flags) -> Flags:
    """A single column would vanish on a phone."""
    return np.convolve(marked, np.ones(3), "same") > 0
