"""Test vectors, for the self-test and for people who port the device to other hardware."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..dump import Finding
from ..errors import InputError
from ..reference.quantised import QuantisedModel
from ..settings import Settings
from ..settings.encoding import Configuration
from ..signals.arithmetic import HIGHEST_COUNT, LOWEST_COUNT
from ..support.files import whole_file
from ..support.text import read_table
from ..support.versioned_json import Document
from .results import Validation

_FILE = Document("actitwin vectors", 1, "the configuration of test vectors", "vectors")


def vector_samples(settings: Settings) -> NDArray[np.int16]:
    """Seven epochs: rest, a walk, a step, resonance, both rails, noise, and stillness."""
    slots = settings.rate * settings.epoch
    t = np.arange(slots)[:, None] / settings.rate
    random = np.random.default_rng(0)
    upright = np.array([0, 0, 250])
    epochs = (
        upright + random.integers(-1, 2, (slots, 3)),
        upright + 120 * np.sin(2 * np.pi * t * [0.9, 1.8, 1.8] + [0, 1, 2]),
        np.broadcast_to([2047, -2048, 2047], (slots, 3)),
        np.where(np.sin(2 * np.pi * t * [0.25, 0.8, 2.5]) >= 0, 2047, -2048),
        np.where(np.arange(slots)[:, None] % 2 == [0, 1, 0], 2047, -2048),
        random.integers(-2048, 2048, (slots, 3)),
        np.broadcast_to(upright, (slots, 3)),
    )
    return np.asarray(np.rint(np.concatenate(epochs)), np.int16)


def expected_integers(settings: Settings, counts: NDArray[np.int16]) -> NDArray[np.int64]:
    return QuantisedModel(Configuration.of(settings).arithmetic).feed(0, counts).values


def write_vectors(settings: Settings, folder: Path) -> None:
    if (folder / "samples.csv").exists() and not _samples_are_ours(folder):
        raise InputError(f"{folder / 'samples.csv'} holds samples of your own; choose another folder, or delete it")
    folder.mkdir(parents=True, exist_ok=True)
    configuration, counts = Configuration.of(settings), vector_samples(settings)
    expected = expected_integers(settings, counts)
    filters = {
        name: {"guard": guard, "sections": [section._asdict() for section in sections]}
        for name, (guard, sections) in configuration.arithmetic.filters.items()
    }
    described = {**asdict(configuration.arithmetic), "filters": filters, "encoded": configuration.encode().hex()}
    _FILE.write(folder / "configuration.json", described)
    numbered = np.column_stack([np.arange(len(expected)), expected])
    for name, header, rows in (
        ("samples", ("x", "y", "z"), counts),
        ("expected", ("epoch", *settings.signals), numbered),
    ):
        with whole_file(folder / f"{name}.csv") as scratch:
            np.savetxt(scratch, rows, fmt="%d", delimiter=",", header=",".join(header), comments="")


def check_epochs(path: Path, folder: Path, encoding: str | None = None) -> Validation:
    """Compare a CSV of integers, laid out like `expected.csv`, with the reference run on the folder's samples."""
    settings = _settings_in(folder)
    counts = _columns(folder / "samples.csv", ("x", "y", "z"), None)
    if not len(counts) or counts.min() < LOWEST_COUNT or counts.max() > HIGHEST_COUNT:
        raise InputError(f"{folder / 'samples.csv'} must hold counts from {LOWEST_COUNT} to {HIGHEST_COUNT}")
    expected = expected_integers(settings, counts.astype(np.int16))
    found = _columns(path, tuple(settings.signals), encoding)
    result = Validation(str(path))
    result.intact.checked, result.intact.summary = (
        1,
        f"{len(found)} epochs of {len(settings.signals)} signals",
    )
    if len(found) != len(expected):
        result.intact.fail(Finding(f"the samples make {len(expected)} epochs, and the file has {len(found)}"))
    rows = min(len(found), len(expected))
    for epoch, column in np.argwhere(found[:rows] != expected[:rows]).tolist():
        values = f"stored {found[epoch, column]}, expected {expected[epoch, column]}"
        result.bit_exact.fail(Finding(f"epoch {epoch}, {settings.signals[column]}: {values}"))
    result.bit_exact.checked = expected[:rows].size
    result.summarise_comparisons("no epochs to check")
    return result


def _samples_are_ours(folder: Path) -> bool:
    try:
        return np.array_equal(
            _columns(folder / "samples.csv", ("x", "y", "z"), None), vector_samples(_settings_in(folder))
        )
    except InputError:
        return False


def _settings_in(folder: Path) -> Settings:
    encoded = _FILE.read(path := folder / "configuration.json").get("encoded")
    try:
        return Configuration.decode(bytes.fromhex(str(encoded))).settings
    except ValueError as error:
        raise InputError(f"{path}: `encoded` is not a configuration ({error})") from None


def _columns(path: Path, names: tuple[str, ...], encoding: str | None) -> NDArray[np.int64]:
    rows = iter(read_table(path, encoding))
    missing = list(names)
    for _, cells in rows:
        header = [cell.lower() for cell in cells]
        if not (missing := min(missing, [name for name in names if name not in header], key=len)):
            break
    else:
        raise InputError(f"{path} needs a row of column names, and has none for {', '.join(missing)}")
    table = []
    for line, cells in rows:
        wanted = [(cells + [""] * len(header))[header.index(name)] for name in names]
        if odd := [cell for cell in wanted if not re.fullmatch(r"[+-]?\d{1,15}([.,]00?)?", cell)]:
            raise InputError(f"{path}, line {line}: {odd[0]!r} is not one of the device's integers")
        table.append([int(re.split(r"[.,]", cell)[0]) for cell in wanted])
    return np.array(table, np.int64).reshape(-1, len(names))
