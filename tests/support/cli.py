"""The command line, in this process or in its own."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from actitwin.cli import run

ACTITWIN = [sys.executable, "-m", "actitwin"]


class Run(NamedTuple):
    status: int
    out: str
    err: str


def actitwin(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            run(list(map(str, arguments)))
        except SystemExit as exit:
            status = exit.code
    return Run(
        status, out.getvalue(), err.getvalue().replace("compiling kernels; later runs load them from a cache\n", "")
    )


def actitwin_process(*arguments, **options):
    done = subprocess.run([*ACTITWIN, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    return Run(done.returncode, done.stdout, done.stderr)
