"""docs/signals.md written out on whole arrays with SciPy, by name and without the catalogue."""

import math
from fractions import Fraction

import numpy as np
from scipy import signal


def butterworth(values, order, cutoffs, kind, rate, steady=True):
    sections = signal.butter(order, cutoffs, kind, fs=rate, output="sos")
    start = signal.sosfilt_zi(sections) * values[0] * steady
    return signal.sosfilt(sections, values, zi=start)[0]


def norm(rows):
    return np.sqrt(np.sum(np.square(rows), axis=0))


def stretch_datasets(xyz, rate, method):
    """For samples with no gap among them."""

    def filtered(rows, *design):
        return np.array([butterworth(row, *design, rate, method.filter_start == "steady") for row in rows])

    axes = (method.calibration.apply(xyz) if method.calibration else xyz).T
    chosen, ufm, size = axes["xyz".index(method.axis)], norm(axes), round(rate)
    band = filtered([*axes, ufm], method.filter_order, (0.25, 2.5), "bandpass")
    steps = np.concatenate([np.zeros(size), norm(np.diff(axes))])
    watch = filtered(filtered([chosen.clip(-5, 5)], 1, 3, "highpass"), 2, 11, "lowpass")[0]
    found = {
        **dict(zip(("ufx", "ufy", "ufz", "fx", "fy", "fz", "fmpost"), [*axes, *band], strict=True)),
        **dict(zip(("zc_x", "zc_y", "zc_z"), filtered(axes, 2, (0.25, 3), "bandpass"), strict=True)),
        "ufm": ufm,
        "ufnm": abs(ufm - 1),
        "fmpre": norm(band[:3]),
        "high": norm(filtered(axes, 4, 0.2, "highpass")),
        "low": norm(filtered(axes, 4, 0.2, "lowpass")),
        "low15": norm(filtered(axes, 4, 15, "lowpass")),
        "mai": norm(filtered(axes, 4, (0.25, 11), "bandpass")),
        "bfen": norm(filtered(axes, 4, (0.2, 15), "bandpass")),
        "narrow": filtered([chosen], 4, (2, 3), "bandpass")[0],
        "rocam": np.array([np.median(steps[i : i + size]) for i in range(len(xyz))]),
        "watch": watch,
    }
    found |= {f"{name}_rectified": abs(found[name]) for name in ("fx", "fy", "fz", "fmpost")}
    return found | {f"{name}2": found[name] ** 2 for name in ("fx", "fy", "fz")}


def simpson(values):
    if len(values) == 1:
        return values[0]
    whole = (len(values) - 1) // 3 * 3
    panels = sum(3 / 8 * np.dot((1, 3, 3, 1), values[i : i + 4]) for i in range(0, whole, 3))
    return (panels + np.trapezoid(values[whole:])) * len(values) / (len(values) - 1)


