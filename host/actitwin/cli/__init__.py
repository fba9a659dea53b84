"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from typing import Any

import typer

from .. import __version__
from ..errors import ActitwinError, DataWarning
from ..support.progress import display
from . import analyses, devices, dumps, emulation, porting, recordings, reports, validation
from .output import UNUSABLE, complain, progress_bar

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True, add_completion=False)
for module in (emulation, validation, dumps, porting, reports, recordings, analyses, devices):
    app.add_typer(module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"actitwin {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: bool = typer.Option(False, "--version", help="Print the version.", callback=_print_version, is_eager=True),
) -> None:
    """An open actigraph and its digital twin.

    Exit status: 0 success; 1 a check failed or data is damaged; 2 unusable input or usage; 3 nothing could
    be checked.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain(f"warning: {message}")


def main() -> None:
    # Numba and SciPy load a million objects that never become garbage. Searching them, while they load and
    # again at exit, would take a fifth of a typical run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("actitwin")
    logger.handlers, logger.level = [logging.StreamHandler()], logging.INFO
    display.set(progress_bar if sys.stderr.isatty() else None)
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="actitwin")
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ActitwinError, OSError) as error:
            complain(f"error: {error}")
            sys.exit(UNUSABLE)
