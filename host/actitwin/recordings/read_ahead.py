"""Reading on a second core, while the first works on what was read before."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from .limits import BLOCK_SAMPLES
from .model import Block, Recording


def read_ahead(recording: Recording) -> Iterator[Block]:
    """The same blocks as `recording.blocks()`."""
    blocks = recording.blocks()
    if recording.length <= 2 * BLOCK_SAMPLES:
        yield from blocks
        return

    def fetch() -> list[Block]:
        # Small blocks go in batches: a change of thread costs more than one of them does.
        batch, size = [], 0
        while size < BLOCK_SAMPLES // 2 and (block := next(blocks, None)) is not None:
            batch.append(block)
            size += len(block.xyz)
        return batch

    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(fetch)
        while batch := coming.result():
            coming = reader.submit(fetch)
            yield from batch
