"""Pages that failed their read-back. The device wrote their contents again further on, and named them."""

import numpy as np

from actitwin_firmware import log_format as fmt

from ..support.array_types import Flags, Integers
from .records import Records
from .spans import covered_before, spans


class BadPages:
    def __init__(self, records: Records) -> None:
        naming, (first, count) = records.of_kind(fmt.BAD_PAGES, fmt.BAD_PAGES_FIELDS)
        # A page is tried before it is named, so no record can excuse what lies beyond itself.
        end = np.minimum(first + count, naming.at // fmt.PAGE + 1)
        #: Rows of first and end page.
        self.spans = spans(first[first < end], end[first < end])
        self.count = int(np.diff(self.spans).sum())

    def hold(self, offsets: Integers) -> Flags:
        """Which of these bytes lie in a bad page."""
        pages = offsets // fmt.PAGE
        return covered_before(self.spans, pages + 1) > covered_before(self.spans, pages)

    def elsewhere(self, debris: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """The parts of these spans of bytes that lie in other pages."""
        if not self.count:
            return debris
        starts, ends = (self.spans * fmt.PAGE).T
        left = []
        for start, end in debris:
            for row in range(int(np.searchsorted(ends, start, "right")), int(np.searchsorted(starts, end))):
                left.append((start, int(starts[row])))
                start = int(ends[row])
            left.append((start, end))
        return [(start, end) for start, end in left if start < end]

    def __str__(self) -> str:
        return (
            f"{self.count:,} pages of the flash did not take a write, the first being page {self.spans[0, 0]}; "
            "the device went on past them, but the chip may be wearing out"
        )
