"""The Datasets table of docs/numerics.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...signals import AXES, DATASETS
from ...signals.arithmetic import UNITS_PER_COUNT, UNITS_PER_G, Arithmetic
from ...support.array_types import Floats
from ..framing import Frame
from .filters import run_cascade, run_median
from .rounding import root, rounded


class Datasets:
    """Turns frames of counts into the named datasets, which must each follow their inputs."""

    def __init__(self, arithmetic: Arithmetic, names: Sequence[str]) -> None:
        self._arithmetic = arithmetic
        self._names = names
        #: Each dataset's state words, in the order of a checkpoint.
        self.state = {name: np.zeros(words) for name in names if (words := self._state_words(name))}

    def compute(self, frame: Frame, counts: Floats) -> tuple[dict[str, Floats], list[Floats]]:
        """From counts (3 × n): the datasets, and each entry of `state` as every epoch left it."""
        restarts = np.zeros(counts.shape[1], dtype=np.bool_)
        restarts[frame.restarts] = True
        values = dict(zip(AXES, self._calibrated(counts), strict=True))
        states: dict[str, Floats] = {}
        for name in self._names:
            if name in values:
                continue
            dataset = DATASETS[name]
            inputs = [values[source] for source in dataset.inputs]
            if dataset.filter:
                self._filter(dataset.filter, frame, restarts, values, states)
            elif dataset.operation == "difference":
                values[name] = np.where(restarts, 0.0, np.diff(inputs[0], prepend=self.state[name]))
                states[name] = inputs[0][frame.epochs.bounds[1:] - 1, None]
            elif dataset.operation == "median":
                window = self.state[name]
                values[name], states[name] = run_median(inputs[0], window, restarts, frame.epochs.bounds)
            else:
                values[name] = self._combine(dataset.operation, inputs)
        for name, words in self.state.items():
            words[:] = states[name][-1]
        return values, [states[name] for name in self.state]

    def _state_words(self, name: str) -> int:
        dataset = DATASETS[name]
        if dataset.filter:
            return 2 * len(self._arithmetic.filters[dataset.filter].sections)
        return {"difference": 1, "median": self._arithmetic.rate}.get(dataset.operation, 0)

    def _calibrated(self, counts: Floats) -> list[Floats]:
        if not any(self._arithmetic.calibration):
            return list(UNITS_PER_COUNT * counts)
        xx, xy, yy, xz, yz, zz, *offsets = self._arithmetic.calibration
        x, y, z = counts
        corrections = (xx * x, xy * x + yy * y, xz * x + yz * y + zz * z)
        return [
            UNITS_PER_COUNT * axis + rounded(correction / 128) + offset
            for axis, correction, offset in zip(counts, corrections, offsets, strict=True)
        ]

    def _combine(self, operation: str, inputs: list[Floats]) -> Floats:
        match operation, inputs:
            case "choice", _:
                return inputs[self._arithmetic.axis]
            case "norm", [a, b, c]:
                return root(a * a + b * b + c * c)
            case "distance", [a]:
                return np.abs(a - UNITS_PER_G)
            case "sum", [a, b]:
                return a + b
        raise ValueError(f"the device has no operation {operation!r}")

    def _filter(
        self,
        filter_name: str,
        frame: Frame,
        restarts: NDArray[np.bool_],
        values: dict[str, Floats],
        states: dict[str, Floats],
    ) -> None:
        """Add every dataset that passes through this filter: together they take no longer than one."""
        names = [name for name in self._names if DATASETS[name].filter == filter_name]
        inputs = [values[DATASETS[name].inputs[0]] for name in names]
        state = np.array([self.state[name] for name in names])
        cascade = self._arithmetic.filters[filter_name]
        outputs, after = run_cascade(cascade, inputs, state, restarts, frame.epochs.bounds)
        for row, name in enumerate(names):
            values[name], states[name] = outputs[row], after[:, row]
