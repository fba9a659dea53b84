"""`calibrate`: Hock's nine parameters and the sensor's noise, from the periods when it lay still."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...calibration import Calibration
from ...dump.any_recording import read_recording
from ...errors import DataWarning, InputError
from ...recordings import Recording
from ...settings import Settings
from ...settings.encoding import Configuration
from ..cohort import Reader, Sources, over
from ..figures.sphere import draw_calibrations
from ..result import Result, described
from ..stillness import STILL_SD, WINDOW_SECONDS, Windows, windows
from .sphere import errors, fit_sphere, orientation_weights

# No working sensor at rest reads further than this from 1 g.
_PLAUSIBLE_G = 0.4
# GGIR's limit for a usable calibration.
_POOR_MG = 10
# Below any sensor's noise, in g²: the device repeated one value.
_HELD_VARIANCE = 1e-18


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibrated(Result):
    #: By the `file` of each row of the table.
    calibrations: dict[str, Calibration]

    @property
    def calibration(self) -> Calibration:
        if len(self.calibrations) > 1:
            raise InputError("each recording has a calibration of its own: choose from `calibrations`")
        return next(iter(self.calibrations.values()))


class Fit(NamedTuple):
    calibration: Calibration
    still: Windows


def calibrate(
    recordings: Sources,
    *,
    together: bool = False,
    skew: bool = True,
    window: float = WINDOW_SECONDS,
    still: float = STILL_SD,
    read: Reader = read_recording,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Calibrated:
    """A calibration for each recording, or one from all of them `together` if one device made them.

    A `window` of so many seconds is still if no axis has an SD of `still` g.
    """
    if not (0 < window <= 3600 and 0 < still < math.inf):
        raise InputError("the window is above 0 and at most 3600 s, and the limit of stillness is above 0 g")
    cohort: Any
    if together:
        cohort = over(partial(still_windows, window=window, limit=still), recordings, read, jobs, scheduler)
        pooled = Windows(*map(np.concatenate, zip(*cohort.results.values(), strict=True)))
        fits = {"all together": _fit(pooled, skew)}
    else:
        cohort = over(partial(fit_recording, skew=skew, window=window, limit=still), recordings, read, jobs, scheduler)
        fits = cohort.results
    return Calibrated(
        table=pl.DataFrame([{"file": name, **_row(fit)} for name, fit in fits.items()]),
        method=described("calibrate", cohort, None, together=together, skew=skew, window_s=window, still_sd_g=still),
        failures=cohort.failures,
        calibrations={name: fit.calibration for name, fit in fits.items()},
        _draw=partial(draw_calibrations, {name: (fit.still.means, fit.calibration) for name, fit in fits.items()}),
    )


def fit_recording(
    recording: Recording, skew: bool = True, window: float = WINDOW_SECONDS, limit: float = STILL_SD
) -> Fit:
    return _fit(still_windows(recording, window, limit), skew)


def still_windows(recording: Recording, window: float, limit: float) -> Windows:
    every = windows(recording, window)
    still = every.still(limit)
    if not still.any():
        raise InputError(
            f"too few orientations to calibrate: the sensor is never still for {window:g} s. Rest it with each of "
            "+x, -x, +y, -y, +z and -z up and tilted between them, or try --window and --still"
        )
    still &= np.abs(np.linalg.norm(every.means, axis=1) - 1) < _PLAUSIBLE_G
    if not still.any():
        raise InputError("the sensor at rest does not read near 1 g: was gravity removed, or is the unit wrong?")
    return Windows(every.means[still], every.variances[still])


def _fit(still: Windows, skew: bool) -> Fit:
    calibration = fit_sphere(still.means, skew)
    totals = still.variances @ np.square(calibration.matrix).sum(axis=0)
    noisy = totals[totals > _HELD_VARIANCE]
    # The median, because some of the still periods of a worn device have breathing in them.
    calibration = replace(calibration, noise_variance=float(np.median(noisy)) if len(noisy) else 0.0)
    if (left := _error_mg(still, calibration)) > _POOR_MG:
        message = f"the calibration is poor: {left:.0f} mg of error is left. Is this one device, truly at rest?"
        warnings.warn(message, DataWarning, stacklevel=2)
    try:
        Configuration.of(Settings(calibration=calibration))
    except InputError as refusal:
        warnings.warn(f"{refusal}. It will work only in the reference", DataWarning, stacklevel=2)
    return Fit(calibration, still)


def _error_mg(still: Windows, calibration: Calibration) -> float:
    return 1000 * float(np.average(np.abs(errors(still.means, calibration)), weights=orientation_weights(still.means)))


def _row(fit: Fit) -> dict[str, float]:
    calibration, still = fit
    return {
        "still_windows": len(still.means),
        "orientations": round(orientation_weights(still.means).sum()),
        "error_before_mg": _error_mg(still, Calibration()),
        "error_after_mg": _error_mg(still, calibration),
        **dict(zip(("scale_x", "scale_y", "scale_z"), calibration.scale, strict=True)),
        **dict(zip(("skew_xy", "skew_xz", "skew_yz"), calibration.skew, strict=True)),
        **dict(zip(("offset_x", "offset_y", "offset_z"), calibration.offset, strict=True)),
        "noise_variance": calibration.noise_variance,
    }
