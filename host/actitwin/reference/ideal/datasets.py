"""From samples to the catalogue's datasets."""

from collections.abc import Callable, Iterable

import numpy as np

from ...signals import AXES, DATASETS, with_inputs
from ...support.array_types import Floats
from ...support.jit import jit
from ..framing import Frame, separate
from ..method import Method
from .butterworth import Butterworth
from .changes import Difference, RunningMedian
from .counts import Counts

ACTIWATCH_RANGE_G = 5.0

_Values = dict[str, Floats]
_Step = Callable[[Frame, _Values], None]


class Datasets:
    """Computes the wanted datasets, and their inputs, for one frame after another."""

    def __init__(self, wanted: Iterable[str], rate: float, method: Method) -> None:
        self._rate, self._method = rate, method
        self._steps: list[_Step] = []
        waiting = [name for name in with_inputs(wanted) if name not in AXES]
        while waiting:
            dataset = DATASETS[waiting[0]]
            if dataset.operation in ("filter", "counts"):
                kind = dataset.operation, dataset.filter
                names = [n for n in waiting if (DATASETS[n].operation, DATASETS[n].filter) == kind][:3]
                self._steps.append(self._recursive_step(names))
            else:
                names = waiting[:1]
                self._steps.append(self._step(waiting[0]))
            waiting = [name for name in waiting if name not in names]

    def compute(self, frame: Frame) -> _Values:
        calibration = self._method.calibration
        axes = separate(calibration.apply(frame.samples)) if calibration else frame.axes
        values = dict(zip(AXES, axes, strict=True))
        for step in self._steps:
            step(frame, values)
        return values

    def _recursive_step(self, names: list[str]) -> _Step:
        """Up to three datasets through the same filter. Three take no longer than one."""
        name, method = DATASETS[names[0]].filter, self._method
        steady = method.filter_start == "steady"
        run = Butterworth(method.filter(name), self._rate, steady) if name else Counts(self._rate)
        x, y, z = (DATASETS[name].inputs[0] for name in (names * 3)[:3])

        def step(frame: Frame, values: _Values) -> None:
            values.update(zip(names, run(frame, values[x], values[y], values[z]), strict=False))

        return step

    def _step(self, name: str) -> _Step:
        dataset, axis = DATASETS[name], "xyz".index(self._method.axis)
        operations: dict[str, Callable[..., Floats]] = {
            "choice": lambda _, *axes: axes[axis],
            "norm": lambda _, x, y, z: norm(x, y, z),
            "distance": lambda _, v: np.abs(v - 1),
            "excess": lambda _, v: np.maximum(v - 1, 0),
            "sum": lambda _, a, b: a + b,
            "absolute": lambda _, v: np.abs(v),
            "square": lambda _, v: v * v,
            "limit": lambda _, v: np.clip(v, -ACTIWATCH_RANGE_G, ACTIWATCH_RANGE_G),
            "difference": Difference(),
            "median": RunningMedian(self._rate),
        }
        operation = operations[dataset.operation]

        def step(frame: Frame, values: _Values) -> None:
            values[name] = operation(frame, *(values[source] for source in dataset.inputs))

        return step


def norm(x: Floats, y: Floats, z: Floats) -> Floats:
    norms = np.empty_like(x)
    _norm(x, y, z, norms)
    return norms


@jit
def _norm(x: Floats, y: Floats, z: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = np.sqrt(x[i] * x[i] + y[i] * y[i] + z[i] * z[i])
