"""ActiGraph .gt3x: a zip file whose log has one record for each second that the device was awake.

pygt3x decodes the records. Its own file reader would fill every gap, in memory, and give up at damage.
"""

import json
import struct
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...support.array_types import Floats
from ...support.progress import progress
from ..assembly.rows import Rows
from ..limits import BLOCK_SAMPLES, check_rate
from ..options import Options
from ..streams.archives import Archive
from ..timing.zone_names import fixed_offset

_RECORD = struct.Struct("<BBIH")
_SEPARATOR = 0x1E
_EVENT, _FALLS_ASLEEP = 3, b"\x08"
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0, "TAS": 256.0}
_LONGEST_RECORD = _RECORD.size + 0xFFFF + 1


def read_gt3x(path: Path, archive: Archive, options: Options) -> Rows:
    if "log.bin" not in archive.members:
        raise InputError("it is a .gt3x file of the older kind (NHANES); export it from ActiLife as raw CSV")
    decoders = _decoders()
    info = _info(archive)
    rows = Rows("ActiGraph GT3X", options, clock="wall", native=True, zeros_are_missing=True)
    rows.zone = fixed_offset(info.get("TimeZone", ""))
    rows.rate, rows.range_g = _number(info, "Sample Rate"), _number(info, "Acceleration Max")
    scale = _number(info, "Acceleration Scale") or _COUNTS_PER_G.get(info.get("Serial Number", "")[:3])
    calibrate = None
    log = _Log(archive)
    seconds = log.seconds(decoders)
    with progress(f"Reading {path.name}", path.stat().st_size) as reached:
        while batch := list(islice(seconds, BLOCK_SAMPLES // 256)):
            counts = np.concatenate([second for _, second in batch])
            rate = rows.rate = check_rate(rows.rate or max(len(second) for _, second in batch))
            scale = scale or _scale_from_gravity(counts, rows)
            calibrate = calibrate or _calibration(archive, int(rate), scale)
            times = np.concatenate([time + np.arange(len(second)) / rate for time, second in batch])
            rows.add(np.where(counts.any(axis=1, keepdims=True), calibrate(counts), 0), times)
            reached(archive.position)
    if log.asleep_until and rows.rate and rows.origin is not None:
        rows.add(np.full((1, 3), np.nan), np.array([log.asleep_until - 1 / rows.rate]))
    if log.sleeps:
        rows.notes.append(f"Spells of idle sleep count as missing: {log.sleeps:,}.")
    if log.skipped_bytes:
        rows.damage.append(f"Bytes of its log that are not sound records were skipped: {log.skipped_bytes:,}.")
    if not archive.whole:
        rows.damage.append("The archive is cut short or corrupt; it was read as far as possible.")
    return rows


def _decoders() -> dict[int, Callable[[bytes, int, float], Floats]]:
    try:
        from pygt3x import activity_payload as payloads
    except ImportError:
        raise InputError("reading .gt3x files needs pygt3x: `pip install pygt3x` (the `gt3x` extra)") from None
    return {
        0: payloads.read_activity1_payload,
        26: payloads.read_activity2_payload,
        27: payloads.read_activity3_payload,
    }


def _small_member(archive: Archive, name: str) -> str:
    pieces = islice(archive.pieces(name), 4) if name in archive.members else ()
    return b"".join(pieces).decode("utf-8-sig", "replace")


def _info(archive: Archive) -> dict[str, str]:
    fields = (line.partition(":") for line in _small_member(archive, "info.txt").splitlines())
    return {name.strip(): value.strip() for name, _, value in fields}


def _number(info: dict[str, str], name: str) -> float | None:
    try:
        return float(info[name].replace(",", ".")) or None
    except (KeyError, ValueError):
        return None


def _scale_from_gravity(counts: Floats, rows: Rows) -> float:
    gravity = float(np.median(np.linalg.norm(counts, axis=1)))
    scale = min(_COUNTS_PER_G.values(), key=lambda usual: abs(usual - gravity))
    rows.damage.append(f"The scale is not stated; {scale:g} counts per g fit the size of gravity best.")
    return scale


def _calibration(archive: Archive, rate: int, scale: float) -> Callable[[Floats], Floats]:
    try:
        stated = json.loads(_small_member(archive, "calibration.json") or "{}")
        if stated.get("isCalibrated", True):
            return lambda counts: counts / scale
        if stated["calibrationMethod"] == 2:
            from pygt3x.calibration import CalibrationV2Service

            service = CalibrationV2Service(stated, rate)
            return lambda counts: np.asarray(service.calibrate_samples(counts), dtype=np.float64)
    except (ValueError, KeyError, AttributeError, TypeError):
        pass
    raise InputError("its calibration is corrupt or of an unknown kind; export it from ActiLife as raw CSV")


class _Log:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.skipped_bytes = self.sleeps = 0
        #: If no samples followed the last sleep, the time of the log's last record.
        self.asleep_until = 0

    def seconds(self, decoders: dict[int, Callable[[bytes, int, float], Floats]]) -> Iterator[tuple[int, Floats]]:
        """Yield each second's time and its samples in counts."""
        asleep, latest = False, -1
        for kind, time, payload in self._records():
            if kind == _EVENT and payload == _FALLS_ASLEEP:
                self.sleeps += 1
                asleep = True
            elif kind in decoders and len(payload) > 1 and time != latest:  # One byte marks a USB connection.
                try:
                    counts = decoders[kind](payload, time, 1.0)[:, 1:4]
                except ValueError:
                    self.skipped_bytes += len(payload)
                    continue
                asleep, latest = False, time
                yield time, counts
            self.asleep_until = time if asleep and time > latest + 1 else 0

    def _records(self) -> Iterator[tuple[int, int, bytes]]:
        pieces = self._archive.pieces("log.bin")
        data, at, lost = b"", 0, False
        while True:
            while len(data) - at <= 2 * _LONGEST_RECORD and (piece := next(pieces, None)) is not None:
                data, at = data[at:] + piece, 0
            if at >= len(data):
                return
            end = _end_of_record(data, at)
            # A checksum of one byte passes by chance, so after damage the next record must be sound too.
            if end and (not lost or end == len(data) or _end_of_record(data, end)):
                _, kind, time, _ = _RECORD.unpack_from(data, at)
                yield kind, time, data[at + _RECORD.size : end - 1]
                at, lost = end, False
            else:
                following = data.find(_SEPARATOR, at + 1)
                following = following if following > 0 else len(data)
                if data[at:following].strip(b"\x00"):  # Zeros between records are padding.
                    self.skipped_bytes += following - at
                    lost = True
                at = following


def _end_of_record(data: bytes, at: int) -> int | None:
    if len(data) - at <= _RECORD.size or data[at] != _SEPARATOR:
        return None
    size: int = _RECORD.size + _RECORD.unpack_from(data, at)[3] + 1
    if at + size > len(data) or np.bitwise_xor.reduce(np.frombuffer(data, np.uint8, size, at)) != 0xFF:
        return None
    return at + size
