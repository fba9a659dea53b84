"""Where a still sensor pointed, and how far it read from 1 g."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...calibration import Calibration
from ...support.array_types import Floats
from ..calibration.sphere import errors
from .style import COLOURS, counted, literal, quiet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000


def draw_calibrations(fits: Mapping[str, tuple[Floats, Calibration]], figure: "Figure") -> None:
    stride = sum(len(points) for points, _ in fits.values()) // _MOST_POINTS + 1
    shown = [(points[::stride], calibration) for points, calibration in fits.values()]
    directions = np.concatenate([calibration.apply(points) for points, calibration in shown])
    before = np.concatenate([errors(points, Calibration()) for points, _ in shown])
    after = np.concatenate([errors(*each) for each in shown])
    figure.set_size_inches(11, 3.8)
    figure.suptitle(f"Still periods of {literal(next(iter(fits))) if len(fits) == 1 else counted(len(fits), 'file')}")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, name, gravity in zip(panels, "xyz", directions.T, strict=True):
        axes.axhline(0, color="0.4", linewidth=0.8)
        axes.scatter(gravity, 1000 * before, s=10, color=COLOURS[1], label="before", linewidths=0)
        axes.scatter(gravity, 1000 * after, s=10, color=COLOURS[0], label="after", linewidths=0)
        axes.set(xlabel=f"Gravity along {name} (g)", xlim=(-1.08, 1.08))
        quiet(axes)
    panels[0].set_ylabel("Reading less 1 g (mg)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, markerscale=2)
