"""Time in each class, by day and by hour of the day."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ..cut_points import CLASSES
from .style import literal, quiet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("#E3E3E3", "#8C8C8C", "#26407A", "#8FC4E6", "#F3DC6B", "#E69F00", "#B8321A")
_MOST_LABELS = 40


def draw_days(daily: pl.DataFrame, profile: pl.DataFrame, figure: "Figure") -> None:
    """A bar for each date of one recording, or for each recording of a cohort."""
    if daily["file"].n_unique() == 1:
        bars, labels = daily.select(pl.col(CLASSES) / 60), [str(date) for date in daily["date"]]
        title, quantity, ticks = literal(daily["file"][0]), "Hours", np.linspace(0, 24, 7)
    else:
        totals = daily.group_by("file", maintain_order=True).agg(pl.col(CLASSES).sum())
        bars = totals.select(pl.col(name) / pl.sum_horizontal(CLASSES) for name in CLASSES)
        labels = list(map(literal, totals["file"]))
        title, quantity, ticks = "Each recording", "Share", np.linspace(0, 1, 6)
    figure.set_size_inches(12, max(4, 1.5 + 0.22 * min(len(labels), _MOST_LABELS)))
    days, hours = figure.subplots(1, 2)
    _stack(days, bars, range(len(labels)), sideways=True)
    stride = -(-len(labels) // _MOST_LABELS)
    days.set_yticks(range(0, len(labels), stride), labels[::stride])
    days.set(title=title, xlabel=quantity, xticks=ticks, ylim=(max(len(labels), 4) - 0.5, -0.5))
    shares = profile.group_by("hour").agg(pl.col(CLASSES).mean()).sort("hour").fill_null(0)
    _stack(hours, shares, [hour + 0.5 for hour in range(24)], sideways=False)
    hours.set(title="24-hour profile", xlabel="Local hour", ylabel="Share", xticks=range(0, 25, 3), xlim=(0, 24))
    hours.set_ylim(0, 1)
    figure.legend(*hours.get_legend_handles_labels(), loc="outside lower center", ncols=len(CLASSES), frameon=False)


def _stack(axes: "Axes", amounts: pl.DataFrame, places: Sequence[float], sideways: bool) -> None:
    reached = np.zeros(len(places))
    for name, colour in zip(CLASSES, _COLOURS, strict=True):
        sizes = amounts[name].to_numpy()
        (axes.barh if sideways else axes.bar)(places, sizes, 0.85, reached, color=colour, label=name)
        reached = reached + sizes
    quiet(axes)
