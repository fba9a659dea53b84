"""The catalogue. A signal is a dataset plus an accumulator; everything that lists signals reads it here."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .errors import InputError

DEVICE_RATES = (1, 10, 25, 50, 100)
DEFAULT_THRESHOLD = 0.15


@dataclass(frozen=True)
class Filter:
    """A causal Butterworth filter, with the order as `scipy.signal.butter` takes it."""

    kind: Literal["lowpass", "highpass", "bandpass"]
    order: int
    cutoffs: tuple[float, ...]


FILTERS = {
    "band": Filter("bandpass", 3, (0.25, 2.5)),
    "high": Filter("highpass", 4, (0.2,)),
    "low": Filter("lowpass", 4, (0.2,)),
    "mai": Filter("bandpass", 4, (0.25, 11.0)),
    "bfen": Filter("bandpass", 4, (0.2, 15.0)),
    "narrow": Filter("bandpass", 4, (2.0, 3.0)),
}


@dataclass(frozen=True)
class Dataset:
    """One value a sample, made by `operation` from other datasets."""

    operation: str
    inputs: tuple[str, ...] = ()
    filter: str | None = None


AXES = ("ufx", "ufy", "ufz")
BAND_AXES = ("fx", "fy", "fz")


def _axes_and_norm(prefix: str, norm: str, operation: str, filter: str | None = None) -> dict[str, Dataset]:
    axes = {prefix + axis[-1]: Dataset(operation, (axis,), filter) for axis in AXES}
    return {**axes, norm: Dataset("norm", tuple(axes))}


# Each dataset follows its inputs.
DATASETS = {
    **{axis: Dataset("axis") for axis in AXES},
    "ufm": Dataset("norm", AXES),
    "ufnm": Dataset("distance", ("ufm",)),
    **_axes_and_norm("f", "fmpre", "filter", "band"),
    "fmpost": Dataset("filter", ("ufm",), "band"),
    **_axes_and_norm("high_", "high_norm", "filter", "high"),
    **_axes_and_norm("low_", "low_norm", "filter", "low"),
    "high_plus_low": Dataset("sum", ("high_norm", "low_norm")),
    **_axes_and_norm("mai_", "mai_norm", "filter", "mai"),
    **_axes_and_norm("bfen_", "bfen_norm", "filter", "bfen"),
    "chosen_axis": Dataset("choice", AXES),
    "narrow": Dataset("filter", ("chosen_axis",), "narrow"),
    **_axes_and_norm("step_", "step_norm", "difference"),
    "step_median": Dataset("median", ("step_norm",)),
}


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    accumulator: str
    datasets: tuple[str, ...]
    on_device: bool = True

    @property
    def filters(self) -> tuple[str, ...]:
        used = (DATASETS[name].filter for name in datasets_for([self]))
        return tuple(dict.fromkeys(name for name in used if name))

    @property
    def rate_must_exceed(self) -> float:
        return 2 * max((max(FILTERS[name].cutoffs) for name in self.filters), default=0.0)


_CENTRED = (*BAND_AXES, "ufnm", "fmpre", "fmpost")
_ROWS = [
    *(Signal(f"pim_{name}", "g·s", "integral", (name,)) for name in _CENTRED),
    Signal("pim_ufm", "g·s", "net_integral", ("ufm",)),
    *(Signal(f"zcm_{name}", "crossings", "crossings", (name,)) for name in (*_CENTRED, "ufm")),
    *(Signal(f"tat_{name}", "s", "time_above", (name,)) for name in (*_CENTRED, "ufm")),
    *(Signal(f"mad_{name}", "g", "mad", (name,)) for name in (*AXES, *_CENTRED, "ufm")),
    Signal("enmo", "g", "excess", ("ufm",)),
    Signal("hfen", "g", "mean", ("high_norm",)),
    Signal("ai_ufxyz", "g", "ai", AXES),
    Signal("ai_fxyz", "g", "ai", BAND_AXES),
    Signal("en", "g", "mean", ("ufm",)),
    Signal("mai", "g", "mean", ("mai_norm",)),
    Signal("bfen", "g", "mean", ("bfen_norm",)),
    Signal("hfen_plus", "g", "excess", ("high_plus_low",)),
    Signal("eeac", "g", "eeac", AXES),
    Signal("zc_movisens", "crossings", "crossings", ("narrow",)),
    Signal("pim_movisens", "g·s", "capped_integral", ("narrow",)),
    Signal("rocam", "g", "mean", ("step_median",)),
    Signal("ai_1s", "g", "ai_seconds", AXES),
]
SIGNALS = {signal.name: signal for signal in _ROWS}
DEFAULT_SIGNALS = ("pim_ufnm", "zcm_fmpost", "tat_fmpost", "mad_ufm", "enmo", "hfen", "ai_ufxyz")
_ALIASES = {"enmonz": "enmo", "mad": "mad_ufm", "ai": "ai_ufxyz"}


def datasets_for(signals: Iterable[Signal]) -> list[str]:
    """Every dataset that these signals need, each after its inputs."""
    needed = {name for signal in signals for name in signal.datasets}
    for name in reversed(DATASETS):
        if name in needed:
            needed.update(DATASETS[name].inputs)
    return [name for name in DATASETS if name in needed]


def find(spelling: str) -> Signal:
    """Look up a name, ours (`pim_ufnm`) or the literature's (`PIM(UFNM)`, `HFEN+`)."""
    text = spelling.strip().lower().replace("+", "_plus").replace("*", "_star")
    name = re.sub(r"[\s()_-]+", "_", text).strip("_")
    name = _ALIASES.get(name, name)
    if name in SIGNALS:
        return SIGNALS[name]
    metric, _, dataset = name.partition("_")
    if metric in ("pim", "zcm", "tat") and dataset in AXES:
        raise InputError(
            f"{spelling} is not applicable: on an unfiltered axis, {metric.upper()} depends on how the "
            f"device is turned rather than on movement. Use {metric}_{dataset[1:]}, the band-passed axis"
        )
    close = difflib.get_close_matches(name, SIGNALS, n=3)
    hint = f"did you mean {' or '.join(close)}? " if close else ""
    raise InputError(f"unknown signal {spelling!r}: {hint}`actitwin signals` lists them all")


def select(names: Iterable[str] | None, rate: float, *, device: bool) -> tuple[Signal, ...]:
    """Resolve what the user asked for. The defaults and `all` hold only what the rate allows."""
    chosen: list[Signal] = []
    for name in [names] if isinstance(names, str) else list(names or ["default"]):
        group = {"default": DEFAULT_SIGNALS, "all": tuple(SIGNALS)}.get(name.strip().lower())
        if group is None:
            chosen.append(_checked(find(name), rate, device))
        else:
            members = (SIGNALS[member] for member in group)
            chosen += [s for s in members if rate > s.rate_must_exceed and (s.on_device or not device)]
    return tuple(dict.fromkeys(chosen))


def _checked(signal: Signal, rate: float, device: bool) -> Signal:
    if device and not signal.on_device:
        raise InputError(f"{signal.name} is not computed on the device; use `actitwin metrics` on its samples")
    limit = signal.rate_must_exceed
    if rate <= limit:
        enough = f"{min(r for r in DEVICE_RATES if r > limit)} Hz or more" if device else f"over {limit:g} Hz"
        raise InputError(
            f"{signal.name} filters at {limit / 2:g} Hz, which is not below half of {rate:g} Hz: "
            f"it needs a rate of {enough}"
        )
    return signal
