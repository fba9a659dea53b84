"""What a reader collects from a file, before its rate, unit and gaps are decided."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..arrays import on_all_axes
from ..limits import MAX_RATE, check_rate, check_samples, check_span
from ..options import Options
from ..streams.spill import Spill

_EPOCH = datetime(1970, 1, 1)
#: A timestamp that is early by less than this many seconds only jitters.
_JITTER = 0.5


def wall_seconds(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


@dataclass
class Rows:
    """Samples in file order, and marks: the row and the time of each timestamp that moves on."""

    format: str
    options: Options
    #: What the file says about itself.
    rate: float | None = None
    unit: str | None = None
    range_g: float | None = None
    zone: tzinfo | None = None
    #: Times count from 1970 in UTC ("utc") or on a wall clock ("wall"), or from anywhere ("elapsed").
    clock: str = "elapsed"
    #: A device's own file: in g, and with whole pages missing or none.
    native: bool = False
    #: The format defines every row of zeros as "no data".
    zeros_are_missing: bool = False
    notes: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    samples: Spill = field(default_factory=lambda: Spill(3))
    #: The times in here count from `origin`.
    marks: Spill = field(default_factory=lambda: Spill(2))
    origin: float | None = None
    wrong_stamps: int = 0
    out_of_order: int = 0
    repeated: int = 0
    _latest: float = -np.inf
    _previous: float | None = None
    _summer_shift: float = 0.0

    def add(self, xyz: NDArray[np.float64], seconds: NDArray[np.float64] | None = None) -> None:
        """Append rows. One whose time is NaN follows the row before it."""
        if seconds is not None and np.isfinite(seconds).any():
            xyz = self._mark(xyz, seconds)
        self.samples.append(xyz)
        check_samples(len(self.samples))

    def moment(self, seconds: float) -> datetime | None:
        """The date and time at `seconds` after the origin, in the best zone that is known."""
        if self.origin is None or self.clock == "elapsed":
            return None
        try:
            naive = _EPOCH + timedelta(seconds=round(self.origin + seconds, 6))
            if self.clock == "utc":
                return naive.replace(tzinfo=UTC).astimezone(self.options.zone or self.zone or UTC)
            if self.zone:
                return naive.replace(tzinfo=self.zone).astimezone(self.options.zone or self.zone)
        except (OverflowError, ValueError):
            raise InputError("the start time is not a possible date") from None
        return naive.replace(tzinfo=self.options.zone)

    def _mark(self, xyz: NDArray[np.float64], seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        stamped = np.flatnonzero(np.isfinite(seconds))
        times = seconds[stamped]
        wrong = _lone_outliers(times)
        if wrong.any():
            self.wrong_stamps += int(wrong.sum())
            stamped, times = stamped[~wrong], times[~wrong]
        if self.origin is None:
            self.origin = float(times[0])
        if self.clock == "wall" and not self.native and self.zone is None:
            times = self._without_clock_changes(times)
        times = times - self.origin
        latest = np.maximum.accumulate(np.concatenate([[self._latest], times]))
        self._latest, latest = float(latest[-1]), latest[:-1]
        check_span(self._latest)
        if self._latest > 0 and len(self.samples) > 2 * MAX_RATE * (self._latest + 1):
            check_rate(len(self.samples) / self._latest)
        moves_on = times > latest
        rows = stamped[moves_on]
        if not moves_on.all():
            kept = self._rows_to_keep(xyz, stamped, times, latest)
            rows, xyz = np.cumsum(kept)[rows] - 1, xyz[kept]
        self.marks.append(np.column_stack([rows + len(self.samples), times[moves_on]]))
        return xyz

    def _rows_to_keep(
        self,
        xyz: NDArray[np.float64],
        stamped: NDArray[np.intp],
        times: NDArray[np.float64],
        latest: NDArray[np.float64],
    ) -> NDArray[np.bool_]:
        """Leave out rows that come twice, and those from a step back in time until time has caught up."""
        index = np.arange(len(times))
        last_step_back = np.maximum.accumulate(np.where(times < latest - _JITTER, index, -1))
        overlaps = last_step_back > np.maximum.accumulate(np.where(times > latest, index, -1))
        kept = np.ones(len(xyz), dtype=bool)
        kept[stamped[0] :] = np.repeat(~overlaps, np.diff(stamped, append=len(xyz)))
        self.out_of_order += int((~kept).sum())
        same_time = stamped[(times == latest) & ~overlaps & (stamped > 0)]
        # Where many rows share a timestamp it is merely coarse, and equal values are stillness.
        if len(same_time) < len(times) / 10:
            twice = same_time[on_all_axes(xyz[same_time] == xyz[same_time - 1])]
            kept[twice] = False
            self.repeated += len(twice)
        return kept

    def _without_clock_changes(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Undo the jumps of daylight saving. A logger's clock that ran on through one needs nothing."""
        steps = np.diff(times, prepend=times[0] if self._previous is None else self._previous)
        self._previous = float(times[-1])
        zone = self.options.zone
        if zone is None:
            back = np.flatnonzero((steps > -3601) & (steps < -3500))
            if len(back):
                raise InputError(
                    f"the time steps back an hour to {_EPOCH + timedelta(seconds=int(times[back[0]]))}, "
                    "as at the end of daylight saving; name the time zone with --input-zone"
                )
            return times
        shifts = np.full(len(times), self._summer_shift)
        first_offset = _utc_offset(self.origin or 0.0, zone, fold=0)
        for row in np.flatnonzero((steps < -_JITTER) | (steps > 1500)):
            for fold in (0, 1):
                shift = _utc_offset(times[row], zone, fold) - first_offset
                if steps[row] >= shift - self._summer_shift:
                    shifts[row:] = self._summer_shift = shift
                    break
        return np.asarray(times - shifts)


def _utc_offset(wall: float, zone: tzinfo, fold: int) -> float:
    offset = (_EPOCH + timedelta(seconds=float(wall))).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _lone_outliers(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """One timestamp far ahead would otherwise put all later rows out of order."""
    before, this, after = times[:-2], times[1:-1], times[2:]
    outlier = np.zeros(len(times), dtype=bool)
    outlier[1:-1] = (before <= after) & ((this > after + _JITTER) | (this < before - _JITTER))
    # Both sides of the step back qualify; the wrong one lies further from its other neighbour.
    for first in np.flatnonzero(outlier[:-1] & outlier[1:]):
        ahead = times[first] - times[first - 1] >= times[first + 2] - times[first + 1]
        outlier[first + 1 if ahead else first] = False
    return outlier
