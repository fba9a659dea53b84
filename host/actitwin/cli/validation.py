"""The command that checks dumps."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ..export.overwriting import refuse_overwriting
from .options import Cohort, Json, grouped
from .output import FAILED, NOT_CHECKED, SUCCESS, finish, say, say_json
from .reading_options import Reading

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
