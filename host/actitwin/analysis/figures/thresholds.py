"""Correlation against the threshold."""

from typing import TYPE_CHECKING

import polars as pl

from .style import COLOURS, panels, quiet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGAINST = {"enmo": "with ENMO", "hfen": "with HFEN", "recording-sd": "with itself at the SD"}


def draw_threshold_curves(table: pl.DataFrame, quantity: str, figure: "Figure") -> None:
    by_signal = table.partition_by("signal")
    drawn = panels(figure, len(by_signal), 2 if len(by_signal) <= 4 else 4, 5.5, 3.6)
    for axes, rows in zip(drawn, by_signal, strict=True):
        for curve, colour in zip(rows.partition_by("against"), COLOURS, strict=False):
            level, mean, sd = (curve[name].to_numpy() for name in ("threshold", "mean", "sd"))
            axes.plot(level, mean, ".-", color=colour, label=_AGAINST[curve["against"][0]])
            axes.fill_between(level, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
        axes.axvline(rows["dataset_sd"][0], color="0.3", linestyle="--", linewidth=1, label="the dataset's SD")
        above = " above 1 g" * rows["signal"][0].endswith("_ufm")
        axes.set(title=rows["signal"][0], xlabel=f"Threshold{above} (g)", ylabel=quantity)
        axes.set_ylim(max(axes.get_ylim()[0], -1.03), 1.03)
        quiet(axes)
    across = 4 if len(drawn) > 1 else 2
    figure.legend(*drawn[0].get_legend_handles_labels(), loc="outside lower center", ncols=across, frameon=False)
