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
    """Write test vectors for a port of the device: samples, expected epochs and a trace."""
    from ..settings.plans import settings_from
    from ..validation.vectors import write_vectors

    samples = write_vectors(settings_from(device.plan()), output)
    say(
        f"wrote {samples:,} samples to {output}; check your port's epochs, or its trace, with "
        f"`actitwin validate FILE.csv --against {output}`"
    )
