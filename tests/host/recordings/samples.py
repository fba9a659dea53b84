"""Synthetic movement, and ways to write it down and to look at what was read."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2024, 3, 21, 14, 30)


def movement(count, seed=0):
    return (np.random.default_rng(seed).normal(0, 0.2, (count, 3)) + np.array([0.1, -0.3, 0.95])).round(3)


def dense(recording):
    """All slots, with NaN in the empty ones. Also checks the promises that blocks make."""
    slots = np.full((recording.length, 3), np.nan)
    reached = 0
    for start, xyz in recording.blocks():
        assert reached <= start < start + len(xyz) <= recording.length
        assert len(xyz) <= 250_000
        assert np.isfinite(xyz).all()
        reached = start + len(xyz)
        slots[start:reached] = xyz
    return slots


def moments(seconds, start=START):
    return [start + timedelta(seconds=float(second)) for second in seconds]


def iso(seconds, start=START):
    return [moment.isoformat(timespec="milliseconds") for moment in moments(seconds, start)]


def table(times, xyz, header="time,x,y,z"):
    lines = [",".join("" if np.isnan(value) else repr(value) for value in row) for row in xyz.tolist()]
    if times is not None:
        lines = [f"{time},{line}" for time, line in zip(times, lines, strict=True)]
    return "\n".join([header, *lines, ""]).lstrip("\n")


def actilife(xyz, rate, maker="ActiGraph GT3X+ ActiLife v6.13.3", order="M/d/yyyy", date="3/21/2024"):
    header = (
        f"--- Data File Created By {maker} date format {order} at {rate} Hz  Filter Normal ---\n"
        f"Serial Number: X1\nStart Time 14:30:00\nStart Date {date}\nEpoch Period (hh:mm:ss) 00:00:00\n"
        f"Download Time 15:00:00\nDownload Date {date}\nCurrent Memory Address: 0\n"
        "Current Battery Voltage: 4.1     Mode = 12\n-----------\n"
    )
    return header + table(None, np.nan_to_num(xyz), "Accelerometer X,Accelerometer Y,Accelerometer Z")
