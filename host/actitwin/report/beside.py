"""The charts of a second logger beside ours: a few seconds of both, and each signal's agreement."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from ..support.array_types import Floats
from ..validation import Agreement, Excerpt
from .axes import Tick, round_up
from .canvas import COLOURS

# Points are rounded to a grid of so many steps each way, and drawn once in a cell, which bounds a chart's size.
_FINE, _COARSE = 1000, 100
_TICK_SECONDS = 5
_LEAST_RANGE_G = 0.1
_HEADROOM = 1.1


class Chart(NamedTuple):
    title: str
    remark: str
    picture: str
    #: The labels at the top, the middle and the bottom.
    scale: list[str]
    ticks: list[Tick]


def excerpt_charts(excerpt: Excerpt) -> list[Chart]:
    """An axis to a chart, all on one scale."""
    seconds = excerpt.seconds - excerpt.seconds[0]
    across = seconds / seconds[-1]
    ticks = [Tick(each / seconds[-1], f"{each} s") for each in range(0, int(seconds[-1]) + 1, _TICK_SECONDS)]
    both = np.concatenate([excerpt.ours, excerpt.theirs])
    middles = np.round((np.nanmax(both, axis=0) + np.nanmin(both, axis=0)) / 2, 1) + 0.0
    reach = round_up(max(float(np.nanmax(np.abs(both - middles))), _LEAST_RANGE_G))
    charts = []
    for axis, middle, ours, theirs in zip("xyz", middles, excerpt.ours.T, excerpt.theirs.T, strict=True):
        lines = [
            _line(across, _heights(values - middle, reach), colour, width)
            for values, colour, width in ((theirs, "second", 4), (ours, "ink", 1.25))
        ]
        scale = [f"{middle + side * reach:.3g}" for side in (1, 0, -1)]
        charts.append(Chart(f"{axis} (g)", "", _picture(lines), scale, ticks))
    return charts


def agreement_chart(agreement: Agreement) -> Chart:
    """Bland and Altman's plot: each epoch's difference against the mean of the two."""
    means, differences = (agreement.ours + agreement.theirs) / 2, agreement.theirs - agreement.ours
    levels = np.array([agreement.bias, *agreement.limits])
    right = round_up(_HEADROOM * float(np.nanmax(means)))
    reach = round_up(_HEADROOM * float(np.nanmax(np.abs(np.r_[differences, levels]))))
    marks = [
        _line(np.array([0.0, 1.0]), np.repeat(height, 2), colour, 1.5)
        for height, colour in zip(_heights(levels, reach), ("ink", "second", "second"), strict=True)
    ]
    marks.append(_dots(means / right, _heights(differences, reach)))
    return Chart(
        title=f"{agreement.signal} ({agreement.unit})",
        remark=str(agreement),
        picture=_picture(marks),
        scale=[f"+{reach:g}", "0", f"−{reach:g}"],
        ticks=[Tick(place, f"{place * right:g}") for place in (0, 0.5, 1)],
    )


def _heights(values: Floats, reach: float) -> Floats:
    return 0.5 + values / (2 * reach)


def _points(across: Floats, heights: Floats, steps: int) -> list[str]:
    """From shares of the width and the height to the picture's own coordinates."""
    points = np.column_stack([across, 1 - heights])
    cells = np.rint(points[np.isfinite(points).all(axis=1)] * steps).astype(np.int64) * (_FINE // steps)
    return [f"{x} {y}" for x, y in cells.tolist()]


def _line(across: Floats, heights: Floats, colour: str, width: float) -> str:
    return _stroke("M" + " ".join(_points(across, heights, _FINE)), colour, width)


def _dots(across: Floats, heights: Floats) -> str:
    return _stroke("".join(f"M{point}h0" for point in dict.fromkeys(_points(across, heights, _COARSE))), "mean", 5)


def _stroke(path: str, colour: str, width: float) -> str:
    # The stroke does not scale, so that a dot stays round however the page stretches the picture.
    return f"<path d='{path}' stroke='{COLOURS[colour]}' stroke-width='{width}' vector-effect='non-scaling-stroke'/>"


def _picture(marks: Iterable[str]) -> str:
    svg = (
        f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {_FINE} {_FINE}' preserveAspectRatio='none' "
        f"fill='none' stroke-linecap='round' stroke-linejoin='round'>{''.join(marks)}</svg>"
    )
    return "data:image/svg+xml," + quote(svg, safe=" /:=")
