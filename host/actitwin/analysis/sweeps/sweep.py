"""`sweep`: what a lower rate, fewer bits, calibration and integer arithmetic do to each signal, after Hock."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ...dump.any_recording import read_recording
from ...errors import DataWarning, InputError
from ...recordings import Recording, resample
from ...reference.method import Method
from ...signals import DEVICE_RATES, SIGNALS
from ...signals.arithmetic import COUNTS_PER_G
from ...support.array_types import Floats
from ..calibration.calibrate import fit_recording
from ..cohort import Reader, Sources, over
from ..correlation import across_recordings, correlation, require_epochs
from ..figures.matrices import draw_sweep
from ..result import Result, described
from ..subject_epochs import of_recording
from .cheaper_devices import DECIMATIONS, rounded, step_of
from .device_costs import bytes_a_day, device_settings, fixed_point_epochs

CHANGES = ("rate", "bits", "calibration", "arithmetic")
_RATES, _BITS = (50, 25, 10), (12, 10, 8, 6, 4)
_DEVICE_BITS, _DEVICE_STEP = 12, 1 / COUNTS_PER_G
_COLUMNS = {
    **dict.fromkeys(("change", "setting", "signal"), pl.String),
    **dict.fromkeys(("r", "bias", "worst_error", "flash_days"), pl.Float64),
}


@dataclass(frozen=True)
class _Plan:
    vary: tuple[str, ...]
    #: Empty for the usual ones that are below the recording's own.
    rates: tuple[float, ...]
    decimations: tuple[str, ...]
    bits: tuple[int, ...]
    flash_mib: float

    def __post_init__(self) -> None:
        for given, known in ((self.vary, CHANGES), (self.decimations, tuple(DECIMATIONS))):
            if not given or set(given) - set(known):
                raise InputError(f"choose from {', '.join(known)}, not {', '.join(map(str, given)) or 'nothing'}")
        if not all(0 < rate < math.inf for rate in self.rates):
            raise InputError("a rate is a number of Hz above 0")
        if not all(bits in range(2, _DEVICE_BITS + 1) for bits in self.bits):
            raise InputError(f"a sample has from 2 to {_DEVICE_BITS} bits")
        if not 0 < self.flash_mib < math.inf:
            raise InputError("the size of the flash is a number of MiB above 0")


class _Variant(NamedTuple):
    change: str
    setting: str
    before: dict[str, Floats]
    after: dict[str, Floats]
    bytes_a_day: float


def sweep(
    recordings: Sources,
    method: Method | None = None,
    *,
    vary: str | Iterable[str] | None = None,
    rates: Iterable[float] = (),
    decimations: str | Iterable[str] = tuple(DECIMATIONS),
    bits: Iterable[int] = (),
    flash_mib: float = 16,
    read: Reader = read_recording,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """Change one thing at a time, and set each signal against what it was before.

    `vary` is any of rate, bits, calibration and arithmetic. By default it is all four, or else what is given
    of `rates` and `bits`.
    """
    method, rates, bits = method or Method(), tuple(dict.fromkeys(rates)), tuple(dict.fromkeys(bits))
    implied = ["rate"] * bool(rates) + ["bits"] * bool(bits)
    plan = _Plan(_names(vary or implied or CHANGES), rates, _names(decimations), bits or _BITS, flash_mib)
    cohort = over(partial(_sweep_one, method, plan), recordings, read, jobs, scheduler)
    others = (pl.col("bias").mean(), pl.col("worst_error").max(), pl.col("flash_days").mean())
    table = across_recordings(list(cohort.results.values()), ("change", "setting", "signal"), *others)
    table = table.sort(pl.col("change").cast(pl.Enum(["none", *CHANGES])), maintain_order=True)
    return Result(
        table=table,
        method=described("sweep", cohort, method, **asdict(plan)),
        failures=cohort.failures,
        _draw=partial(draw_sweep, table, flash_mib),
    )


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


def _sweep_one(method: Method, plan: _Plan, recording: Recording) -> pl.DataFrame:
    rows = []
    for change, setting, before, after, daily in _variants(recording, method, plan):
        for name, values in after.items():
            rows.append((change, setting, name, *_differences(before[name], values), plan.flash_mib * 2**20 / daily))
    return pl.DataFrame(rows, _COLUMNS, orient="row")


def _differences(before: Floats, after: Floats) -> tuple[float, float, float]:
    """The correlation, the change of the mean as a share of it, and the largest change in any epoch."""
    # A change of rate can round the length up, and so complete one epoch more.
    pairs = np.column_stack([values[: min(len(before), len(after))] for values in (before, after)])
    old, new = pairs[~np.isnan(pairs).any(axis=1)].T
    if not len(old):
        return math.nan, math.nan, math.nan
    return correlation(old, new), new.mean() / old.mean() - 1 if old.mean() else math.nan, np.abs(new - old).max()


def _variants(recording: Recording, method: Method, plan: _Plan) -> Iterator[_Variant]:
    original = of_recording(recording, method).values
    require_epochs(np.column_stack(list(original.values())), method.epoch)
    method = replace(method, signals=tuple(original))
    daily = bytes_a_day(recording, _DEVICE_STEP, method)
    yield _Variant("none", "as recorded", original, original, daily)
    if "rate" in plan.vary:
        yield from _lower_rates(recording, method, plan, original)
    for bits in plan.bits if "bits" in plan.vary else ():
        coarse = rounded(recording, bits, step_of(bits))
        after = of_recording(coarse, method).values
        yield _Variant("bits", f"{bits} bits", original, after, bytes_a_day(coarse, step_of(bits), method))
    if "calibration" in plan.vary and (other := _other_calibration(recording, method)):
        setting = "calibrated" if other.calibration else "uncalibrated"
        yield _Variant("calibration", setting, original, of_recording(recording, other).values, daily)
    if "arithmetic" in plan.vary:
        yield from _fixed_point(recording, method, plan)


def _lower_rates(recording: Recording, method: Method, plan: _Plan, original: dict[str, Floats]) -> Iterator[_Variant]:
    for rate in plan.rates or _RATES:
        possible = tuple(name for name in original if rate > SIGNALS[name].rate_must_exceed)
        if rate >= recording.rate:
            if plan.rates:
                _warn(f"{rate:g} Hz is left out: it is not below the recording's {recording.rate:g} Hz")
            continue
        if len(possible) < len(original):
            _warn(f"at {rate:g} Hz there is no {' '.join(name for name in original if name not in possible)}")
        for name in plan.decimations if possible else ():
            slower, fewer = DECIMATIONS[name](recording, rate), replace(method, signals=possible)
            after = of_recording(slower, fewer).values
            yield _Variant("rate", f"{rate:g} Hz {name}", original, after, bytes_a_day(slower, _DEVICE_STEP, fewer))


def _other_calibration(recording: Recording, method: Method) -> Method | None:
    """Only the nine parameters change: the noise variance stays as it is."""
    method = replace(method, noise_variance=method.noise_variance_in_force)
    if method.calibration:
        return replace(method, calibration=None)
    try:
        return replace(method, calibration=replace(fit_recording(recording).calibration, noise_variance=0))
    except InputError as refusal:
        _warn(f"calibration is left out: {refusal}")
        return None


def _fixed_point(recording: Recording, method: Method, plan: _Plan) -> Iterator[_Variant]:
    """Integers against floats on the very same counts, so that nothing else differs."""
    rates = [rate for rate in plan.rates or (100, *_RATES) if rate in DEVICE_RATES and rate <= recording.rate * 1.03]
    if not rates:
        _warn(f"arithmetic is left out: it needs one of the device's rates, up to {recording.rate:g} Hz")
    for rate in rates:
        counts = rounded(resample(recording, rate), _DEVICE_BITS, _DEVICE_STEP)
        try:
            settings = device_settings(method, list(method.signals), rate)
            after = fixed_point_epochs(counts, settings)
        except InputError as refusal:
            _warn(f"arithmetic is left out: {refusal}")
            continue
        before, daily = of_recording(counts, settings.method).values, bytes_a_day(counts, _DEVICE_STEP, settings.method)
        yield _Variant("arithmetic", f"integers at {rate:g} Hz", before, after, daily)


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=3)
