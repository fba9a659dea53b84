"""Erasing, and the note in the chip's last sector that makes it safe.

The note says either that the log was downloaded, or that it is being erased. An erase that loses power
is finished at the next start, before anything can be recorded, so old data never mixes with new.
A chip does not say when an erase has failed, so all that is erased is read back.
"""

import struct

from . import log_format as fmt
from .log import Log

# A block that stays unerased is tried again after this many steps, which is ten seconds or so.
_STEPS_BETWEEN_TRIES = 1000


class Eraser:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._page = log.page
        self._flash = log.page.flash
        self._downloaded_pages = 0
        # In bytes: all below `_next` is known to be blank, and the chip has been told to erase up to `_ordered`.
        self._next = self._ordered = self._end = 0
        self._steps_to_wait = 0
        #: The erase that is going on has met something that will not erase.
        self.failed = False

    def resume(self) -> bool:
        """Read the note. Returns whether an erase was cut off, and has begun again."""
        page = self._page
        written = page.load(self._log.pages)
        records = page.records()
        if records and records[0][:2] in ((fmt.DOWNLOADED, 4), (fmt.ERASING, 4)):
            (pages,) = struct.unpack_from(fmt.NOTE_FIELDS, page.data, fmt.ENVELOPE_SIZE)
            if records[0][0] == fmt.ERASING:
                page.store(self._log.pages)  # It may be weak, and must outlast the first erase.
                self._begin(pages)
                return True
            self._downloaded_pages = pages
        elif written:
            # A torn note must not come to read as an order to erase, with new recordings in the log.
            self._remove_note()
        return False

    def downloaded(self) -> bool:
        return self._log.used_pages() in (0, self._downloaded_pages)

    def confirm_download(self) -> None:
        """If the note cannot be written, a power cut only makes the device ask for another download."""
        if not self.downloaded():
            self._write_note(fmt.DOWNLOADED, self._log.used_pages())
            self._downloaded_pages = self._log.used_pages()

    def erase(self, whole_chip: bool) -> bool:
        """Returns whether it has begun. If not, the log is untouched."""
        # One page more than the log, for a write that was torn too early to show.
        pages = self._log.pages if whole_chip else self._log.used_pages() + 1
        if not self._write_note(fmt.ERASING, pages):
            return False
        self._begin(pages)
        return True

    def bytes_left(self) -> int:
        return max(self._end - self._next, 0)

    def step(self) -> bool:
        """Go on if the chip is free, so that the link stays served. Returns whether all is blank."""
        if self._steps_to_wait:
            self._steps_to_wait -= 1
            return False
        if self._flash.busy():
            return False
        if not self._is_blank(self._next, min(self._ordered, self._end)):
            return self._try_later()
        if self._ordered > self._next:
            self._next, self.failed = self._ordered, False
        if self._next < self._end:
            size = fmt.BLOCK if self._next + fmt.BLOCK <= self._log.pages * fmt.PAGE else fmt.SECTOR
            self._flash.erase(self._next, size)
            self._ordered = self._next + size
            return False
        self.failed = False
        return self._remove_note() or self._try_later()

    def _try_later(self) -> bool:
        self._ordered, self._steps_to_wait, self.failed = self._next, _STEPS_BETWEEN_TRIES, True
        return False

    def _is_blank(self, start: int, end: int) -> bool:
        self._page.fill(0, 0xFF)
        return all(self._page.is_at(number) for number in range(start // fmt.PAGE, end // fmt.PAGE))

    def _begin(self, pages: int) -> None:
        self._log.reset(0, suspect=True)
        self._downloaded_pages = self._next = self._ordered = self._steps_to_wait = 0
        self._end = min(pages, self._log.pages) * fmt.PAGE

    def _write_note(self, kind: int, pages: int) -> bool:
        """Returns whether it reads back."""
        page, number = self._page, self._log.pages
        written = self._remove_note()
        if written:
            struct.pack_into(fmt.NOTE_FIELDS, page.data, fmt.ENVELOPE_SIZE, pages)
            page.seal(0, kind, struct.calcsize(fmt.NOTE_FIELDS), number, 0)
            page.store(number)
            written = page.is_at(number)
        page.load(self._log.number)  # Give the log its page back.
        return written

    def _remove_note(self) -> bool:
        address = self._log.pages * fmt.PAGE
        self._flash.erase(address, fmt.SECTOR)
        return self._is_blank(address, address + fmt.PAGE)
