"""Whose recordings a device holds."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..dump.headers import Header, NewerFormatError
from ..dump.summary import quoted
from .client import Client
from .replies import RefusalError, Status

#: A subject is its name, "" for a session that was given none, or None for one whose header cannot be read.
Subjects = Sequence[str | None]
_LONGEST_NAME = 40
# File systems allow 255 bytes, and Windows 260 characters for the whole path.
_MOST_BYTES_OF_NAMES = 120


def subjects_on(client: Client) -> Subjects:
    """Each once, in the order of recording. Every header names the page of the one before it."""
    status = client.status()
    latest_first: list[str | None] = []
    origin = status.origin
    while origin:
        header = _header_at(client, replace(status, origin=origin))
        latest_first.append(header.configuration.settings.subject if header else None)
        if header is None or header.session == 1 or header.previous_origin >= origin:
            break
        origin = header.previous_origin
    return list(dict.fromkeys(reversed(latest_first)))


def _header_at(client: Client, status: Status) -> Header | None:
    """A flash that cannot be read must not keep a device from being stopped or erased."""
    try:
        return client._commands.last_header(status)
    except (RefusalError, NewerFormatError):
        return None


def in_words(subjects: Subjects) -> str:
    unnamed = {"": "an unnamed subject", None: "an unknown subject"}
    return " and ".join(quoted(subject) if subject else unnamed[subject] for subject in subjects)


def in_a_file_name(subjects: Subjects) -> str:
    """Such as P001+P003. Those that do not fit are counted."""
    names = ["unknown" if each is None else re.sub(r"\W+", "_", each).strip("_")[:_LONGEST_NAME] for each in subjects]
    if not any(names):
        return "recording"
    shown = [name or "unnamed" for name in names]
    while len(shown) > 1 and len("+".join(shown).encode()) > _MOST_BYTES_OF_NAMES:
        shown.pop()
    return "+".join(shown) + f"+{len(names) - len(shown)}_more" * (len(shown) < len(names))
