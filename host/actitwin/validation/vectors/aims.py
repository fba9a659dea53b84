"""Samples aimed at a signal's threshold, and at the ties in its filter."""

import numpy as np

from ...reference.framing import Spans
from ...reference.quantised.accumulators import FINE_STEP, REMEMBERING_ABOVE, comparison
from ...signals import DATASETS, Signal, with_inputs
from ...signals.arithmetic import HIGHEST_COUNT, UNITS_PER_G
from ...support.array_types import Counts, Flags, Integers
from .draft import POSE, Draft
from .patterns import as_counts
from .slips import RIGHT, Slip, products, tie_period
from .steering import ONCE, Steering

#: Some aims cannot be met, such as a threshold that the filter never reaches.
_ATTEMPTS = 12
_BISECTIONS = 200
#: Under `epoch-sd`, the search makes each epoch's standard deviation about this.
_CHOSEN_SD = UNITS_PER_G
#: By then a filter has forgotten the last movement, to a few units.
_SETTLING_SECONDS = 15
#: How far, in counts, one round after another looks around the best sample so far.
_SEARCH_RADII = (HIGHEST_COUNT, 256, 32, *[8] * 30)
_SAMPLES_A_ROUND = 2000


def sample_where(draft: Draft, name: str, value: int) -> Counts:
    """One sample that gives an unfiltered dataset this value, or failing that the nearest found."""
    best = POSE
    for radius in _SEARCH_RADII:
        tried = as_counts(np.vstack([best, best + draft.random.uniform(-radius, radius, (_SAMPLES_A_ROUND, 3))]))
        misses = np.abs(draft.values(name, tried[None])[0] - value)
        best = tried[misses.argmin()]
        if not misses.min():
            break
    return best[None]


