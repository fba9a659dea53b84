"""The options that say how to read a recording."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .options import Encoding, Session

if TYPE_CHECKING:
    from ..recordings import Recording


@dataclass(frozen=True)
class Reading:
    input_rate: Annotated[float | None, Option(metavar="HZ", help="The rate of a file that does not say.")] = None
    unit: Annotated[str | None, Option(help="g, mg or m/s2, for a file that does not say.")] = None
    date_order: Annotated[str | None, Option(help="dmy or mdy, for dates that could be either.")] = None
    input_zone: Annotated[str | None, Option(help="The time zone of a file's wall-clock times.")] = None
    encoding: Encoding = None
    idle_sleep: Annotated[str | None, Option(help="missing or keep, for rows that repeat as in idle sleep.")] = None
    session: Session = None

    def read(self, path: Path) -> "Recording":
        from ..dump.any_recording import read_recording

        options = asdict(self)
        return read_recording(path, zone=options.pop("input_zone"), **options)
