"""How long work reports its progress. Silent, unless the command line installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Reached = Callable[[float], None]
Display = Callable[[str, float], AbstractContextManager[Reached]]

display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def progress(label: str, total: float) -> Iterator[Reached]:
    """Yield a function to call with the amount done so far, out of `total`."""
    show = display.get()
    if show is None:
        yield lambda done: None
    else:
        with show(label, total) as reached:
            yield reached
