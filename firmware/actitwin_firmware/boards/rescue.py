"""For a board on which the firmware cannot start, as with a wrong pin or a damaged file.

It answers every request with what went wrong. It stands on none of the code that may have failed.
"""

import binascii
import select
import struct
import sys

import machine
import micropython

from .. import wire

# The fault may pass, so a board that nobody is talking to starts afresh.
_SILENCE_MS = 30_000
_HEAD_SIZE, _CRC_SIZE, _LONGEST_FRAME = 3, 4, 64


def answer_with(text: bytes) -> None:
    """Returns if the host asks for the REPL."""
    micropython.kbd_intr(-1)
    incoming = select.poll()
    incoming.register(sys.stdin, select.POLLIN)
    frame, recent, byte = bytearray(), 0, bytearray(1)
    while incoming.poll(_SILENCE_MS):
        sys.stdin.buffer.readinto(byte)  # type: ignore[union-attr]
        escaped = recent & 0xFF == wire.ESCAPE
        recent = ((recent & 0xFF) << 8) | byte[0]
        if recent == wire.INTERRUPT or (byte[0] == wire.FLAG and _answer(bytes(frame), text) == wire.RELEASE):
            micropython.kbd_intr(3)
            return
        if byte[0] == wire.FLAG or len(frame) > _LONGEST_FRAME:
            frame = bytearray()
        elif byte[0] != wire.ESCAPE:
            frame.append(byte[0] ^ (wire.ESCAPE_MASK if escaped else 0))
    machine.reset()


def _checked(message: bytes) -> bytes:
    return message + struct.pack("<I", binascii.crc32(message))


def _answer(request: bytes, text: bytes) -> int:
    """Returns the request's command, or 0 if it is not sound."""
    if len(request) < _HEAD_SIZE + _CRC_SIZE or request != _checked(request[:-_CRC_SIZE]):
        return 0
    number, command = struct.unpack_from(wire.REQUEST_HEAD, request)
    if not command & wire.REPLY:
        result = wire.OK if command == wire.RELEASE else wire.FAILED
        reply = _checked(struct.pack(wire.REPLY_HEAD, number, command | wire.REPLY, result) + text)
        for special in (wire.ESCAPE, wire.FLAG):
            reply = reply.replace(bytes((special,)), bytes((wire.ESCAPE, special ^ wire.ESCAPE_MASK)))
        sys.stdout.buffer.write(bytes((wire.FLAG,)) + reply + bytes((wire.FLAG,)))
    return int(command)
