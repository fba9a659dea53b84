"""How well the classes agree with a user's labels."""

import numpy as np
import polars as pl

from ...support.array_types import Floats, Integers
from ..cut_points import CLASS_NAMES, MISSING, SLEEP, WAKE


def confusion(labelled: Integers, found: Integers, epoch: float) -> Floats:
    """Minutes by label and by class, where an epoch has both. Rows and columns are those of CLASS_NAMES."""
    minutes = np.zeros((len(CLASS_NAMES), len(CLASS_NAMES)))
    both = (labelled != MISSING) & (found != MISSING)
    np.add.at(minutes, (labelled[both], found[both]), epoch / 60)
    return minutes


def scores(confusions: list[Floats]) -> pl.DataFrame:
    """A row for each of the `confusion`s, and a last for all together, whose minutes are means."""
    rows = [_scores(each) for each in (*confusions, np.mean(confusions, axis=0))]
    errors = [abs(row["sleep_error_min"] or 0) for row in rows[:-1]]
    table = pl.DataFrame(rows, dict.fromkeys(rows[0], pl.Float64))
    return table.insert_column(-2, pl.Series("absolute_error_min", [*errors, float(np.mean(errors))], pl.Float64))


def _scores(minutes: Floats) -> dict[str, float | None]:
    # Whatever is not called sleep is called waking, non-wear included.
    sides = np.eye(2)[(np.arange(len(minutes)) == SLEEP).astype(int)]
    (both_awake, false_sleep), (false_wake, both_asleep) = binary = sides.T @ minutes @ sides
    named = minutes.copy()
    named[WAKE] = 0
    names_intensities = named.sum() > named[SLEEP].sum()
    return {
        "labelled_min": binary.sum(),
        "accuracy": np.trace(binary) / binary.sum(),
        "kappa": _kappa(binary),
        "sensitivity": _share(both_asleep, both_asleep + false_wake),
        "specificity": _share(both_awake, both_awake + false_sleep),
        "labelled_sleep_min": both_asleep + false_wake,
        "sleep_error_min": false_sleep - false_wake,
        "class_accuracy": np.trace(named) / named.sum() if names_intensities else None,
        "class_kappa": _kappa(named) if names_intensities else None,
    }


def _kappa(minutes: Floats) -> float | None:
    shares = minutes / minutes.sum()
    chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return _share(np.trace(shares) - chance, 1 - chance)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
