"""Commands that classify activity, and that learn to from labels."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ..errors import InputError
from .analysis_options import (
    FigureFile,
    Rate,
    TableFile,
    check_outputs,
    conclude,
    numbers_in,
    running,
    show,
    write_extra,
)
from .options import CalibrationFile, Cohort, grouped, names_in
from .output import say
from .reading_options import Reading

if TYPE_CHECKING:
    from ..analysis import CutPoints

app = typer.Typer()

Epoch = Annotated[float | None, Option(help="Seconds. [default: a dump's own, or the cut points', or 60]")]


@app.command()
@grouped
def classify(
    recordings: list[Path],
    reading: Reading,
    cohort: Cohort,
    signal: Annotated[
        str | None,
        Option("--metric", "-m", metavar="NAME", help="mad, enmo, ai or rocam; any with --cut-points. [default: mad]"),
    ] = None,
    cut_points: Annotated[
        str | None,
        Option(metavar="LEVELS|FILE", help="[SEDENTARY,]LIGHT,MODERATE,VIGOROUS, or a file from `actitwin fit`."),
    ] = None,
    sleep: Annotated[str, Option(help="Found by the wrist's angle, the lowest cut-point, or both.")] = "angle",
    epoch: Epoch = None,
    rate: Rate = None,
    calibration: CalibrationFile = None,
    output: TableFile = None,
    daily: Annotated[Path | None, Option(metavar="FILE", help="Minutes in each class by date.")] = None,
    profile: Annotated[Path | None, Option(metavar="FILE", help="The share of each class by hour.")] = None,
    figure: FigureFile = None,
) -> None:
    """Class each epoch as non-wear, sleep, or sedentary, light, moderate or vigorous activity."""
    from .. import analysis
    from ..calibration import Calibration

    check_outputs([*recordings, calibration, Path(cut_points or "")], [output, daily, profile], figure)
    rule: Any = sleep
    result = analysis.classify(
        recordings,
        _own_cut_points(cut_points, signal) if cut_points else signal,
        sleep=rule,
        epoch=epoch,
        rate=rate,
        calibration=Calibration.load(calibration) if calibration else None,
        session=reading.session,
        **running(reading, cohort),
    )
    say("\n".join(dict.fromkeys(each["description"] for each in result.method["recordings"])))
    say("\nMinutes:")
    show(result.daily if len(recordings) > 1 else result.daily.drop("file"), ".1f")
    write_extra(result.daily, daily, result)
    write_extra(result.profile, profile, result)
    conclude(result, output, figure)


def _own_cut_points(text: str, signal: str | None) -> "CutPoints":
    from ..analysis import CutPoints
    from ..analysis.cut_points import signal_named

    if os.path.exists(text) or "," not in text:
        stored = CutPoints.load(text)
        if signal and signal_named(signal) != stored.signal:
            raise InputError(f"{text} holds cut points for {stored.signal}, not for {signal}")
        return stored
    levels = numbers_in([text], float, "--cut-points")
    if len(levels) not in (3, 4):
        raise InputError("--cut-points takes where light, moderate and vigorous begin, with sedentary first if wanted")
    if signal is None:
        raise InputError("say with -m which signal the cut points are for")
    *floor, light, moderate, vigorous = levels
    sedentary = floor[0] if floor else None
    return CutPoints(signal=signal, sedentary=sedentary, light=light, moderate=moderate, vigorous=vigorous)


@app.command()
@grouped
def fit(
    recordings: list[Path],
    labels: Annotated[Path, Option(metavar="FILE", help="A table with the columns file, start, end and class.")],
    reading: Reading,
    cohort: Cohort,
    signals: Annotated[
        list[str] | None,
        Option("--metric", "-m", metavar="NAME", help="May be repeated. [default: mad enmo ai rocam]"),
    ] = None,
    trees: Annotated[int, Option(help="In the random forest; 0 for none.")] = 500,
    epoch: Annotated[float | None, Option(help="Seconds. [default: a dump's own, or 60]")] = None,
    rate: Rate = None,
    calibration: CalibrationFile = None,
    output: TableFile = None,
    confusion: Annotated[Path | None, Option(metavar="FILE", help="The confusion matrices.")] = None,
    save_cut_points: Annotated[
        Path | None, Option(metavar="FILE", help="Those of the best signal, for `classify --cut-points`.")
    ] = None,
    figure: FigureFile = None,
) -> None:
    """Fit cut points and a random forest to labelled recordings, and score them leave-one-participant-out."""
    from .. import analysis
    from ..calibration import Calibration

    check_outputs([*recordings, labels, calibration], [output, confusion], figure, [save_cut_points])
    result = analysis.fit(
        recordings,
        labels,
        names_in(signals),
        trees=trees,
        epoch=epoch,
        rate=rate,
        calibration=Calibration.load(calibration) if calibration else None,
        session=reading.session,
        encoding=reading.encoding,
        date_order=reading.date_order,
        **running(reading, cohort),
    )
    say(f"{result.method['epochs']:,} labelled epochs of {result.method['participants']} participants\n")
    show(result.table.drop("participant_mean", "participant_sd"), ".4g")
    ranked = result.table.sort("accuracy", descending=True, maintain_order=True)["model"].to_list()
    say(f"\nEpochs by label, and by what {ranked[0]} predicts:")
    show(result.confusion.filter(model=ranked[0]).pivot("predicted", index="true", values="epochs"))
    write_extra(result.confusion, confusion, result)
    if save_cut_points:
        best = next(name for name in ranked if name in result.cut_points)
        result.cut_points[best].save(save_cut_points)
        say(f"wrote {save_cut_points}: the cut points for {best}")
    conclude(result, output, figure)
