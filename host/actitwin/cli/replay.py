"""The command that runs a recording through a real board."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ..export.overwriting import refuse_overwriting
from .options import DeviceOptions, a_file, grouped
from .output import FAILED, NOT_CHECKED, SUCCESS, say, warn
from .reading_options import Reading

app = typer.Typer()
_PORT_HELP = "A serial port or any pyserial URL. [default: the only board attached]"


@app.command()
@grouped
def replay(
    recording: Path,
    device: DeviceOptions,
    reading: Reading,
    port: Annotated[str | None, Option("--port", "-p", envvar="ACTITWIN_PORT", help=_PORT_HELP)] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", parser=a_file, help="Write the board's epochs here.")
    ] = None,
) -> None:
    """Run a recording through a board's arithmetic, and check it bit for bit. No sensor or flash is needed."""
    from ..export.writers import choose_format, write_table
    from ..link import replay as link
    from ..link.commands import Commands
    from ..link.ports import only_port, open_port
    from ..link.transport import HostClock, Transport
    from ..settings.plans import settings_from
    from ..simulation import replay_start

    if output:
        refuse_overwriting(output, recording)
        choose_format(output, None, ("csv", "parquet"))
    if device.raw is not None:
        warn("--raw and --no-raw are ignored: a replay stores nothing on the device")
    if not output and (device.subject or device.zone):
        warn("--subject and --zone are ignored without --output")
    source = reading.read(recording)
    settings, start_ms = replay_start(source, settings_from(device.plan(reading.encoding)))
    with closing(open_port(port or only_port())) as opened:
        commands = Commands(Transport(opened, HostClock()))
        result = link.replay(commands, source, settings)
    say(f"{recording}: {result}")
    if output:
        method = {"replayed": source.name, "outcome": result.outcome, "firmware": commands.identity.firmware}
        write_table(result.table(start_ms), output, method | settings.method.describe(settings.rate), settings.zone)
        say(f"wrote {output}")
    statuses = {"pass": FAILED if source.damage else SUCCESS, "fail": FAILED, "not checked": NOT_CHECKED}
    raise typer.Exit(statuses[result.outcome])
