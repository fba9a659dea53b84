"""The command that writes a dump's report."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ..export.overwriting import refuse_overwriting
from .options import Output, grouped
from .output import FAILED, NOT_CHECKED, SUCCESS, say
from .reading_options import Reading

app = typer.Typer()


@app.command()
@grouped
def report(
    dump: Path,
    output: Output,
    reading: Reading,
    against: Annotated[Path | None, Option(metavar="RECORDING", help="What the device was fed.")] = None,
) -> None:
    """Validate a dump, and write the result with its charts as one self-contained HTML page."""
    from ..dump.as_recording import read_session
    from ..report import write_report

    refuse_overwriting(output, dump, *filter(None, [against]))
    read = read_session(dump, reading.session)
    result = write_report(read, output, against=reading.read(against) if against else None)
    say(f"{dump}: {result.outcome}")
    say(f"wrote {output}")
    raise typer.Exit({"pass": SUCCESS, "fail": FAILED, "not checked": NOT_CHECKED}[result.outcome])
