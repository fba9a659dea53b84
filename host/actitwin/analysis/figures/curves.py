"""Spectra, and correlation against the threshold."""

from itertools import cycle
from typing import TYPE_CHECKING

import polars as pl

from .style import COLOURS, counted, literal, panels, quiet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGAINST = {"enmo": "with ENMO", "hfen": "with HFEN", "recording-sd": "with itself at the SD"}


def draw_spectra(table: pl.DataFrame, figure: "Figure") -> None:
    files = table["file"].unique(maintain_order=True).to_list()
    few = len(files) <= len(COLOURS)
    colours = dict(zip(files, COLOURS if few else cycle(COLOURS[:1]), strict=False))
    by_name, lines = table.partition_by("name"), {}
    for axes, rows in zip(panels(figure, len(by_name), 3, 5.5, 4.2), by_name, strict=True):
        axes.set(title=rows["name"][0], xlabel="Frequency (Hz)", ylabel=f"Density ({rows['unit'][0]})", xscale="log")
        for curve in rows.partition_by("file"):
            file = curve["file"][0]
            (lines[file],) = axes.plot(curve["frequency"], curve["psd"], color=colours[file], alpha=1 if few else 0.3)
        if (rows["psd"] > 0).any():
            axes.set_yscale("log", nonpositive="mask")
        quiet(axes)
    if few:
        # A legend drops a label that begins with an underscore.
        labels = [f" {literal(file)}" for file in lines]
        across = min(len(by_name), 3)
        figure.legend(list(lines.values()), labels, loc="outside lower center", ncols=across, frameon=False)
    else:
        figure.suptitle(counted(len(files), "recording"))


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
