"""Commands that read a dump."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ..export.overwriting import refuse_overwriting
from .options import Cohort, DeviceOptions, Json, Output, Reading, Session, grouped
from .output import FAILED, NOT_CHECKED, SUCCESS, finish, say, say_json

if TYPE_CHECKING:
    from ..validation.results import Verdict

app = typer.Typer()


def _validate_file(against: Path | None, reading: Reading, path: Path) -> "Verdict":
    from .. import validation
    from ..dump.as_recording import read_session

    if against and against.is_dir():
        from ..validation.vectors import check_epochs

        return check_epochs(path, against, reading.encoding).verdict()
    dump = read_session(path, reading.session)
    return validation.validate(dump, against=reading.read(against) if against else None).verdict()


@app.command()
@grouped
def validate(
    dumps: list[Path],
    reading: Reading,
    cohort: Cohort,
    against: Annotated[
        Path | None,
        Option(metavar="RECORDING", help="What the device was fed; or a folder from `vectors`, to check a CSV."),
    ] = None,
    json: Json = False,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Also write the results as JUnit XML.")] = None,
) -> None:
    """Check that dumps are intact, bit-exact and accurate."""
    from ..support.batch import run_batch
    from ..validation.junit import write_junit

    if junit:
        refuse_overwriting(junit, *dumps, *filter(None, [against]))
    batch = run_batch(partial(_validate_file, against and against.absolute(), reading), dumps, **asdict(cohort))
    verdicts = [verdict for _, verdict in batch.results]
    outcomes = {verdict.facts["outcome"] for verdict in verdicts}
    overall = "fail" if "fail" in outcomes or batch.failures else min(outcomes)
    if json:
        say_json({"outcome": overall, "files": [verdict.facts for verdict in verdicts], "errors": batch.failures})
    else:
        for verdict in verdicts:
            say(verdict.text)
    if junit:
        write_junit(verdicts, batch.failures, junit)
    finish(batch.failures, len(verdicts), {"pass": SUCCESS, "fail": FAILED, "not checked": NOT_CHECKED}[overall])


@app.command()
@grouped
def info(file: Path, reading: Reading, json: Json = False) -> None:
    """Show a dump's sessions, settings, gaps and damage; or how a recording was understood."""
    from ..dump import looks_like_dump, summary
    from ..dump.as_recording import read_session
    from ..recordings import describe

    if looks_like_dump(file):
        dump = read_session(file, reading.session)
        facts = summary.summarise(dump)
        text = summary.as_text(dump)
    else:
        facts = describe(reading.read(file))
        lines = [
            f"{file}: {facts['format']}",
            f"  rate      {facts['rate_hz']:.6g} Hz",
            f"  start     {facts['start'] or 'unknown'}",
            f"  duration  {facts['duration_s']:,.2f} s",
            f"  samples   {facts['samples']:,}, and {facts['missing_samples']:,} missing in {facts['gap_count']} gaps",
            f"  range     {'unknown' if facts['range_g'] is None else format(facts['range_g'], 'g') + ' g'}",
            *(f"note: {note}" for note in facts["notes"]),
            *(f"damage: {damage}" for damage in facts["damage"]),
        ]
        text = "\n".join(lines)
    say_json(facts) if json else say(text)
    raise typer.Exit(FAILED if facts["damage"] else SUCCESS)


@app.command()
def export(
    dump: Path,
    output: Output,
    raw: Annotated[bool, Option("--raw", help="Write the samples instead of the epochs.")] = False,
    format: Annotated[str | None, Option(help="csv, parquet, awd or ggir. [default: by the file's name]")] = None,
    session: Session = None,
    correct_drift: Annotated[
        bool, Option("--correct-drift", help="Correct the times by the clock readings taken at download.")
    ] = False,
    metric: Annotated[str | None, Option("--metric", "-m", help="The signal for AWD. [default: the first]")] = None,
) -> None:
    """Write a dump's epochs, or its samples."""
    from ..dump import read_dump
    from ..export.dumps import export_dump

    read = read_dump(dump)
    export_dump(read, output, raw=raw, format=format, session=session, correct_drift=correct_drift, signal=metric)
    say(f"wrote {output}")
    raise typer.Exit(FAILED if read.damage else SUCCESS)


@app.command()
@grouped
def vectors(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")], device: DeviceOptions
) -> None:
    """Write test vectors for a port of the device: samples, configuration and expected integers."""
    from ..settings.plans import settings_from
    from ..validation.vectors import write_vectors

    write_vectors(settings_from(device.plan()), output)
    say(f"wrote {output}; check your device's epochs with `actitwin validate EPOCHS.csv --against {output}`")
