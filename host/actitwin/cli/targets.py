"""Which devices a command acts on, and how it reports on each."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple, NoReturn, TypeVar

from typer import Option

from ..errors import DeviceError
from .output import FAILED, SUCCESS, complain, finish, say, speaking_of, warn

if TYPE_CHECKING:
    from ..link.client import Client
    from ..link.fleet import Visits
    from ..link.subjects import Subjects

T = TypeVar("T")
_PORT_HELP = "A serial port or any pyserial URL; may be repeated. [default: the only board attached]"


class Device(NamedTuple):
    """One that has answered, with the subjects that it held then."""

    client: "Client"
    id: str
    subjects: "Subjects"

    def __str__(self) -> str:
        from ..link.subjects import in_words

        return f"device {self.id}" + f", {in_words(self.subjects)}" * any(self.subjects)


class Done(NamedTuple):
    """What a command did with a device. A fault makes its exit status 1."""

    text: str
    faults: Sequence[str] = ()


@dataclass(frozen=True)
class Targets:
    named: Annotated[list[str] | None, Option("--port", "-p", envvar="ACTITWIN_PORT", help=_PORT_HELP)] = None
    every: Annotated[bool, Option("--all", help="Act on every attached board, and on any given with --port.")] = False

    @property
    def several(self) -> bool:
        """Decides the form of the output, which must not depend on how many boards happen to be plugged in."""
        return self.every or len(self.named or ()) > 1

    def ports(self) -> list[str]:
        from ..link import ports

        if not self.named:
            return ports.attached() if self.every else [ports.only_port()]
        return ports.distinct([*self.named, *(ports.candidates() if self.every else ())])

    def at_each_port(self, work: Callable[[str], T]) -> "Visits[T]":
        from ..link.fleet import side_by_side

        def attend(port: str) -> T:
            outer = speaking_of.set(port if self.several else "")
            try:
                return work(port)
            finally:
                speaking_of.reset(outer)

        return side_by_side(attend, self.ports())

    def visit(self, act: Callable[[Device], T]) -> "Visits[T]":
        """Connect to them all and act side by side. A failure names its device, if that has answered."""
        from ..link.client import Client
        from ..link.subjects import subjects_on
        from ..support.batch import failure_of

        ports_by_id: dict[str, list[str]] = defaultdict(list)
        turns: dict[str, threading.Lock] = {}

        def work(port: str) -> T:
            with Client(port) as client:
                identity = client.identify().device
                ports_by_id[identity].append(port)
                # Devices with one id would share the file of an unfinished download.
                with turns.setdefault(identity, threading.Lock()):
                    device = Device(client, identity, subjects_on(client))
                    try:
                        return act(device)
                    except Exception as error:
                        raise DeviceError(f"{failure_of(error, self.several)} ({device})") from None

        visits = self.at_each_port(work)
        for identity, ports in ports_by_id.items():
            if len(ports) > 1:
                warn(f"{' and '.join(sorted(ports))} have the same id, {identity}: give each `serve` its own --seed")
        return visits


def failures_in(visits: "Visits[T]") -> list[str]:
    return [text if port in text else f"{port}: {text}" for port, text in visits.failures.items()]


def conclude(visits: "Visits[T]", describe: Callable[[T], Done], *, with_ports: bool = True) -> NoReturn:
    """Print what was done to each device, then the faults and the failures, and leave with their status."""
    faults = []
    for port, result in visits.results.items():
        done = describe(result)
        say(f"{port}: {done.text}" if with_ports else done.text)
        faults += [f"fault: {port}: {fault}" for fault in done.faults]
    for fault in faults:
        complain(fault)
    finish(failures_in(visits), len(visits.results), FAILED if faults else SUCCESS)
