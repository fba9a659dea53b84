"""Commands for a board, or for a served device."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from typer import Option

from ..errors import ActitwinError, DeviceError, InputError
from .options import DeviceOptions, Encoding, Json, grouped, names_a_folder
from .output import FAILED, SUCCESS, complain, finish, say, say_json

if TYPE_CHECKING:
    from ..link.client import Client

app = typer.Typer()
_PORT_HELP = "A serial port or any pyserial URL. [default: the only board attached]"
Port = Annotated[str | None, Option("--port", "-p", envvar="ACTITWIN_PORT", help=_PORT_HELP)]


@dataclass(frozen=True)
class Targets:
    ports: Annotated[
        list[str] | None,
        Option("--port", "-p", envvar="ACTITWIN_PORT", help=f"May be repeated. {_PORT_HELP}"),
    ] = None
    every: Annotated[bool, Option("--all", help="Act on every attached board.")] = False

    def each(self, act: Callable[["Client"], object]) -> NoReturn:
        """One device's failure does not stop the rest."""
        from ..link.client import Client
        from ..link.ports import attached, only_port

        ports = self.ports or (attached() if self.every else [only_port()])
        failures = []
        for port in ports:
            try:
                with Client(port) as client:
                    say(f"{port}: {act(client)}")
            except ActitwinError as error:
                failures.append(str(error) if port in str(error) else f"{port}: {error}")
        finish(failures, len(ports) - len(failures))


def _connect(port: str | None) -> "Client":
    from ..link.client import Client
    from ..link.ports import only_port

    return Client(port or only_port())


@app.command()
def flash(
    port: Port = None,
    board: Annotated[str | None, Option(help="pico, pico2 or esp32. [default: ask the board]")] = None,
    pin: Annotated[
        list[str] | None, Option(metavar="NAME=GPIO", help="Move a wire, as in sensor_cs=13 or led=none.")
    ] = None,
) -> None:
    """Install the firmware on a board that runs MicroPython. Recordings are kept."""
    from ..link.install import install
    from ..link.ports import only_port

    install(port or only_port(), board, pin or [], say)


@app.command()
def devices(
    ports: Annotated[
        list[str] | None, Option("--port", "-p", envvar="ACTITWIN_PORT", help="Look here instead.")
    ] = None,
) -> None:
    """List the attached boards, with their ids."""

    def describe(client: "Client") -> str:
        identity = client.identify()
        return f"{identity.device}  {identity.board}  firmware {identity.firmware}  {client.status().state}"

    Targets(ports, every=True).each(describe)


@app.command()
def status(port: Port = None, json: Json = False) -> None:
    """Show a device's state, battery, clock error and days of flash left."""
    from ..link.overview import Overview

    with _connect(port) as client:
        overview = Overview.of(client)
    say_json({**asdict(overview), "days_left": overview.days_left}) if json else say(overview)
    raise typer.Exit(FAILED if overview.faults else SUCCESS)


@app.command()
@grouped
def start(
    targets: Targets,
    device: DeviceOptions,
    begin: Annotated[
        str | None,
        Option("--start", metavar="TIME", help="Such as 2026-03-01T09:00, or 2h. [default: next epoch]"),
    ] = None,
    until: Annotated[str | None, Option("--stop", metavar="TIME", help="A time, or a length such as 7d.")] = None,
    subjects: Annotated[Path | None, Option(metavar="CSV", help="A table with columns device and subject.")] = None,
    encoding: Encoding = None,
) -> None:
    """Set the clock and begin recording."""
    from ..dump.summary import quoted
    from ..link.overview import Overview
    from ..settings import plans
    from ..support.zones import iso, local_zone

    plan = device.plan(encoding)
    settings = plans.settings_from({**plan, "zone": plan.get("zone") or local_zone()})
    assigned = plans.read_subjects(subjects, encoding) if subjects else None

    def act(client: "Client") -> str:
        identity, own, now = client.identify().device, settings, datetime.now(UTC)
        if assigned is not None:
            if plans.device_key(identity) not in assigned:
                raise InputError(f"{subjects} gives no subject for device {identity}")
            own = replace(settings, subject=assigned[plans.device_key(identity)])
        at = plans.parse_moment(begin or plan.get("start"), own.zone, now)
        if at is not None and plans.is_duration(begin or plan["start"]):
            at = _next_epoch(at, own.epoch)
        if at is not None and at < now:
            raise InputError(f"the start time {iso(at)} has passed")
        # A duration counts from the first sample, so that "7d" gives seven days of whole epochs.
        at = at or (_next_epoch(now, own.epoch) if until or "stop" in plan else None)
        end = plans.parse_moment(until or plan.get("stop"), own.zone, at or now)
        began = client.start(own, at=at, until=end)
        overview = Overview.of(client)
        if end is not None and (days := (end - began) / timedelta(days=1)) > overview.days_left:
            complain(
                f"warning: device {identity} is to record for {days:.1f} days, and its flash may fill after "
                f"{overview.days_left:.1f} (an ordinary wearer's lasts up to twice as long). "
                "To be sure, erase old recordings, lower --rate, or give --no-raw"
            )
        return f"device {identity} records {quoted(own.subject) + ' ' if own.subject else ''}{overview.schedule}"

    targets.each(act)


def _next_epoch(now: datetime, epoch: int) -> datetime:
    """With time for the device to be set up."""
    return datetime.fromtimestamp((now.timestamp() + 3) // epoch * epoch + epoch, UTC)


@app.command()
@grouped
def stop(targets: Targets) -> None:
    """End the recording."""

    def act(client: "Client") -> str:
        active = client.status().state in ("waiting", "recording")
        client.stop()
        return "stopped" if active else "was not recording"

    targets.each(act)


@app.command()
@grouped
def download(
    targets: Targets,
    output: Annotated[
        str,
        Option("--output", "-o", metavar="PATH", help="A file; or a folder/, where each is named for its recording."),
    ] = ".",
) -> None:
    """Copy the log to a dump, verified. An interrupted download carries on where it stopped."""
    if targets.every or len(targets.ports or ()) > 1 or names_a_folder(output):
        Path(output).mkdir(parents=True, exist_ok=True)

    def act(client: "Client") -> str:
        path = Path(output)
        if path.is_dir():
            settings = client.settings()
            subject = re.sub(r"\W+", "_", settings.subject if settings else "").strip("_")[:40]
            path /= f"{subject or 'recording'}-{client.identify().device}-{datetime.now():%Y%m%d-%H%M%S}.dump"
        size = client.download(path)
        going_on = "; it is still recording" if client.status().state != "idle" else ""
        return f"wrote {path}, {size:,} bytes, verified{going_on}"

    targets.each(act)


@app.command()
def erase(
    port: Port = None,
    force: Annotated[bool, Option("--force", help="Erase even what has not been downloaded.")] = False,
) -> None:
    """Erase the recordings, once they have been downloaded."""
    with _connect(port) as client:
        client.erase(force=force)
    say("erased")


@app.command()
def selftest(port: Port = None) -> None:
    """Check the chips, the wiring and the device's arithmetic. No recording is changed."""
    with _connect(port) as client:
        if (state := client.status().state) != "idle":
            raise DeviceError(f"the device is {state}, and the self-test would disturb it: wait, or stop it")
        verdicts = client.selftest()
    for verdict in verdicts:
        say(f"{'pass' if verdict.passed else 'FAIL'}  {verdict.part:<11} {verdict.text}")
    raise typer.Exit(SUCCESS if all(verdict.passed for verdict in verdicts) else FAILED)
