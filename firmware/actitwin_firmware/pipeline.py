"""Samples in, an epoch's integers out. Allocates only when it is built."""

from . import accumulators
from . import log_format as fmt
from .configuration import require
from .datasets import Graph
from .memory import clear

_SAMPLES, _CLIPPED, _MOVED = 0, 1, 2


class Pipeline:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        histories = accumulators.Histories(graph)
        codes = graph.configuration.signals
        self.accumulators: list[accumulators.Accumulator] = []
        for at in range(0, len(codes), 2):
            require(codes[at] < len(fmt.ACCUMULATORS), "accumulator")
            kind = fmt.ACCUMULATORS[codes[at]]
            self.accumulators.append(accumulators.create(graph, histories, kind, codes[at + 1]))
        self._datasets = graph.in_order()
        self._histories = histories.all
        states = [dataset.state for dataset in self._datasets] + [each.state for each in self.accumulators]
        #: What a checkpoint holds.
        self.states = [state for state in states if state is not None]
        self._tally = graph.memory.halves(6)
        self._restart = 1

    def add(self, samples: object, start: int, count: int, slot: int) -> None:
        """Take in samples that begin at that slot of the epoch, and do not pass its end."""
        graph = self._graph
        while count:
            piece = min(count, graph.block)
            for dataset in self._datasets:
                dataset.compute(samples, start, piece, self._restart)
                graph.attend()
            self._restart = 0
            for history in self._histories:
                history.keep(self._tally[_SAMPLES], piece)
            for accumulator in self.accumulators:
                accumulator.add(slot, piece)
            graph.kernels.inspect(samples, start, piece, self._tally)
            start += piece
            slot += piece
            count -= piece

    def interrupt(self) -> None:
        """Slots were missed, so the next sample is a restart."""
        self._restart = 1

    def samples(self) -> int:
        return self._tally[_SAMPLES]

    def clipped(self) -> int:
        return self._tally[_CLIPPED]

    def flags(self) -> int:
        return fmt.STUCK if self._tally[_SAMPLES] > 1 and not self._tally[_MOVED] else 0

    def finish(self) -> None:
        for accumulator in self.accumulators:
            accumulator.finish(self._tally[_SAMPLES])

    def clear(self) -> None:
        clear(self._tally, 0)
        for accumulator in self.accumulators:
            clear(accumulator.total)
