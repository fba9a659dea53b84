"""Reads a CSV file of integers, as a port prints it or a spreadsheet saves it."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain, dropwhile, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...support.array_types import Floats
from ...support.text import MAX_BYTES, decode, detect_delimiter, detect_encoding, read_table, trim

#: Several times the trace of every signal at 100 Hz.
_MOST_BYTES = 2**31
_HEAD_BYTES = 2**16
#: From the first row with a known name, which may be a line of a port's settings.
_ROWS_TO_THE_HEADER = 100
_ROWS_AT_ONCE = 4096
#: Far more than a device stores, and less than float64 holds exactly.
_BEYOND = 10**15
#: Three decimals are left out, since they may be a group of thousands.
_NUMBER = re.compile(r"[+-]?\d+([.,](0{1,2}|0{4,})|([.,]\d+)?[eE][+-]?\d\d?)?")

_Row = tuple[int, list[str]]


class IntegerTable:
    """Its header is the row that has the most of the `known` names. What stands above that is skipped."""

    def __init__(self, path: Path, known: Collection[str], encoding: str | None = None) -> None:
        def names_in(row: _Row) -> list[str]:
            return [trim(cell).lower().replace(" ", "_") for cell in row[1]]

        def known_in(row: _Row) -> int:
            return sum(name in known for name in names_in(row))

        rows = dropwhile(lambda row: not known_in(row), _rows(path, encoding))
        top = list(islice(rows, _ROWS_TO_THE_HEADER))
        header = max(top, key=known_in, default=(0, []))
        self.path, self.names = path, names_in(header)
        self._rows = chain((row for row in top if row[0] > header[0]), rows)
        if twice := [name for name in self.names if name in known and self.names.count(name) > 1]:
            raise InputError(f"{path} has two columns named {twice[0]}")

    def whole(self, names: Sequence[str]) -> Floats:
        """These columns, in which no cell may be empty."""
        if missing := [name for name in names if name not in self.names]:
            raise InputError(f"{self.path} needs a row of column names, and has none for {', '.join(missing)}")
        return np.concatenate([np.empty((0, len(names))), *self.batches(names, required=names)])

    def batches(self, names: Sequence[str], required: Collection[str]) -> Iterator[Floats]:
        """These columns, some rows at a time. An empty cell is NaN, unless its column is required."""
        places = [self.names.index(name) for name in names]
        optional = [name not in required for name in names]
        while rows := list(islice(self._rows, _ROWS_AT_ONCE)):
            yield np.array([self._numbers(row, places, optional) for row in rows], np.float64)

    def _numbers(self, row: _Row, places: list[int], optional: list[bool]) -> list[float]:
        line, cells = row
        cells = cells + [""] * (len(self.names) - len(cells))
        with suppress(ValueError):
            numbers: list[float] = [int(cells[place]) for place in places]
            if max(map(abs, numbers)) < _BEYOND:
                return numbers
        numbers = []
        for cell, may_be_empty in zip((trim(cells[place]) for place in places), optional, strict=True):
            number = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan
            if not (number.is_integer() and abs(number) < _BEYOND) and (cell or not may_be_empty):
                raise InputError(f"{self.path}, line {line}: {cell!r} is not one of the device's integers")
            numbers.append(number)
        return numbers


def _rows(path: Path, encoding: str | None) -> Iterator[_Row]:
    size = path.stat().st_size if path.is_file() else 0
    if size > _MOST_BYTES:
        raise InputError(f"{path} is larger than {_MOST_BYTES >> 30} GB, the limit for a trace; check a part of it")
    if size <= MAX_BYTES:
        yield from read_table(path, encoding)
        return
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    codec = detect_encoding(head, encoding)
    with path.open(encoding=codec, errors="replace") as text:
        reader = csv.reader(text, delimiter=detect_delimiter("".join(decode([head], codec))), skipinitialspace=True)
        try:
            yield from ((reader.line_num, cells) for cells in reader if any(map(trim, cells)))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}; is it a CSV file?") from None
