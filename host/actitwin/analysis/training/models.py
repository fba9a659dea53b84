"""Models that tell the classes apart, and how well they do on a participant whom they have not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any, Literal, get_args

import numpy as np

from ...errors import InputError
from ...support.array_types import Floats, Integers
from ...support.cores import cores
from ...support.progress import progress
from ..cut_points import CLASSES, SLEEP

LEARNED = CLASSES[SLEEP:]
#: From the values and classes of some epochs to the classes of others. Classes index LEARNED.
Model = Callable[[Floats, Integers, Floats], Integers]
ForestInputs = Literal["values", "classes", "both"]


def best_levels(values: Floats, classes: Integers) -> Floats:
    """The rising levels that put the most values in their own class; infinite where a class at an end is empty.

    The objective is a step function, on which a general optimiser stalls. But it is a sum over the
    classes, so dynamic programming finds its true maximum under the constraint.
    """
    distinct, rank = np.unique(values, return_inverse=True)
    # below[k, i]: how many values of class k are among the i smallest distinct ones.
    below = np.zeros((len(LEARNED), len(distinct) + 1), np.int64)
    np.add.at(below, (classes, rank + 1), 1)
    below = below.cumsum(axis=1)
    best, gains = below[0], []
    for counts in below[1:]:
        gains.append(best - counts)
        best = counts + np.maximum.accumulate(gains[-1])
    places = [len(distinct)]
    for gain in reversed(gains):
        ties = np.flatnonzero(gain[: places[-1] + 1] == gain[: places[-1] + 1].max())
        places.append(int(ties[len(ties) // 2]))
    between = np.r_[-math.inf, (distinct[:-1] + distinct[1:]) / 2, math.inf]
    return np.asarray(between[places[:0:-1]])


def by_levels(values: Floats, classes: Integers, unseen: Floats) -> Integers:
    return np.searchsorted(best_levels(values, classes), unseen)


@dataclass(frozen=True)
class Forest:
    """How to grow a random forest. Raises InputError if it cannot be grown as asked."""

    trees: int
    #: The signals' values, the classes that each signal's cut points give (as in Tsanas's Figure 5), or both.
    inputs: ForestInputs
    jobs: int | None

    def __post_init__(self) -> None:
        if self.inputs not in get_args(ForestInputs):
            raise InputError(f"the forest takes values, classes or both, not {self.inputs!r}")
        if not find_spec("sklearn"):
            raise InputError(
                "the forest needs scikit-learn: `pip install scikit-learn` (the `learn` extra), "
                "or do without by --trees 0"
            )

    def grown(self, values: Floats, classes: Integers, names: Sequence[object] = LEARNED) -> Any:
        """A scikit-learn classifier from rows of the signals' values to the `names` of the classes."""
        from sklearn.ensemble import RandomForestClassifier
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import FunctionTransformer

        trees = RandomForestClassifier(self.trees, max_features="sqrt", random_state=0, n_jobs=self.jobs or cores())
        model = trees
        if self.inputs != "values":
            levels = [best_levels(column, classes) for column in values.T]
            model = make_pipeline(FunctionTransformer(partial(_classes_of, levels, self.inputs == "both")), trees)
        model.fit(values, np.array(names)[classes])
        # Threads would add the trees' votes in any order, and so might break a tie either way.
        trees.set_params(n_jobs=1)
        return model

    def __call__(self, values: Floats, classes: Integers, unseen: Floats) -> Integers:
        return np.asarray(self.grown(values, classes, range(len(LEARNED))).predict(unseen))


def _classes_of(levels: list[Floats], with_values: bool, values: Floats) -> Floats:
    columns = list(np.transpose(values))
    classes = [np.searchsorted(own, column) for own, column in zip(levels, columns, strict=True)]
    return np.column_stack(classes + columns * with_values)


def left_out_confusions(model: Model, values: Floats, classes: Integers, participants: Integers) -> Integers:
    """For each participant, counts by true and predicted class from a model fitted to all the others."""
    counts = np.zeros((participants.max() + 1, len(LEARNED), len(LEARNED)), np.int64)
    with progress("Leaving out each participant", len(counts)) as reached:
        for participant, confusion in enumerate(counts):
            own = participants == participant
            np.add.at(confusion, (classes[own], model(values[~own], classes[~own], values[own])), 1)
            reached(participant + 1)
    return counts


def scores(confusions: Integers) -> dict[str, float]:
    pooled = confusions.sum(axis=0)
    true, predicted, total = pooled.sum(axis=1), pooled.sum(axis=0), pooled.sum()
    accuracy, chance = np.trace(pooled) / total, (true / total) @ (predicted / total)
    each = np.trace(confusions, axis1=1, axis2=2) / confusions.sum(axis=(1, 2))
    return {
        "accuracy": accuracy,
        "balanced_accuracy": np.mean(np.diag(pooled)[true > 0] / true[true > 0]),
        "kappa": (accuracy - chance) / (1 - chance),
        "participant_mean": each.mean(),
        "participant_sd": each.std(ddof=1),
    }
