"""Commands for the analyses of devices and signals."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ..errors import InputError
from . import sleep_and_activity
from .analysis_options import FigureFile, PresetOptions, TableFile, check_outputs, conclude, numbers_in, running, show
from .options import Cohort, MethodOptions, grouped, names_in
from .output import say
from .reading_options import Reading

app = typer.Typer()
app.add_typer(sleep_and_activity.app)

_WIDEST_MATRIX = 20


@app.command()
@grouped
def calibrate(
    recordings: list[Path],
    output: Annotated[Path, Option("--output", "-o", help="The calibration; for several devices, a folder of them.")],
    reading: Reading,
    cohort: Cohort,
    together: Annotated[bool, Option("--together", help="One device made all the recordings.")] = False,
    skew: Annotated[bool, Option(help="Without it, scale and offset alone, for which six faces are enough.")] = True,
    window: Annotated[float, Option(help="The shortest still period, in seconds.")] = 10,
    still: Annotated[float, Option(help="No axis of a still period has this SD, in g.")] = 0.013,
    table: Annotated[Path | None, Option(metavar="FILE", help="The table, as CSV or Parquet.")] = None,
    figure: FigureFile = None,
) -> None:
    """Fit a device's calibration to its still periods, for --calibration."""
    from .. import analysis

    check_outputs(recordings, [table], figure)
    one = together or len(recordings) == 1
    targets = {} if one else _files_in(output, recordings)
    check_outputs(recordings, [table], figure, [output] if one else list(targets.values()))
    result = analysis.calibrate(
        recordings, together=together, skew=skew, window=window, still=still, **running(reading, cohort)
    )
    rows = result.table.rows(named=True)
    for row in rows:
        calibration = result.calibrations[row["file"]]
        say(f"{row['file']}: {row['still_windows']:,} still windows in {row['orientations']} orientations")
        say(f"  error   {row['error_before_mg']:.2f} mg before, {row['error_after_mg']:.2f} mg after")
        say(f"  scale   {' '.join(f'{value:8.5f}' for value in calibration.scale)}")
        say(f"  skew    {' '.join(f'{value:8.5f}' for value in calibration.skew)}")
        say(f"  offset  {' '.join(f'{value:8.5f}' for value in calibration.offset)} g")
        say(f"  noise   {calibration.noise_variance:.3g} g², summed over the axes")
        sources = [each for each in result.method["recordings"] if one or each["source"] == row["file"]]
        target = output if one else targets[row["file"]]
        calibration.save(target, result.method | {"recordings": sources, "fit": row})
        say(f"wrote {target}")
    conclude(result, table, figure)


def _files_in(folder: Path, recordings: list[Path]) -> dict[str, Path]:
    """Where each recording's calibration goes."""
    from ..analysis.cohort import name_of

    if folder.suffix.lower() == ".json" or folder.is_file():
        raise InputError(
            f"each recording gets a calibration of its own, so -o must name a folder, not {folder}. "
            "If one device made them all, give --together"
        )
    targets = {name_of(path): folder / f"{path.name}.json" for path in recordings}
    if len(set(targets.values())) < len(targets):
        raise InputError("two recordings have the same name, and so would their calibrations: rename one")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return targets


@app.command()
@grouped
def compare(
    recordings: list[Path],
    options: PresetOptions,
    reading: Reading,
    cohort: Cohort,
    statistic: Annotated[str, Option(help="pearson or spearman.")] = "pearson",
    spectra: Annotated[bool, Option("--spectra", help="Compare the signals' power spectra.")] = False,
    thresholds: Annotated[
        bool, Option("--thresholds", help="Compare ZCM and TAT at thresholds of 0 to 1 g with ENMO and HFEN.")
    ] = False,
    output: TableFile = None,
    figure: FigureFile = None,
) -> None:
    """Correlate signals with each other, as mean and SD across recordings."""
    import polars as pl

    from .. import analysis

    method = options.method()
    check_outputs([*recordings, options.calibration], [output], figure)
    if thresholds:
        if spectra or options.threshold:
            raise InputError("--thresholds tries many thresholds, over time: leave out --threshold and --spectra")
        curves = analysis.compare_thresholds(recordings, method, statistic=statistic, **running(reading, cohort))
        ranked = curves.table.filter(pl.col("against") != "recording-sd")
        best = ranked.group_by("signal", "against", maintain_order=True).agg(pl.all().top_k_by("mean", 1).first())
        show(best.rename({"threshold": "best_threshold"}))
        conclude(curves, output, figure)
    result = analysis.compare(recordings, method, statistic=statistic, spectra=spectra, **running(reading, cohort))
    matrix = result.matrix()
    if len(matrix) <= _WIDEST_MATRIX:
        numbers = {name: str(number) for number, name in enumerate(matrix["signal"], 1)}
        show(matrix.rename(numbers).with_row_index("#", offset=1), ".2f")
    elif not output:
        show(result.table)
    conclude(result, output, figure)


