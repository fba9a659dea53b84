"""Commands that run the emulated device."""

import signal
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import InputError
from ..export.overwriting import refuse_overwriting
from .options import DeviceOptions, EmulatorOptions, Output, grouped
from .output import FAILED, SUCCESS, complain, say
from .reading_options import Reading

app = typer.Typer()
_DAY = 86400
_DEMO_START = datetime(2026, 1, 5, 12, tzinfo=UTC)


@app.command()
def demo(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")] = Path("demo"),
) -> None:
    """Emulate a synthetic day, download it, validate it, and write the report."""
    from ..dump import read_dump
    from ..export.dumps import export_dump
    from ..recordings.synthetic import synthetic
    from ..report import write_report
    from ..settings import Settings
    from ..simulation import Twin
    from ..support.files import whole_file
    from ..validation import validate

    output.mkdir(parents=True, exist_ok=True)
    if not _is_a_demo(output / "demo.dump"):
        refuse_overwriting(output / "demo.dump")
    refuse_overwriting(output / "report.html")
    with (
        Twin(now=_DEMO_START - timedelta(seconds=30)) as twin,
        whole_file(output / "demo.dump") as scratch,
    ):
        twin.feed(synthetic("day"))
        twin.client().start(Settings(subject="demo", zone="UTC"))
        twin.advance(_DAY + 30)
        twin.client().stop()
        size = twin.client().download(scratch)
    say(f"recorded a synthetic day at 10 Hz, and downloaded {size:,} bytes through the serial protocol")
    dump = read_dump(output / "demo.dump")
    result = validate(dump)
    say(result)
    export_dump(dump, output / "epochs.csv")
    write_report(dump, output / "report.html", validation=result)
    say(f"wrote {output / 'epochs.csv'} and {output / 'report.html'}")
    raise typer.Exit(SUCCESS if result.passed else FAILED)


def _is_a_demo(path: Path) -> bool:
    from ..dump import looks_like_dump, read_dump

    segments = read_dump(path).segments if path.is_file() and looks_like_dump(path) else []
    return [(segment.settings.subject, segment.time(0)) for segment in segments] == [("demo", _DEMO_START)]


@app.command()
@grouped
def emulate(
    recording: Path, output: Output, device: DeviceOptions, emulator: EmulatorOptions, reading: Reading
) -> None:
    """Replay a recording through the emulated device, and write its dump."""
    from ..settings.plans import settings_from

    refuse_overwriting(output, recording, writes_replay=True)
    settings = settings_from(device.plan(reading.encoding))
    source = reading.read(recording)
    from .. import simulation

    size = simulation.emulate(source, output, settings, **asdict(emulator))
    say(f"wrote {output}: {size:,} bytes, {settings.rate} Hz, {len(settings.signals)} signals")
    raise typer.Exit(FAILED if source.damage else SUCCESS)


@app.command()
@grouped
def serve(
    emulator: EmulatorOptions,
    reading: Reading,
    recording: Annotated[Path | None, Argument(help="Played from the first sample. [default: synthetic days]")] = None,
    tcp: Annotated[
        int | None,
        Option(metavar="PORT", min=0, max=65535, help="Use this loopback port; 0 for any free one."),
    ] = None,
    speed: Annotated[float, Option(help="Device seconds to a real second.")] = 1,
    image: Annotated[Path | None, Option(metavar="FILE", help="Keep the flash in this file between runs.")] = None,
    rtc: Annotated[bool, Option("--rtc", help="Fit the backed-up clock.")] = False,
) -> None:
    """Put an emulated device on a pseudo-terminal or a loopback socket. Prints the value for --port."""
    from ..simulation import Twin

    if not 0 < speed <= 1e6:
        raise InputError("--speed is more than 0 and at most 1,000,000")
    if not recording:
        reading.warn_of_unused("no recording was given")
    options = {name: value for name, value in asdict(emulator).items() if value is not None}
    with Twin(now=_time_to_go_on(image if rtc else None), rtc=rtc, image=image, **options) as twin:
        twin.feed(reading.read(recording) if recording else "day")
        server = twin.server(tcp=tcp, speed=speed)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: server.stop())
        say(server.url)
        complain("serving an emulated device; Ctrl-C stops it")
        server.run()


def _time_to_go_on(image: Path | None) -> datetime:
    """An earlier run at speed may have recorded into the future, and time must not step back."""
    from ..dump import looks_like_dump, read_dump

    segments = read_dump(image).segments if image and looks_like_dump(image) else []
    ends = (segment.time(segment.length) for segment in segments if segment.length)
    return max([datetime.now(UTC), *(end.astimezone(UTC) for end in ends if end and end.tzinfo)])
