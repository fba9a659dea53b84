"""The same work on many devices at once. One that fails, or never answers, holds up no other."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..support.batch import failure_of
from ..support.progress import Reached, display, progress

T = TypeVar("T")
_REFRESH_SECONDS = 0.1


@dataclass(frozen=True)
class Visits(Generic[T]):
    """Both are by port, in the order that the ports were given."""

    results: dict[str, T]
    failures: dict[str, str]


def side_by_side(work: Callable[[str], T], ports: Sequence[str]) -> Visits[T]:
    """Call `work` with each port: in this thread if there is one, and else in a thread for each."""
    results: dict[str, T] = {}
    failures: dict[str, str] = {}

    def attempt(port: str) -> None:
        try:
            results[port] = work(port)
        except Exception as error:
            failures[port] = failure_of(error, among_others=len(ports) > 1)

    if len(ports) == 1:
        attempt(ports[0])
    else:
        _await([_Visit(attempt, port) for port in ports])
    return Visits(
        {port: results[port] for port in ports if port in results},
        {port: failures[port] for port in ports if port in failures},
    )


class _Visit(threading.Thread):
    """A daemon, so that Ctrl-C need not wait for it: an interrupted download or erase is safe."""

    def __init__(self, attempt: Callable[[str], None], port: str) -> None:
        super().__init__(daemon=True)
        self._attempt, self._port = attempt, port
        self.share_done = 0.0

    def run(self) -> None:
        display.set(self._follow)
        self._attempt(self._port)
        self.share_done = 1.0

    @contextmanager
    def _follow(self, _label: str, total: float) -> Iterator[Reached]:
        def reached(done: float) -> None:
            self.share_done = done / total if total else 0.0

        yield reached


def _await(visits: list[_Visit]) -> None:
    """In short waits, since on Windows a wait without a limit does not hear Ctrl-C."""
    for visit in visits:
        visit.start()
    with progress(f"{len(visits)} devices", len(visits)) as reached:
        for visit in visits:
            while visit.is_alive():
                visit.join(_REFRESH_SECONDS)
                reached(sum(each.share_done for each in visits))
