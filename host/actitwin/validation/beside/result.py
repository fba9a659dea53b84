"""What a comparison with a second logger found."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ...support.array_types import Floats

#: Bland and Altman's limits of agreement hold 95 % of normally distributed differences.
_LIMITS_IN_SDS = 1.96


class Agreement(NamedTuple):
    """One signal from both loggers, with a value for each epoch that both recorded whole."""

    signal: str
    unit: str
    ours: Floats
    theirs: Floats

    @property
    def bias(self) -> float:
        """The mean of theirs less ours."""
        return float(np.mean(self.theirs - self.ours))

    @property
    def limits(self) -> tuple[float, float]:
        reach = _LIMITS_IN_SDS * float(np.std(self.theirs - self.ours, ddof=1))
        return self.bias - reach, self.bias + reach

    def as_dict(self) -> dict[str, Any]:
        mean = float(self.ours.mean())
        return {"unit": self.unit, "epochs": len(self.ours), "mean": mean, "bias": self.bias, "limits": self.limits}

    def __str__(self) -> str:
        scale, unit = (1000, "mg") if self.unit == "g" else (1, self.unit)
        bias, low, high, mean = (scale * value for value in (self.bias, *self.limits, self.ours.mean()))
        return f"bias {bias:+.3g} {unit}, limits {low:+.3g} to {high:+.3g}, on a mean of {mean:.4g}"


class Excerpt(NamedTuple):
    """A few typical seconds in g, with the second logger's samples brought onto our clock, axes and scale."""

    #: From our first sample.
    seconds: Floats
    ours: Floats
    theirs: Floats


class Timing(NamedTuple):
    """How the second logger's clock relates to ours."""

    #: How much later it dates a movement than we do, where the two begin to overlap.
    lag_s: float
    #: "clocks", or "first samples" if the two files have no times that can be compared.
    lag_from: str
    #: Positive if it runs fast.
    clock_ppm: float
    overlap_s: float


class Axes(NamedTuple):
    """How the second logger's axes relate to ours: theirs = gain × (rotation @ ours) + offset."""

    #: Orthogonal, and a reflection too if `mirrored`.
    rotation: list[list[float]]
    #: If `mirrored`, what is left once the axis that explains most of it is turned back.
    rotation_deg: float
    mirrored: bool
    #: The axis of ours that each of its x, y and z lies nearest to, such as ["y", "-x", "z"].
    axes: list[str]
    gain: list[float]
    #: "recording"; or "dump" if the gains fit better on our axes, as in rotation @ (gain × ours).
    gain_axes: str
    offset_mg: list[float]

    def described(self) -> str:
        """Which axes are swapped or mirrored."""
        pairs = [(theirs, ours) for theirs, ours in zip("xyz", self.axes, strict=True) if theirs != ours]
        swapped = [theirs for theirs, ours in pairs if theirs != ours[-1]]
        remarks = [f"{', '.join(swapped[:-1])} and {swapped[-1]} are swapped"] if swapped else []
        if self.mirrored:
            remarks.append("mirrored, which no turning of a logger can do")
        listed = ", ".join(f"its {theirs} is our {ours}" for theirs, ours in pairs)
        return "; ".join([listed or "the same as ours", *remarks])


@dataclass(frozen=True)
class Beside:
    """Every figure describes the second logger, relative to ours. What could not be found is None."""

    recording: str
    outcome: Literal["match", "no match", "too little movement"]
    summary: str
    timing: Timing | None = None
    axes: Axes | None = None
    #: The root mean square difference on an axis, once clock, rotation, gain and offset are allowed for.
    residual_mg: float | None = None
    agreement: list[Agreement] = field(default_factory=list)
    excerpt: Excerpt | None = None
    #: What is amiss although the outcome is a match.
    reservations: list[str] = field(default_factory=list)

    def rows(self) -> list[tuple[str, str]]:
        """A label and a text for each figure but the agreement."""
        rows = []
        if timing := self.timing:
            rows += [
                ("lag", f"{timing.lag_s:+z.3f} s, by their {timing.lag_from}"),
                ("clock", f"{timing.clock_ppm:+z,.1f} ppm"),
            ]
        if axes := self.axes:
            whose = "its" if axes.gain_axes == "recording" else "our"
            rows += [
                ("rotation", f"{axes.rotation_deg:.2f}°"),
                ("axes", axes.described()),
                ("gain", ", ".join(f"{gain:.4f}" for gain in axes.gain) + f" times ours, along {whose} x, y and z"),
                ("offset", ", ".join(f"{offset:+z.1f}" for offset in axes.offset_mg) + " mg"),
            ]
        if self.residual_mg is not None:
            rows.append(("residual", f"{self.residual_mg:.1f} mg"))
        return rows

    def as_dict(self) -> dict[str, Any]:
        return {
            "recording": self.recording,
            "outcome": self.outcome,
            "summary": self.summary,
            "reservations": self.reservations,
            **(self.timing._asdict() if self.timing else dict.fromkeys(Timing._fields)),
            **(self.axes._asdict() if self.axes else dict.fromkeys(Axes._fields)),
            "residual_mg": self.residual_mg,
            "agreement": {each.signal: each.as_dict() for each in self.agreement},
        }
