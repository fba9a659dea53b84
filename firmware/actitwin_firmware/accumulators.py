"""Accumulators: each turns an epoch of one dataset, or of three, into one integer."""

from . import log_format as fmt
from .datasets import Graph
from .kernels import BIAS, LIMB_BITS, LIMB_MASK, ONE_G
from .memory import clear

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .portable import Words

_UFM = 3
_NO_CAP = 1 << 28
_MOVISENS_CAP = 24576  # 0.384 g
_KEEP, _DROP, _RECTIFY = 1, 0, -1
_BEFORE_FIRST_SAMPLE = 2


def _mean(limbs: "Words", n: int) -> int:
    """The rounded mean of a two-limb sum, by long division, which stays within small integers."""
    high = limbs[1] - BIAS
    rest = ((high % n) << LIMB_BITS) + (limbs[0] - BIAS)
    return ((high // n) << LIMB_BITS) + (2 * rest + n) // (2 * n)


def _add(limbs: "Words", value: int) -> None:
    value += limbs[0] - BIAS
    limbs[0] = (value & LIMB_MASK) + BIAS
    limbs[1] += value >> LIMB_BITS


class History:
    """One dataset's epoch, kept for accumulators that need a second pass."""

    def __init__(self, graph: Graph, code: int) -> None:
        self._graph = graph
        self._lane = graph.lane(code)
        kernels, slots = graph.kernels, graph.configuration.slots
        narrow = code == _UFM
        self._kept = graph.memory.halves(slots) if narrow else graph.memory.words(slots)
        self._keep = kernels.keep_narrow if narrow else kernels.copy
        self._recall = kernels.recall_narrow if narrow else kernels.copy

    def keep(self, at: int, count: int) -> None:
        self._keep(self._lane, 0, self._kept, at, count)

    def recall(self, at: int, n: int) -> int:
        """Put the next of the epoch's n values into the graph's scratch lane. Returns how many."""
        graph = self._graph
        graph.attend()
        return self._recall(self._kept, at, graph.scratch, 0, min(n - at, graph.block))


class Histories:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._by_code: dict[int, History] = {}
        self.all: list[History] = []

    def of(self, code: int) -> History:
        if code not in self._by_code:
            self._by_code[code] = History(self._graph, code)
            self.all.append(self._by_code[code])
        return self._by_code[code]


class Spread:
    """The root of the mean variance of up to three datasets."""

    def __init__(self, graph: Graph, channels: int) -> None:
        self._graph = graph
        self._channels = channels
        self._moments = graph.memory.words(3 + 2 * channels)
        self._root = graph.memory.words(1)

    def add(self, lane: "Words", start: int, count: int, channel: int) -> None:
        self._graph.kernels.add_moments(0, 0, lane, start, count, self._moments, channel)

    def take(self, n: int, noise: int) -> int:
        kernels, scratch = self._graph.kernels, self._graph.scratch
        kernels.variance(self._moments, self._channels, n, noise, self._root, scratch)
        kernels.square_root(0, 0, self._root, scratch, 1)
        clear(self._moments)
        return self._root[0] - BIAS


class Accumulator:
    """After `finish`, `total` holds the integer to store, as two limbs."""

    state: "Words | None" = None

    def __init__(self, graph: Graph, histories: Histories, kind: str, code: int) -> None:
        self.graph = graph
        self.kernels = graph.kernels
        self.total = graph.memory.words(2)
        self.connect(histories, kind, code)

    def connect(self, histories: Histories, kind: str, code: int) -> None:
        raise NotImplementedError

    def add(self, slot: int, count: int) -> None:
        """Take in the lanes' first `count` values, which begin at that slot of the epoch."""

    def finish(self, n: int) -> None:
        """End an epoch of n > 0 samples."""


class Total(Accumulator):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        self._lane = self.graph.lane(code)
        self._centre, self._if_below, self._cap = {
            "mean": (0, _RECTIFY, _NO_CAP),
            "excess": (ONE_G, _DROP, _NO_CAP),
            "integral": (0, _RECTIFY, _NO_CAP),
            "net_integral": (ONE_G, _KEEP, _NO_CAP),
            "capped_integral": (0, _RECTIFY, _MOVISENS_CAP),
        }[kind]

    def add(self, slot: int, count: int) -> None:
        self.kernels.add_up(0, 0, self._lane, count, self._centre, self._if_below, self._cap, self.total)

    def finish(self, n: int) -> None:
        total = self.total
        if total[1] < BIAS:
            low = total[0] - BIAS
            total[0] = BIAS
            total[1] = BIAS + (BIAS - total[1])
            _add(total, -low)


class Threshold(Accumulator):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        graph = self.graph
        self._lane = graph.lane(code)
        self._changes = int(kind == "crossings")
        self._base = ONE_G if code == _UFM else 0
        self._last = graph.memory.words(1)
        clear(self._last, BIAS + _BEFORE_FIRST_SAMPLE)
        if self._changes:
            self.state = self._last

    def add(self, slot: int, count: int) -> None:
        self.count(self._lane, count, self.graph.configuration.threshold)

    def count(self, lane: "Words", count: int, threshold: int) -> None:
        self.kernels.count_above(lane, count, self._base + threshold, self._changes, self._last, self.total)


class OwnThreshold(Threshold):
    """Against the epoch's own standard deviation, which is known only at its end."""

    def connect(self, histories: Histories, kind: str, code: int) -> None:
        super().connect(histories, kind, code)
        self._history = histories.of(code)
        self._spread = Spread(self.graph, 1)

    def add(self, slot: int, count: int) -> None:
        pass

    def finish(self, n: int) -> None:
        scratch = self.graph.scratch
        at = 0
        while at < n:
            count = self._history.recall(at, n)
            self._spread.add(scratch, 0, count, 0)
            at += count
        threshold = self._spread.take(n, 0)
        at = 0
        while at < n:
            count = self._history.recall(at, n)
            self.count(scratch, count, threshold)
            at += count


class MeanDeviation(Accumulator):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        self._history = histories.of(code)

    def finish(self, n: int) -> None:
        self._add_up(n, 0, _KEEP)
        mean = _mean(self.total, n)
        clear(self.total)
        self._add_up(n, mean, _RECTIFY)

    def _add_up(self, n: int, centre: int, if_below: int) -> None:
        at = 0
        while at < n:
            count = self._history.recall(at, n)
            at += self.kernels.add_up(0, 0, self.graph.scratch, count, centre, if_below, _NO_CAP, self.total)


class ActivityIndex(Accumulator):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        self._lanes = self.graph.lanes(code)
        self._spread = Spread(self.graph, 3)

    def add(self, slot: int, count: int) -> None:
        for axis in range(3):
            self._spread.add(self._lanes[axis], 0, count, axis)

    def finish(self, n: int) -> None:
        _add(self.total, self._spread.take(n, self.graph.configuration.noise))


class BySecond(Accumulator):
    """Cuts the epoch into seconds, which a gap can leave short or empty."""

    def connect(self, histories: Histories, kind: str, code: int) -> None:
        self.lanes = self.graph.lanes(code)
        self.held = 0
        self._second = 0

    def add(self, slot: int, count: int) -> None:
        rate = self.graph.configuration.rate
        start = 0
        while start < count:
            second = (slot + start) // rate
            if second != self._second:
                self.finish(0)
                self._second = second
            piece = min(count - start, (second + 1) * rate - slot - start)
            self.hold(start, piece)
            self.held += piece
            start += piece

    def finish(self, n: int) -> None:
        if self.held:
            self.end_second()
            self.held = 0

    def hold(self, start: int, count: int) -> None:
        raise NotImplementedError

    def end_second(self) -> None:
        raise NotImplementedError


class ActivityIndexBySecond(BySecond):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        super().connect(histories, kind, code)
        self._spread = Spread(self.graph, 3)

    def hold(self, start: int, count: int) -> None:
        for axis in range(3):
            self._spread.add(self.lanes[axis], start, count, axis)

    def end_second(self) -> None:
        _add(self.total, self._spread.take(self.held, 0))


class DistanceFromSecond(BySecond):
    def connect(self, histories: Histories, kind: str, code: int) -> None:
        super().connect(histories, kind, code)
        memory = self.graph.memory
        self._axes = [memory.words(self.graph.configuration.rate) for _ in range(3)]
        self._sum = memory.words(2)

    def hold(self, start: int, count: int) -> None:
        for axis in range(3):
            self.kernels.copy(self.lanes[axis], start, self._axes[axis], self.held, count)

    def end_second(self) -> None:
        x, y, z = self._axes
        self.kernels.square_norm(0, 0, x, y, z, self.held, self._centre(x), self._centre(y), self._centre(z), x, y)
        self.kernels.square_root(0, 0, x, y, self.held)
        self.kernels.add_up(0, 0, x, self.held, 0, _KEEP, _NO_CAP, self.total)

    def _centre(self, values: "Words") -> int:
        clear(self._sum)
        self.kernels.add_up(0, 0, values, self.held, 0, _KEEP, _NO_CAP, self._sum)
        return _mean(self._sum, self.held)


def create(graph: Graph, histories: Histories, kind: str, code: int) -> Accumulator:
    threshold = OwnThreshold if graph.configuration.threshold == fmt.EPOCH_SD else Threshold
    classes: dict[str, type[Accumulator]] = {
        "time_above": threshold,
        "crossings": threshold,
        "mad": MeanDeviation,
        "ai": ActivityIndex,
        "ai_seconds": ActivityIndexBySecond,
        "eeac": DistanceFromSecond,
    }
    return classes.get(kind, Total)(graph, histories, kind, code)