def signals(stretches, length, rate, method):
    """For [(first slot, xyz)] with gaps between them: the epochs' numbers, and {signal: values}."""
    parts = [stretch_datasets(xyz, rate, method) for _, xyz in stretches]
    data = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    slots = [first + i for first, xyz in stretches for i in range(len(xyz))]
    period, epoch = 1 / Fraction(str(rate)), Fraction(str(method.epoch))
    epoch_of = np.array([slot * period // epoch for slot in slots])
    second_of = np.array([math.floor(slot * period % epoch) for slot in slots])
    numbers = [e for e in np.unique(epoch_of) if e < length * period // epoch]
    epochs = [np.flatnonzero(epoch_of == e) for e in numbers]
    seconds = [[rows[second_of[rows] == s] for s in np.unique(second_of[rows])] for rows in epochs]

    def each(function, values):
        return np.array([function(values[..., rows]) for rows in epochs], dtype=float)

    def summed(function, values):
        return np.array([sum(function(values[..., rows]) for rows in within) for within in seconds], float)

    def above(name):
        values, level = data[name], np.zeros(len(slots))
        if method.threshold == "epoch-sd":
            for rows in epochs:
                level[rows] = max(values[rows].std(), 1e-9)
        elif method.threshold == "recording-sd":
            level += max(values.std(), 1e-9)
        else:
            level += method.threshold ** (2 if name.endswith("2") else 1)
        return values > level + (name == "ufm")

    out = {}
    for name, values in data.items():
        magnitude = values - 1 if name == "ufm" else abs(values)
        out[f"pim_{name}"] = abs(each(np.sum, magnitude)) / rate
        out[f"pims_{name}"] = abs(each(simpson, magnitude)) / rate
        out[f"zcm_{name}"] = each(np.sum, np.diff(above(name), prepend=above(name)[0]))
        out[f"tat_{name}"] = each(np.sum, above(name)) / rate
        out[f"mad_{name}"] = each(lambda v: abs(v - v.mean()).mean(), values)
    for metric in ("pim", "pims", "zcm", "tat", "mad"):
        plain, squared = (np.array([out[f"{metric}_f{a}{power}"] for a in "xyz"]) for power in ("", "2"))
        out |= {f"{metric}_f{a}_squared": row**2 for a, row in zip("xyz", plain, strict=True)}
        for name, rows in (("fxyz", plain), ("fxyz2", squared)):
            out[f"{metric}_{name}_sum"], out[f"{metric}_{name}_sum_root"] = sum(rows), np.sqrt(sum(rows))
        out[f"{metric}_fxyz_sum_squares"], out[f"{metric}_fxyz_norm"] = sum(plain**2), norm(plain)
    for axis in "xyz":
        changes = np.diff(data[f"zc_{axis}"] > -0.01)
        out[f"zc_ggir_{axis}"] = each(np.sum, np.append(changes[0] and epoch_of[0] == epoch_of[1], changes))
    raw, band = (np.array([data[prefix + axis] for axis in "xyz"]) for prefix in ("uf", "f"))
    taken = np.array([(slot * period * 32) // 1 > ((slot - 1) * period * 32) // 1 for slot in slots])

    def ai(v):
        return math.sqrt(max((v.var(axis=1).sum() - method.noise_variance) / 3, 0))

    def bai(v):
        variances = v.var(axis=1, ddof=1) if v.shape[1] > 1 else np.zeros(3)
        return math.sqrt(max(np.mean((variances - method.sigma0**2) / method.sigma0**2), 0))

    def watch(v):
        count = min(round(v.max() / 5 * 128), 128)
        return count if count > 2 else 0

    return numbers, out | {
        "enmo": each(np.mean, (data["ufm"] - 1).clip(0)),
        "en": each(np.mean, data["ufm"]),
        "hfen": each(np.mean, data["high"]),
        **{name: each(np.mean, data[name]) for name in ("mai", "bfen", "rocam")},
        "hfen_plus": each(np.mean, (data["high"] + data["low"] - 1).clip(0)),
        "hfen_plus_ggir": each(np.mean, (data["high"] + data["low15"] - 1).clip(0)),
        "hfen_plus_movisens": each(np.mean, data["high"] + (data["low"] - 1).clip(0)),
        "ai_ufxyz": each(ai, raw),
        "ai_fxyz": each(ai, band),
        "ai_1s": summed(lambda v: math.sqrt(v.var(axis=1).mean()), raw),
        "ai_bai": summed(bai, raw),
        "eeac": summed(lambda v: norm(v - v.mean(axis=1, keepdims=True)).sum(), raw) / each(len, raw[0]),
        "zc_movisens": out["zcm_narrow"],
        "pim_movisens": each(np.sum, abs(data["narrow"]).clip(max=0.384)) / rate,
        "actiwatch4": summed(watch, abs(data["watch"]) * taken),
        "vm3_star": out["pim_fxyz_norm"],
    }
