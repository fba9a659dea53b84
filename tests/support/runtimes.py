"""Where the other runtimes are. `make test` installs them; in CI a missing one is a failure."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from actitwin_emulator.engines import micropython

ROOT = Path(__file__).resolve().parents[2]
VENV = Path(sys.prefix)


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed: run `make test`")
    return found


def program(name):
    return require(shutil.which(name, path=os.pathsep.join([str(VENV / "bin"), os.environ["PATH"]])), name)


def unix_port(heap="8M"):
    program("micropython")
    return [micropython.unix_port()[0], "-X", f"heapsize={heap}"]


def webassembly_port():
    module = VENV / "wasm/node_modules/@micropython/micropython-webassembly-pyscript/micropython.mjs"
    require(module.exists(), "MicroPython for WebAssembly")
    return [program("node"), str(Path(__file__).with_name("micropython_wasm.mjs")), str(module)]


def stubs(board):
    require((VENV / "stubs" / board).is_dir(), f"the {board} stubs")
    return VENV / "stubs" / board
