"""The folder of vectors: writing it, and reading back the settings and samples that it holds."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...errors import InputError
from ...reference.quantised import QuantisedEpochs, QuantisedModel
from ...settings import Settings
from ...settings.encoding import Configuration
from ...signals.arithmetic import HIGHEST_COUNT, LOWEST_COUNT
from ...support.array_types import Counts, Integers
from ...support.files import whole_file
from ...support.versioned_json import Document
from .integer_table import IntegerTable
from .patterns import vector_samples, with_gaps
from .search import adversarial_samples
from .trace import trace

_FILE = Document("actitwin vectors", 1, "the configuration of test vectors", "vectors")
_TABLES = ("samples.csv", "expected.csv", "trace.csv")
#: The folder within, whose samples have gaps. They need a further column, which a port may not read.
GAPS = "gaps"


class Vectors(NamedTuple):
    configuration: Configuration
    slots: Integers
    counts: Counts

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Raises InputError if the folder does not hold vectors."""
        encoded = _FILE.read(path := folder / "configuration.json").get("encoded")
        try:
            settings = Configuration.decode(bytes.fromhex(str(encoded))).settings
        except ValueError as error:
            raise InputError(f"{path}: `encoded` is not a configuration ({error})") from None
        table = IntegerTable(path := folder / "samples.csv", ("x", "y", "z", "slot"))
        rows = table.whole(["x", "y", "z", *{"slot"}.intersection(table.names)]).astype(np.int64)
        counts, slots = rows[:, :3], rows[:, 3] if "slot" in table.names else np.arange(len(rows))
        if not len(counts) or counts.min() < LOWEST_COUNT or counts.max() > HIGHEST_COUNT:
            raise InputError(f"{path} must hold counts from {LOWEST_COUNT} to {HIGHEST_COUNT}")
        if (np.diff(slots, prepend=-1) < 1).any():
            raise InputError(f"{path}: the slots must rise, from 0 or more")
        return cls(Configuration.of(settings), slots, counts.astype(np.int16))

    @property
    def checksum(self) -> int:
        """By which a later run knows samples that it may replace."""
        return zlib.crc32(np.column_stack([self.counts, self.slots]).astype("<i8").tobytes())

    def epochs(self) -> QuantisedEpochs:
        model = QuantisedModel(self.configuration.arithmetic)
        cuts = np.flatnonzero(np.diff(self.slots) > 1) + 1
        runs = zip(self.slots[np.append(0, cuts)].tolist(), np.split(self.counts, cuts), strict=True)
        return QuantisedEpochs(*map(np.concatenate, zip(*(model.feed(*run) for run in runs), strict=True)))


def expected_integers(settings: Settings, counts: Counts) -> Integers:
    """What a device must store for these samples: a row for each whole epoch, and a column for each signal."""
    return QuantisedModel(Configuration.of(settings).arithmetic).feed(0, counts).values


def write_vectors(settings: Settings, folder: Path) -> int:
    """Returns how many samples the main set has. Raises InputError rather than replace a file of the user's."""
    for each in (folder, folder / GAPS):
        _refuse_to_replace_others(each)
    configuration = Configuration.of(settings)
    counts = adversarial_samples(configuration.arithmetic)
    _write(Vectors(configuration, np.arange(len(counts)), counts), folder)
    _write(Vectors(configuration, *with_gaps(settings)), folder / GAPS)
    return len(counts)


def _write(vectors: Vectors, folder: Path) -> None:
    configuration, slots, counts = vectors
    arithmetic, epochs, numbers = configuration.arithmetic, vectors.epochs(), np.arange(len(slots))
    filters = {
        name: {"guard": guard, "sections": [section._asdict() for section in sections]}
        for name, (guard, sections) in arithmetic.filters.items()
    }
    described = {"filters": filters, "encoded": configuration.encode().hex(), "samples_crc32": vectors.checksum}
    samples = dict(zip("xyz", counts.T.astype(np.int64), strict=True))
    expected = dict(zip(arithmetic.signals, epochs.values.T, strict=True))
    stages = {name: stage.values for name, stage in trace(arithmetic, slots, counts).items()}
    folder.mkdir(parents=True, exist_ok=True)
    _FILE.write(folder / "configuration.json", asdict(arithmetic) | described)
    _write_table(folder / "samples.csv", samples if np.array_equal(slots, numbers) else samples | {"slot": slots})
    _write_table(folder / "expected.csv", {"epoch": epochs.index, **expected})
    _write_table(folder / "trace.csv", {"sample": numbers, **stages})


def _write_table(path: Path, columns: Mapping[str, Integers]) -> None:
    import polars as pl

    with whole_file(path) as scratch:
        pl.DataFrame(dict(columns)).write_csv(scratch)


def _refuse_to_replace_others(folder: Path) -> None:
    present = [folder / name for name in (*_TABLES, "configuration.json") if (folder / name).exists()]
    try:
        described = _FILE.read(folder / "configuration.json") if present else {}
    except InputError:
        raise InputError(f"{present[0]} is a file of your own; choose another folder, or delete it") from None
    if folder / "samples.csv" in present and not _samples_are_ours(folder, described.get("samples_crc32")):
        raise InputError(f"{folder / 'samples.csv'} holds samples of your own; choose another folder, or delete it")
    if folder / "trace.csv" in present and "samples_crc32" not in described:
        raise InputError(f"{folder / 'trace.csv'} is a file of your own; choose another folder, or delete it")


def _samples_are_ours(folder: Path, checksum: object) -> bool:
    try:
        found = Vectors.read(folder)
    except InputError:
        return False
    # Version 0.1.0 wrote the short form, and no checksum.
    return found.checksum == checksum or np.array_equal(found.counts, vector_samples(found.configuration.settings))
