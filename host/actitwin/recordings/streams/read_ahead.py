"""Reading on a second core, while the first works on what was read before."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ...support.cores import threads
from ..limits import BLOCK_SAMPLES

_Piece = TypeVar("_Piece")


def read_ahead(pieces: Iterator[_Piece], length: int, size_of: Callable[[_Piece], int]) -> Iterator[_Piece]:
    """The same pieces of a recording with `length` slots. `size_of` gives the samples in one."""
    if length <= 2 * BLOCK_SAMPLES:
        yield from pieces
        return

    def fetch() -> list[_Piece]:
        # Small pieces go in batches: a change of thread costs more than one of them does.
        batch, size = [], 0
        while size < BLOCK_SAMPLES // 2 and (piece := next(pieces, None)) is not None:
            batch.append(piece)
            size += size_of(piece)
        return batch

    with threads(1) as reader:
        coming = reader.submit(fetch)
        while batch := coming.result():
            coming = reader.submit(fetch)
            yield from batch
