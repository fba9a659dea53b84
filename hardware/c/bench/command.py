"""Makes a script's warnings, errors and progress look like those of the `actitwin` command."""

import sys
import warnings
from collections.abc import Callable

from actitwin import ActitwinError
from actitwin.cli.output import UNUSABLE, complain, progress_bar, warn
from actitwin.support.progress import display


def exit_status(work: Callable[[], int]) -> int:
    """What `work` returns, or 2 after saying why it could not be done."""
    display.set(progress_bar if sys.stderr.isatty() else None)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(message)
        try:
            return work()
        except (ActitwinError, OSError) as error:
            complain(f"error: {error}")
            return UNUSABLE
