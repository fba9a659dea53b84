"""Other makers' files, written from their published layouts."""

import io
import struct
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np

from tests.host.recordings.samples import START

FALLS_ASLEEP, WAKES = b"\x08", b"\x09"


def at(seconds):
    return START + timedelta(seconds=float(seconds))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def cwa(pages):
    """100 Hz. Each page is a time in seconds or as six fields, and 80 samples at 256 counts to 1 g."""
    content = bytearray(b"MD\xfc\x03".ljust(1024, b"\x00"))
    content[36] = 0x4A
    for number, (time, counts) in enumerate(pages):
        fields, lead = (time, 0) if isinstance(time, tuple) else (at(np.ceil(time)).timetuple()[:6], -time % 1)
        stamp = sum(field << shift for field, shift in zip(fields, (26, 22, 17, 12, 6, 0), strict=True))
        stamp = (stamp - (2000 << 26)) % 2**32
        head = (b"AX", 508, 0, 1, number, stamp, 0, 250, 0, 200, 0x4A, 0x32, round(lead * 100), 80)
        block = struct.pack("<2sHHIIIHHBBBBhH", *head) + counts.astype("<i2").tobytes()
        content += block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) % 2**16)
    return bytes(content)


def geneactiv(pages, rate="100", notes=""):
    """Each page is a time in seconds or as text, and 300 samples at 256 counts to 1 g."""
    gains = "".join(f"{axis} gain:25600\n{axis} offset:0\n" for axis in "xyz")
    content = (
        f"Device Identity\nDevice Type:GENEActiv\n\nConfiguration Info\nMeasurement Frequency:{rate} Hz\n\n"
        f"Config Notes:{notes}\n\nCalibration Data\n{gains}\nMemory Status\nNumber of Pages:{len(pages)}\n\n"
    )
    for number, (time, counts) in enumerate(pages):
        time = time if isinstance(time, str) else at(time).isoformat(" ", "milliseconds").replace(".", ":")
        digits = "".join(f"{x & 0xFFF:03X}{y & 0xFFF:03X}{z & 0xFFF:03X}000" for x, y, z in counts.tolist())
        content += (
            f"Recorded Data\nDevice Unique Serial Code:1\nSequence Number:{number}\nPage Time:{time}\nUnassigned:\n"
            f"Temperature:25.0\nBattery voltage:4.0\nDevice Status:Recording\nMeasurement Frequency:{rate}\n{digits}\n"
        )
    return content.replace("\n", "\r\n").encode("cp1252")


def szeged(pages):
    """100 Hz. Each page is a time in seconds, and 338 samples at 256 counts to 1 g."""
    content = struct.pack(">6dHBBB", 1, 0, 1, 0, 1, 0, len(pages), 0x57, 0x28, 7)
    for time, counts in pages:
        end = (at(time + 3.38) - datetime(1904, 1, 1)).total_seconds()
        stamp = struct.pack(">IH", int(end) % 2**32, round(end % 1 * 65535))
        content += ((counts * 16).astype("<i2").tobytes() + stamp).ljust(2048, b"\xff")
    return content


def gt3x(records, info="Sample Rate: 30\nAcceleration Scale: 256.0"):
    """Each record is a time in seconds, and either an event or a second of samples in counts."""
    log = b""
    for time, what in records:
        kind, payload = (3, what) if isinstance(what, bytes) else (26, what.astype("<i2").tobytes())
        stamp = round((at(time) - datetime(1970, 1, 1)).total_seconds()) % 2**32
        record = struct.pack("<BBIH", 0x1E, kind, stamp, len(payload)) + payload
        log += record + bytes([reduce(xor, record) ^ 0xFF])
    return zipped({"info.txt": info, "log.bin": log})


def older_gt3x(counts):
    """30 Hz, at 341 counts to 1 g."""
    digits = "".join(f"{y & 0xFFF:03X}{x & 0xFFF:03X}{z & 0xFFF:03X}" for x, y, z in counts.tolist())
    ticks = (START - datetime(1, 1, 1)) // timedelta(seconds=1) * 10**7
    info = f"Serial Number: NEO1\nSample Rate: 30\nStart Date: {ticks}\n"
    return zipped({"info.txt": info, "log.txt": "", "activity.bin": bytes.fromhex(digits + "0" * (len(digits) % 2))})
