"""Commands for people who port the device to other hardware."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from .options import DeviceOptions, grouped
from .output import say

app = typer.Typer()


@app.command()
@grouped
def vectors(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")], device: DeviceOptions
) -> None:
    """Write test vectors for a port of the device: samples, configuration and expected integers."""
    from ..settings.plans import settings_from
    from ..validation.vectors import write_vectors

    write_vectors(settings_from(device.plan()), output)
    say(f"wrote {output}; check your device's epochs with `actitwin validate EPOCHS.csv --against {output}`")