class Aim:
    """Adds samples to a draft, which show in one signal. `through` is the filter to steer, if it has any."""

    def __init__(self, draft: Draft, signal: Signal, through: str | None) -> None:
        self._draft, self._signal, self._name = draft, signal, signal.datasets[-1]
        fixed = draft.arithmetic.threshold
        self._tunes_sd = signal.takes_threshold and fixed is None
        self._level = self._level_for(np.zeros(1, np.int64), _CHOSEN_SD if fixed is None else fixed)
        filtered = [name for name in with_inputs([self._name]) if through and DATASETS[name].filter == through]
        self._steering = Steering(draft, filtered[-1], self._level * signal.takes_threshold) if filtered else None

    def settle(self) -> None:
        """A norm follows the steered axis only while the others are still."""
        if self._steering and self._steering.name != self._name:
            self._draft.rest(_SETTLING_SECONDS * self._draft.arithmetic.rate)

    def land(self, offset: int) -> None:
        """Put a value on the threshold plus an `offset` of −1, 0 or 1, as a peak if crossings are counted.

        A filter's output is also put on the brink: one bit more inside it, or less, would round to the other side.
        """
        steering = self._steering
        if steering is None:
            self._make_room(2)
            self._draft.add(np.vstack([POSE, sample_where(self._draft, self._name, self._level + offset), POSE]))
        else:
            self._make_room(2 * steering.half)
            edge = self._lowest_above(steering)
            target = edge if offset > 0 else edge - 1 + (offset << steering.cascade.guard)
            for _ in range(_ATTEMPTS):
                tails = self._landings(steering, target)
                if self._take(tails, steering.run(tails, RIGHT).y[:, -2] == target, steering):
                    break
        self._end_full_epoch()

    def expose(self, slips: list[Slip]) -> None:
        """Bring about the tie that each slip breaks wrongly, and carry its one bit through to the signal."""
        self.settle()
        for slip in slips:
            self._expose(slip)
        self.end_tuned_epoch()

    def _expose(self, slip: Slip) -> None:
        steering, draft = self._steering, self._draft
        assert steering
        self._make_room(4 * steering.half)
        for _ in range(_ATTEMPTS):
            ties = self._ties(steering, slip)
            tails = np.concatenate([ties, steering.at_random(len(ties))], axis=1)
            if self._signal.takes_threshold:
                differs = steering.run(tails, slip).y != steering.run(tails, RIGHT).y
                if self._take(ties, differs[:, ties.shape[1] :].sum(axis=1), steering):
                    self._land_between(steering, slip)
                    break
            else:
                right, wrong = (np.abs(draft.values(self._name, tails, port)).sum(axis=1) for port in (RIGHT, slip))
                if self._take(tails, right != wrong, steering):
                    break

    def end_epoch(self) -> None:
        """Under `epoch-sd`, with a wave of just the height that puts the threshold where the landings are."""
        draft, left = self._draft, self._draft.left_in_epoch
        if not (self._tunes_sd and left):
            draft.rest(left)
            return
        earlier = draft.latest(self._name, draft.epoch_size - left)
        axis = self._steering.axis if self._steering else 2
        hertz = np.mean(self._steering.cutoffs) if self._steering else draft.arithmetic.rate / 2
        wave, tail = np.cos(np.pi * hertz * np.arange(left) / draft.arithmetic.rate) ** 2, np.tile(POSE, (left, 1))
        low, high = 0.0, float(HIGHEST_COUNT)
        for _ in range(_BISECTIONS):
            height = (low + high) / 2
            tail[:, axis] = as_counts(POSE[axis] + height * wave + draft.random.uniform(-1, 1, left))
            level = self._level_for(np.append(earlier, draft.values(self._name, tail[None])), None)
            if level == self._level:
                break
            low, high = (height, high) if level < self._level else (low, height)
        draft.add(tail)
        self._level += FINE_STEP  # The next epoch tries another brink.

    def end_tuned_epoch(self) -> None:
        """Before another aim's samples, which would move a threshold of `epoch-sd` from under this one's."""
        if self._tunes_sd:
            self.end_epoch()

    def _level_for(self, epoch: Integers, threshold: int | None) -> int:
        return int(np.max(comparison(self._name, epoch, Spans(np.array([0, len(epoch)])), threshold)[1]))

    def _lowest_above(self, steering: Steering) -> int:
        """The least y that rounds to more than the threshold."""
        return (2 * self._level + 1) << steering.cascade.guard >> 1

    def _ties(self, steering: Steering, slip: Slip) -> Counts:
        period = tie_period(products(steering.cascade)[slip.product])
        tails = steering.towards(period // 2, period, lambda run: run.operand, slip)
        is_tie: Flags = steering.run(tails, slip).operand[:, -1] % period == period // 2
        return tails[is_tie]

    def _landings(self, steering: Steering, target: int) -> Counts:
        """Tails whose last sample but one is near the target."""
        tails = steering.towards(target, ONCE, lambda run: run.y, RIGHT)
        tails = np.concatenate([tails, steering.at_random(len(tails))[:, :1]], axis=1)
        if self._signal.accumulator not in REMEMBERING_ABOVE:
            return tails
        # On a slope, a sample that changes sides only moves a crossing. On a peak, it makes two.
        return tails[(self._draft.values(self._name, tails)[:, [-3, -1]] <= self._level).all(axis=1)]

    def _land_between(self, steering: Steering, slip: Slip) -> None:
        """Put the threshold between the right filter's output and the wrong one's."""
        for _ in range(_ATTEMPTS):
            tails = self._landings(steering, self._lowest_above(steering))
            right, wrong = (self._draft.values(self._name, tails, port)[:, -2] > self._level for port in (RIGHT, slip))
            if self._take(tails, right != wrong, steering):
                break
        self._end_full_epoch()

    def _take(self, tails: Counts, merits: Flags | Integers, steering: Steering) -> bool:
        """Add the best tail. If none has merit, add one sample, so that the next attempt has other tails."""
        found = bool(merits.any())
        self._draft.add(tails[merits.argmax()] if found else steering.at_random(1)[0, :1])
        return found

    def _make_room(self, lead: int) -> None:
        """Under `epoch-sd`, have the landing after `lead` more samples fall in the first half of an epoch."""
        left_then = (self._draft.left_in_epoch - lead) % self._draft.epoch_size
        if self._tunes_sd and left_then < self._draft.epoch_size / 2:
            self._draft.rest(left_then + 1)

    def _end_full_epoch(self) -> None:
        longest_aim = 6 * self._steering.half if self._steering else 3
        if self._draft.left_in_epoch - longest_aim < self._draft.epoch_size / 2:
            self.end_tuned_epoch()
