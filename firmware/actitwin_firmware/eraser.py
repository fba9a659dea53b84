"""Erasing, and the note in the chip's last sector that makes it safe.

The note says either that the log was downloaded, or that it is being erased. An erase that loses power
is finished at the next start, before anything can be recorded, so old data never mixes with new.
"""

import struct

from . import log_format as fmt
from .log import Log


class Eraser:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._flash = log.page.flash
        self._downloaded_pages = 0
        self._next = self._end = 0
        self.erasing = False

    def resume(self) -> None:
        page = self._log.page
        written = page.load(self._log.pages)
        records = page.records()
        if records and records[0][:2] in ((fmt.DOWNLOADED, 4), (fmt.ERASING, 4)):
            (pages,) = struct.unpack_from(fmt.NOTE_FIELDS, page.data, fmt.ENVELOPE_SIZE)
            if records[0][0] == fmt.DOWNLOADED:
                self._downloaded_pages = pages
            else:
                page.store(self._log.pages)  # It may be weak, and must outlast the first erase.
                self._begin(pages)
        elif written:
            # A torn note must not come to read as an order to erase, with new recordings in the log.
            self._remove_note()
        page.fill(0, 0xFF)

    def downloaded(self) -> bool:
        return self._log.used_pages() in (0, self._downloaded_pages)

    def confirm_download(self) -> None:
        if not self.downloaded():
            self._write_note(fmt.DOWNLOADED, self._log.used_pages())
            self._downloaded_pages = self._log.used_pages()

    def erase(self, whole_chip: bool) -> None:
        # One page more than the log, for a write that was torn too early to show.
        pages = self._log.pages if whole_chip else self._log.used_pages() + 1
        self._write_note(fmt.ERASING, pages)
        self._begin(pages)

    def bytes_left(self) -> int:
        return max(self._end - self._next, 0)

    def step(self) -> None:
        """Start the next erase if the chip is free. The link stays served meanwhile."""
        if self._flash.busy():
            return
        if self._next < self._end:
            size = fmt.BLOCK if self._next + fmt.BLOCK <= self._log.pages * fmt.PAGE else fmt.SECTOR
            self._flash.erase(self._next, size)
            self._next += size
        else:
            self._remove_note()
            self.erasing = False

    def _begin(self, pages: int) -> None:
        self._log.reset(0, suspect=True)
        self._downloaded_pages = 0
        self._next, self._end = 0, min(pages, self._log.pages) * fmt.PAGE
        self.erasing = True

    def _write_note(self, kind: int, pages: int) -> None:
        self._remove_note()
        page = self._log.page
        struct.pack_into(fmt.NOTE_FIELDS, page.data, fmt.ENVELOPE_SIZE, pages)
        page.seal(0, kind, struct.calcsize(fmt.NOTE_FIELDS), self._log.pages, 0)
        page.store(self._log.pages)
        self._flash.wait()

    def _remove_note(self) -> None:
        self._flash.erase(self._log.pages * fmt.PAGE, fmt.SECTOR)
        self._flash.wait()
