"""Settings turned into the integers that a device is sent and a dump stores, and back."""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from actitwin_firmware import log_format as fmt

from ..calibration import Calibration
from ..errors import InputError
from ..signals import FILTERS, SIGNALS, Filter, Signal
from ..signals.arithmetic import UNITS_PER_G, Arithmetic, Cascade, Coefficient, Section
from .filter_design import design
from .model import Settings

_Q15 = 1 << 15
_LOWER_TRIANGLE = np.tril_indices(3)
_DATASET_CODES = {row[0]: code for code, row in enumerate(fmt.DATASETS)}


def _codes(signal: Signal) -> bytes:
    return bytes([fmt.ACCUMULATORS.index(signal.accumulator), _DATASET_CODES[signal.datasets[0]]])


_NAMES = {_codes(signal): signal.name for signal in SIGNALS.values() if signal.on_device}


def tagged(stored: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stored):
        if at + 2 > len(stored) or at + 2 + stored[at + 1] > len(stored):
            raise ValueError("an entry runs past its end")
        yield stored[at], stored[at + 2 : at + 2 + stored[at + 1]]
        at += 2 + stored[at + 1]


@dataclass(frozen=True, kw_only=True)
class Configuration:
    arithmetic: Arithmetic
    #: What each cascade in `arithmetic` claims to be.
    stated_filters: Mapping[str, Filter]
    raw: bool
    subject: str
    zone: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        used = {name for signal in settings.signals for name in SIGNALS[signal].filters}
        filters = {name: FILTERS[name] for name in fmt.FILTERS if name in used}
        calibration = settings.calibration or Calibration()
        if not 0 <= calibration.noise_variance <= 1:
            raise InputError(f"the noise variance is from 0 to 1 g², not {calibration.noise_variance}")
        arithmetic = Arithmetic(
            rate=settings.rate,
            epoch=settings.epoch,
            signals=tuple(settings.signals),
            filters={name: design(wanted, settings.rate) for name, wanted in filters.items()},
            threshold=None if settings.threshold == "epoch-sd" else round(settings.threshold * UNITS_PER_G),
            noise=round(math.sqrt(calibration.noise_variance) * UNITS_PER_G),
            axis="xyz".index(settings.axis),
            calibration=_quantise(calibration),
        )
        return cls(
            arithmetic=arithmetic,
            stated_filters=filters,
            raw=settings.raw,
            subject=settings.subject,
            zone=settings.zone,
        )

    @property
    def slots(self) -> int:
        """In one epoch."""
        return self.arithmetic.rate * self.arithmetic.epoch

    @cached_property
    def settings(self) -> Settings:
        """With threshold and calibration exactly as the device applies them."""
        numbers = self.arithmetic
        calibrated = any(numbers.calibration) or numbers.noise
        return Settings(
            rate=numbers.rate,
            epoch=numbers.epoch,
            signals=numbers.signals,
            raw=self.raw,
            threshold="epoch-sd" if numbers.threshold is None else numbers.threshold / UNITS_PER_G,
            axis=("x", "y", "z")[numbers.axis],
            calibration=_restore(numbers.calibration, numbers.noise) if calibrated else None,
            subject=self.subject,
            zone=self.zone,
        )

    def encode(self) -> bytes:
        numbers = self.arithmetic
        threshold = fmt.EPOCH_SD if numbers.threshold is None else numbers.threshold
        calibration = struct.pack(fmt.CALIBRATION_FIELDS, *numbers.calibration)
        entries = [
            (fmt.TAG_SAMPLING, struct.pack(fmt.SAMPLING_FIELDS, numbers.rate, numbers.epoch, self.raw)),
            (fmt.TAG_SIGNALS, b"".join(_codes(SIGNALS[name]) for name in numbers.signals)),
            (fmt.TAG_OPTIONS, struct.pack(fmt.OPTIONS_FIELDS, threshold, numbers.noise, numbers.axis)),
            *((fmt.TAG_FILTER, self._encode_filter(name)) for name in numbers.filters),
            (fmt.TAG_CALIBRATION, calibration if any(calibration) else b""),
            (fmt.TAG_SUBJECT, self.subject.encode(errors="replace")),
            (fmt.TAG_ZONE, self.zone.encode()),
        ]
        return b"".join(bytes([tag, len(value)]) + value for tag, value in entries if value)

    def _encode_filter(self, name: str) -> bytes:
        stated, (guard, sections) = self.stated_filters[name], self.arithmetic.filters[name]
        millihertz = [round(cutoff * 1000) for cutoff in (*stated.cutoffs, 0)[:2]]
        codes = fmt.FILTERS.index(name), fmt.FILTER_KINDS.index(stated.kind)
        stored = struct.pack(fmt.FILTER_FIELDS, *codes, stated.order, *millihertz, guard, len(sections))
        for tap, g, r, d, gain in sections:
            stored += struct.pack(fmt.SECTION_FIELDS, fmt.TAPS.index(tap), *g, *r, *d, *gain)
        return stored

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """Raises ValueError, with the reason, for anything that this release's firmware would refuse."""
        try:
            return cls._decode(list(tagged(stored)))
        except (struct.error, LookupError):
            raise ValueError("it is malformed, or names a signal or filter from a newer actitwin") from None

    @classmethod
    def _decode(cls, entries: list[tuple[int, bytes]]) -> Self:
        if unknown := [tag for tag, _ in entries if fmt.TAG_CALIBRATION < tag < fmt.TAG_DESCRIPTIVE]:
            raise ValueError(f"it has a setting (tag {unknown[0]}) from a newer actitwin")
        values = dict(entries)
        rate, epoch, raw = struct.unpack(fmt.SAMPLING_FIELDS, values[fmt.TAG_SAMPLING])
        threshold, noise, axis = struct.unpack(fmt.OPTIONS_FIELDS, values[fmt.TAG_OPTIONS])
        codes = values[fmt.TAG_SIGNALS]
        filters = [_decode_filter(value) for tag, value in entries if tag == fmt.TAG_FILTER]
        calibration = struct.unpack(fmt.CALIBRATION_FIELDS, values.get(fmt.TAG_CALIBRATION, bytes(18)))
        arithmetic = Arithmetic(
            rate=rate,
            epoch=epoch,
            signals=tuple(_NAMES[codes[at : at + 2]] for at in range(0, len(codes), 2)),
            filters={name: cascade for name, _, cascade in filters},
            threshold=None if threshold == fmt.EPOCH_SD else threshold,
            noise=noise,
            axis=axis,
            calibration=calibration,
        )
        found = cls(
            arithmetic=arithmetic,
            stated_filters={name: stated for name, stated, _ in filters},
            raw=bool(raw),
            subject=values.get(fmt.TAG_SUBJECT, b"").decode(errors="replace"),
            zone=values.get(fmt.TAG_ZONE, b"").decode(errors="replace"),
        )
        expected = cls.of(found.settings).arithmetic
        if (expected.signals, expected.noise) != (arithmetic.signals, noise):
            raise ValueError("its signals or noise variance are impossible")
        if not expected.filters.keys() <= arithmetic.filters.keys():
            raise ValueError("it lacks a filter")
        return found


