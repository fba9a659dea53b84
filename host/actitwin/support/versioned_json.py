"""The small JSON files that users keep, such as calibrations. Each names its format and its version."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .files import PathLike, whole_file
from .text import read_text


@dataclass(frozen=True)
class Document:
    format: str
    version: int
    #: For messages: what such a file holds, and the command that writes it.
    holds: str
    written_by: str

    def read(self, path: PathLike) -> dict[str, Any]:
        text = read_text(path)
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError) as error:
            if self.format in text:
                raise InputError(f"{path} is not valid JSON: {error}") from None
            stored = None
        if not isinstance(stored, dict) or stored.get("format") != self.format:
            raise InputError(f"{path} does not hold {self.holds}: `actitwin {self.written_by}` writes such files")
        if str(stored.get("version")) != str(self.version):
            raise InputError(f"{path} holds {self.holds} of version {stored.get('version')}: install a newer actitwin")
        return stored

    def write(self, path: PathLike, fields: Mapping[str, object]) -> None:
        stored = {"format": self.format, "version": self.version, **fields}
        with whole_file(path) as scratch:
            scratch.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
