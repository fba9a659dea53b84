"""A user's table of who did what when, and the class that it gives each epoch."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from ..errors import InputError
from ..recordings.timing.text_times import TextTimes
from ..support.array_types import Integers
from ..support.files import PathLike
from ..support.text import read_table
from ..support.zones import parse_zone, to_ms
from .cut_points import CLASSES, MISSING, SLEEP
from .subject_epochs import Wearing

_COLUMNS = {
    "file": ("file", "filename", "recording"),
    "participant": ("participant", "participantid", "subject", "subjectid"),
    "start": ("start", "starttime", "from"),
    "end": ("end", "endtime", "stop", "to"),
    "class": ("class", "label", "activity", "intensity"),
}
_NEEDED = "a row of column names with `file` (or `participant`), `start`, `end` and `class`"
_CLASS_NUMBERS = {name.replace("-", ""): number for number, name in enumerate(CLASSES)}
_SECONDS = re.compile(r"\+?\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?")
_GROUPED_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# The years 1982 to 2118, as spreadsheets count days.
_SPREADSHEET_DAYS = (30_000, 80_000)


class Label(NamedTuple):
    line: int
    participant: str
    #: In seconds, on the clock that `Labels` names.
    start: float
    end: float
    #: An index into CLASSES.
    kind: int


@dataclass(frozen=True)
class Labels:
    path: str
    #: "elapsed" since the recording began, "wall" for the recording's local time, or "utc".
    clock: str
    by_file: dict[str, list[Label]]

    def key_of(self, name: str) -> str:
        """The one entry that means this recording: its path, its name, or its name without the endings."""
        path = Path(name)
        bare = path.name.removesuffix(".gz")
        for spelling in (name, path.name, Path(bare).stem, bare.split(".")[0]):
            if _key(spelling) in self.by_file:
                return _key(spelling)
        raise InputError(f"{self.path} has no labels for {name}")

    def of_epochs(self, key: str, wearing: Wearing) -> Integers:
        """The class that covers more than half of each epoch, or MISSING."""
        if self.clock != "elapsed" and wearing.origin is None:
            raise InputError("its start is not known, so its labels must be in seconds from the first sample")
        if self.clock == "utc" and not wearing.zone:
            raise InputError("its labels have a time zone and its own times have none: give --input-zone")
        classes = np.full(len(wearing.starts), MISSING)
        for kind in range(SLEEP, len(CLASSES)):
            spans = [self._span(label, wearing) for label in self.by_file[key] if label.kind == kind]
            if spans:
                edges, lengths = np.ravel(spans), np.diff(spans).ravel()
                totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
                covered = np.diff(np.interp([wearing.starts, wearing.starts + wearing.epoch], edges, totals), axis=0)
                classes[covered[0] > wearing.epoch / 2] = kind
        return classes

    def _span(self, label: Label, wearing: Wearing) -> list[float]:
        if self.clock == "elapsed":
            return [label.start, label.end]
        zone = parse_zone(wearing.zone) if self.clock == "wall" else UTC
        moments = (datetime(1970, 1, 1) + timedelta(seconds=time) for time in (label.start, label.end))
        return [(to_ms(moment.replace(tzinfo=zone)) - (wearing.origin or 0)) / 1000 for moment in moments]


def read_labels(path: PathLike, encoding: str | None = None, date_order: str | None = None) -> Labels:
    rows = list(_rows(path, encoding))
    if not rows:
        raise InputError(f"{path} holds no labels")
    times = [(line, cells[column]) for line, cells in rows for column in ("start", "end")]
    clock, seconds = _times(path, times, date_order)
    by_file: dict[str, list[Label]] = {}
    for (line, cells), start, end in zip(rows, seconds[::2], seconds[1::2], strict=True):
        kind = _CLASS_NUMBERS.get(re.sub(r"[\W_]", "", cells["class"].lower()))
        if kind is None:
            raise InputError(f"{path}, line {line}: {cells['class']!r} is not one of {', '.join(CLASSES[1:])}")
        if not (file := cells.get("file", cells.get("participant"))):
            raise InputError(f"{path}, line {line}: it does not say which recording it is for")
        if end <= start:
            raise InputError(f"{path}, line {line}: it ends at {cells['end']}, not after its start at {cells['start']}")
        by_file.setdefault(_key(file), []).append(Label(line, _key(cells.get("participant") or file), start, end, kind))
    return Labels(str(path), clock, {key: _in_order(path, labels) for key, labels in by_file.items()})


def _key(name: str) -> str:
    """Spreadsheets drop the leading zeros of what looks like a number."""
    return name.lstrip("0") or "0" if name.isdecimal() else name.replace("\\", "/").casefold()


def _rows(path: PathLike, encoding: str | None) -> Iterator[tuple[int, dict[str, str]]]:
    rows = iter(read_table(path, encoding))
    for _, header in rows:
        names = [re.sub(r"\(.*\)|\[.*\]|[^a-z]", "", cell.lower()) for cell in header]
        places = {column: [i for i, name in enumerate(names) if name in known] for column, known in _COLUMNS.items()}
        if all(places[column] for column in ("start", "end", "class")) and (places["file"] or places["participant"]):
            break
    else:
        raise InputError(f"{path} needs {_NEEDED}")
    if doubled := [column for column, found in places.items() if len(found) > 1]:
        raise InputError(f"{path} has more than one column that could be the {doubled[0]}: rename the others")
    for place in places["start"] + places["end"]:
        if re.search(r"[(\[]\s*(ms|min\w*|h|hours?|days?)\s*[)\]]", header[place].lower()):
            raise InputError(f"{path}: the column {header[place]!r} must hold seconds, or dates and times")
    for line, cells in rows:
        named = {column: (cells + [""] * len(header))[found[0]] for column, found in places.items() if found}
        if cells != header and named["class"]:
            yield line, named


def _times(path: PathLike, cells: list[tuple[int, str]], date_order: str | None) -> tuple[str, list[float]]:
    if _SECONDS.fullmatch(cells[0][1]):
        return "elapsed", _all_elapsed(path, cells)
    texts = pl.Series([text for _, text in cells])
    try:
        parser = TextTimes(texts, date_order, lambda: [texts])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if parser.clock == "elapsed":
        raise InputError(f"{path}, line {cells[0][0]}: {cells[0][1]!r} needs a date; or give seconds from the start")
    seconds = parser.seconds(texts)
    for (line, text), time in zip(cells, seconds, strict=True):
        if np.isnan(time):
            raise InputError(f"{path}, line {line}: {text!r} is not a date and time like those before it")
    return parser.clock, seconds.tolist()


def _all_elapsed(path: PathLike, cells: list[tuple[int, str]]) -> list[float]:
    numbers = [_elapsed(path, line, text) for line, text in cells]
    low, high = _SPREADSHEET_DAYS
    if low < min(numbers) and max(numbers) < high and np.median(np.diff(numbers)[::2]) < 1:
        raise InputError(
            f"{path}, line {cells[0][0]}: {cells[0][1]} looks like a spreadsheet's number for a date: "
            "format the column as dates and times, and save it again"
        )
    return numbers


def _elapsed(path: PathLike, line: int, text: str) -> float:
    if _GROUPED_OR_DECIMAL.fullmatch(text) or not _SECONDS.fullmatch(text):
        raise InputError(
            f"{path}, line {line}: {text!r} is not plainly a number of seconds: write 1200 or 1.2, with no grouping"
        )
    return float(text.replace(",", "."))


def _in_order(path: PathLike, labels: list[Label]) -> list[Label]:
    ordered = sorted({label[1:]: label for label in labels}.values(), key=lambda label: label.start)
    for earlier, later in pairwise(ordered):
        if later.participant != earlier.participant:
            raise InputError(f"{path}, lines {earlier.line} and {later.line}: one recording has two participants")
        if later.start < earlier.end:
            raise InputError(f"{path}, lines {earlier.line} and {later.line}: the labels overlap")
    return ordered