def _decode_filter(stored: bytes) -> tuple[str, Filter, Cascade]:
    code, kind, order, low, high, guard, count = struct.unpack_from(fmt.FILTER_FIELDS, stored)
    taps: Any = fmt.TAPS
    kinds: Any = fmt.FILTER_KINDS
    rows = struct.iter_unpack(fmt.SECTION_FIELDS, stored[struct.calcsize(fmt.FILTER_FIELDS) :])
    sections = tuple(
        Section(taps[row[0]], *(Coefficient(*row[at : at + 2]) for at in range(1, len(row), 2))) for row in rows
    )
    in_range = all(c.mantissa < _Q15 and 10 <= c.shift <= 30 for section in sections for c in section[1:])
    if not (0 < count == len(sections) and guard <= 6 and in_range):
        raise ValueError("a filter's coefficients are impossible")
    cutoffs = tuple(millihertz / 1000 for millihertz in (low, high) if millihertz)
    return fmt.FILTERS[code], Filter(kinds[kind], order, cutoffs), Cascade(guard, sections)


def _quantise(calibration: Calibration) -> tuple[int, ...]:
    matrix = calibration.matrix
    errors = (matrix - np.eye(3))[_LOWER_TRIANGLE] * _Q15
    numbers = np.rint([*errors, *(matrix @ calibration.offset * UNITS_PER_G)])
    if not np.all(np.abs(numbers) <= fmt.CALIBRATION_LIMITS):
        raise InputError(
            "the calibration is beyond what a device applies: 15 % of scale, 10 % of skew and 0.25 g of offset"
        )
    return tuple(map(int, numbers))


def _restore(numbers: tuple[int, ...], noise: int) -> Calibration:
    matrix = np.eye(3)
    matrix[_LOWER_TRIANGLE] += np.array(numbers[:6]) / _Q15
    x, y, z = np.linalg.solve(matrix, np.array(numbers[6:]) / UNITS_PER_G).tolist()
    (xx, _, _), (xy, yy, _), (xz, yz, zz) = matrix.tolist()
    return Calibration(
        scale=(xx, yy, zz), skew=(xy, xz, yz), offset=(x, y, z), noise_variance=(noise / UNITS_PER_G) ** 2
    )
