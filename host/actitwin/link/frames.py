"""Frames: a flag, escaped bytes that end in their CRC-32, and a flag. No I/O."""

import re
import zlib

from actitwin_firmware.wire import ESCAPE, ESCAPE_MASK, FLAG, LONGEST_READ

# A request also hides control characters, so that a REPL which receives one does nothing with it.
_TO_ESCAPE = re.compile(rb"[\x00-\x1f\x7d\x7e]")
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_LONGEST_FRAME = 2 * (LONGEST_READ + 16)


def encode(message: bytes) -> bytes:
    checked = message + zlib.crc32(message).to_bytes(4, "little")
    escaped = _TO_ESCAPE.sub(lambda match: bytes([ESCAPE, match[0][0] ^ ESCAPE_MASK]), checked)
    return bytes([FLAG, *escaped, FLAG])


class Decoder:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, received: bytes) -> list[bytes]:
        """The sound messages that these bytes complete. Anything else is dropped."""
        *frames, pending = (self._pending + received).split(bytes([FLAG]))
        self._pending = pending[:_LONGEST_FRAME]
        plain = (_ESCAPED.sub(lambda match: bytes([match[1][0] ^ ESCAPE_MASK]), frame) for frame in frames)
        return [m[:-4] for m in plain if len(m) > 4 and zlib.crc32(m[:-4]).to_bytes(4, "little") == m[-4:]]
