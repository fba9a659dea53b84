"""One pass over a recording, as frames or as a dataset."""

from collections.abc import Iterator

from ...errors import InputError
from ...recordings.model import Recording
from ...recordings.streams.read_ahead import read_ahead
from ...signals import DATASETS, rate_must_exceed
from ...support.array_types import Floats
from ...support.jit import expect
from ...support.progress import progress
from ..framing import Frame, Framer, Grid
from ..method import Method
from .datasets import Datasets

# For work that has no use for epochs. Any whole number of seconds would do.
_MINUTE = 60


def epoch_frames(recording: Recording, epoch: float, label: str) -> Iterator[Frame]:
    """The epochs that hold a sample, but for a last partial one."""
    framer = Framer(Grid(recording.rate, epoch))
    yield from _feed(framer, recording, label)
    yield from framer.advance(recording.length)


def all_frames(recording: Recording, label: str) -> Iterator[Frame]:
    """Every sample."""
    framer = Framer(Grid(recording.rate, _MINUTE))
    yield from _feed(framer, recording, label)
    yield from framer.flush()


def _feed(framer: Framer, recording: Recording, label: str) -> Iterator[Frame]:
    expect(recording.length)
    frames = (frame for start, xyz in recording.blocks() for frame in framer.feed(start, xyz))
    with progress(label, recording.length) as reached:
        # Asking for the axes here has the second core separate them.
        for frame in read_ahead(frames, recording.length, lambda frame: frame.axes.shape[1]):
            yield frame
            reached(int(frame.run_slots[-1] + frame.runs.sizes[-1]))


def dataset(recording: Recording, name: str, method: Method | None = None) -> Iterator[tuple[int, Floats]]:
    """Any dataset of the catalogue, piece by piece: a first slot, and the values in the slots from it on."""
    name = name.strip().lower()
    if name not in DATASETS:
        raise InputError(f"unknown dataset {name!r}: choose from {', '.join(DATASETS)}")
    if recording.rate <= (limit := rate_must_exceed([name])):
        raise InputError(
            f"{name} filters at {limit / 2:g} Hz, which is not below half of {recording.rate:g} Hz: "
            f"it needs a rate of over {limit:g} Hz"
        )
    return _pieces(recording, name, Datasets([name], recording.rate, method or Method()))


def _pieces(recording: Recording, name: str, datasets: Datasets) -> Iterator[tuple[int, Floats]]:
    for frame in all_frames(recording, f"Computing {name}"):
        values, bounds = datasets.compute(frame)[name], frame.runs.bounds
        for slot, start, stop in zip(frame.run_slots.tolist(), bounds[:-1], bounds[1:], strict=True):
            yield slot, values[start:stop]