@app.command()
@grouped
def sweep(
    recordings: list[Path],
    options: PresetOptions,
    reading: Reading,
    cohort: Cohort,
    vary: Annotated[
        list[str] | None,
        Option(help="rate, bits, calibration, arithmetic. [default: all, or as --rate and --bits say]"),
    ] = None,
    rate: Annotated[list[str] | None, Option(metavar="HZ", help="Lower rates. [default: 50,25,10]")] = None,
    decimation: Annotated[list[str] | None, Option(help="plain, chebyshev, fir. [default: all]")] = None,
    bits: Annotated[list[str] | None, Option(metavar="N", help="Over ±8 g. [default: 12,10,8,6,4]")] = None,
    flash_mib: Annotated[float, Option(help="The size of the flash.")] = 16,
    output: TableFile = None,
    figure: FigureFile = None,
) -> None:
    """Show what rate, bits, calibration and integer arithmetic do to each signal, and to the days of flash."""
    import polars as pl

    from .. import analysis
    from ..analysis.sweeps.cheaper_devices import DECIMATIONS

    method = options.method()
    check_outputs([*recordings, options.calibration], [output], figure)
    result = analysis.sweep(
        recordings,
        method,
        vary=names_in(vary),
        rates=numbers_in(rate, float, "--rate"),
        decimations=names_in(decimation) or DECIMATIONS,
        bits=numbers_in(bits, int, "--bits"),
        flash_mib=flash_mib,
        **running(reading, cohort),
    )
    r, bias = pl.col("mean"), pl.col("bias")
    changed = pl.col("change") != "none"
    summary = result.table.group_by("setting", maintain_order=True).agg(
        median_r=r.median(),
        lowest_r=r.min(),
        lowest_r_of=pl.col("signal").filter(changed).get(r.filter(changed).arg_min(), null_on_oob=True),
        largest_bias=bias.get(bias.abs().arg_max()),
        largest_bias_of=pl.col("signal").filter(changed).get(bias.filter(changed).abs().arg_max(), null_on_oob=True),
        flash_days=pl.col("flash_days").mean(),
    )
    show(summary)
    conclude(result, output, figure)


@dataclass(frozen=True)
class _SpectrumOptions(MethodOptions):
    signals: Annotated[
        list[str] | None,
        Option("--metric", "-m", metavar="NAME", help="A dataset or a signal; may be repeated. [default: ufm]"),
    ] = None


@app.command()
@grouped
def spectrum(
    recordings: list[Path],
    options: _SpectrumOptions,
    reading: Reading,
    cohort: Cohort,
    bins_per_decade: Annotated[int, Option(help="Of frequency.")] = 10,
    output: TableFile = None,
    figure: FigureFile = None,
) -> None:
    """The one-sided power spectral density of datasets or signals, in logarithmic bins."""
    import polars as pl

    from .. import analysis

    method = replace(options, signals=None).method()
    check_outputs([*recordings, options.calibration], [output], figure)
    names = names_in(options.signals)
    result = analysis.spectrum(recordings, names, method, bins_per_decade=bins_per_decade, **running(reading, cohort))
    summary = result.table.group_by("file", "name", maintain_order=True).agg(
        from_hz=pl.col("low").min(), to_hz=pl.col("high").max(), bins=pl.len(), variance=pl.col("power").sum()
    )
    show(summary if output or figure else result.table, ".4g")
    conclude(result, output, figure)
