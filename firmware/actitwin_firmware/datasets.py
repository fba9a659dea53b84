"""The graph of datasets. Each is computed once a block, into its own lane, whichever signals use it."""

from . import log_format as fmt
from .configuration import Configuration, require
from .kernels import Kernels
from .memory import Memory, clear

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .portable import Words

# Where an axis's three gain errors are among the calibration's six; None where K has a zero.
_GAIN_ERRORS = ((0, None, None), (1, 2, None), (3, 4, 5))


class Dataset:
    state: "Words | None" = None

    def __init__(self, graph: "Graph", source: int, parameter: int) -> None:
        self.graph = graph
        self.connect(source, parameter)
        self.lane = graph.memory.words(graph.block)

    def connect(self, source: int, parameter: int) -> None:
        self.source = self.graph.lane(source)

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        raise NotImplementedError


class Axis(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        calibration = self.graph.configuration.calibration
        self._axis = parameter
        self._gains = [0 if i is None else calibration[i] for i in _GAIN_ERRORS[parameter]]
        self._offset = calibration[6 + parameter]

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        gains = self._gains
        self.graph.kernels.load_axis(
            samples, start, count, self._axis, gains[0], gains[1], gains[2], self._offset, self.lane
        )


class Norm(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        self._axes = self.graph.lanes(source)

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        graph, axes = self.graph, self._axes
        graph.kernels.square_norm(0, 0, axes[0], axes[1], axes[2], count, 0, 0, 0, self.lane, graph.scratch)
        graph.kernels.square_root(0, 0, self.lane, graph.scratch, count)


class Distance(Dataset):
    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        self.graph.kernels.distance(self.source, self.lane, count)


class Sum(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        self.source = self.graph.lane(source)
        self._second = self.graph.lane(parameter)

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        self.graph.kernels.add_lanes(self.source, self._second, self.lane, count)


class Filter(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        configuration = self.graph.configuration
        require(parameter in configuration.filters, "missing filter")
        self.source = self.graph.lane(source)
        self._design = configuration.stored
        self._at = configuration.filters[parameter]
        self.state = self.graph.memory.words(2 * self._design[self._at + 1])

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        self.graph.kernels.cascade(0, 0, self.source, self.lane, count, self._design, self._at, self.state, restart)


class Difference(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        self.source = self.graph.lane(source)
        self.state = self._last = self.graph.memory.words(1)

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        if restart:
            self._last[0] = self.source[0]
        self.graph.kernels.difference(self.source, self.lane, count, self._last)


class Median(Dataset):
    def connect(self, source: int, parameter: int) -> None:
        self.source = self.graph.lane(source)
        self.state = self._window = self.graph.memory.words(self.graph.configuration.rate)
        self._ranks = self.graph.memory.words(self.graph.configuration.rate)

    def compute(self, samples: object, start: int, count: int, restart: int) -> None:
        window = self._window
        if restart:
            clear(window)
            clear(self._ranks)
        self.graph.kernels.running_median(self.source, self.lane, count, window, self._ranks, len(window))


_OPERATIONS = {
    "axis": Axis,
    "norm": Norm,
    "distance": Distance,
    "sum": Sum,
    "filter": Filter,
    "difference": Difference,
    "median": Median,
}


class Graph:
    """`attend` is called between kernels, so that long work never makes a sample late."""

    def __init__(
        self,
        configuration: Configuration,
        kernels: Kernels,
        memory: Memory,
        block: int,
        attend: "Callable[[], None]",
    ) -> None:
        self.configuration = configuration
        self.kernels = kernels
        self.memory = memory
        self.block = min(block, configuration.slots)
        self.attend = attend
        self.scratch = memory.words(self.block)
        self._datasets: dict[int, Dataset] = {}

    def lane(self, code: int) -> "Words":
        """The lane of a dataset, which is added with its inputs on first use."""
        require(code < len(fmt.DATASETS), "dataset")
        _, operation, source, parameter = fmt.DATASETS[code]
        if operation == "choice":
            return self.lane(source + self.configuration.axis)
        if code not in self._datasets:
            self._datasets[code] = _OPERATIONS[operation](self, source, parameter)
        return self._datasets[code].lane

    def lanes(self, first: int) -> "list[Words]":
        return [self.lane(first + axis) for axis in range(3)]

    def in_order(self) -> "list[Dataset]":
        """Codes rise along every edge of the graph, so this puts each dataset after its inputs."""
        return [self._datasets[code] for code in sorted(self._datasets)]
