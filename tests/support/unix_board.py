"""MicroPython's unix port dressed as a board: a serial port, a file system, resets, and the emulator's chips."""

import os
import pty
import select
import shutil
import subprocess
import threading
import time
import tty
from pathlib import Path

from actitwin_emulator import Emulator
from actitwin_emulator.engines import remote_board
from actitwin_emulator.engines.micropython import BoardServer
from actitwin_firmware.kernels import Kernels

from .runtimes import unix_port

# A board runs main.py after a hard reset, and then gives the REPL. A soft reset from the raw REPL skips it.
_RUN_MAIN = "import os\nif 'main.py' in os.listdir(): exec(open('main.py').read())"


def _raw_terminal():
    near, far = pty.openpty()
    tty.setraw(far)
    return near, far


class UnixBoard:
    def __init__(self, folder):
        self.root, self._bench = folder / "board", folder / "bench"
        self.root.mkdir()
        self._bench.mkdir()
        shutil.copy(Path(__file__).with_name("unix_machine.py"), self._bench / "machine.py")
        shutil.copy(remote_board.__file__, self._bench)
        self._pipes = []
        for name in ("requests", "answers"):
            os.mkfifo(self._bench / name)
            self._pipes.append(os.open(self._bench / name, os.O_RDWR))
        self._command = unix_port()
        chips = Emulator(engine="bus", kernels=Kernels())
        chips.close()
        self._chips, self._server = chips._board, BoardServer(chips._board)
        self._usb, self._usb_far = _raw_terminal()
        self.port = os.ttyname(self._usb_far)
        self._process, self._stopping = None, False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._boot(hard=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        self._halt()
        for descriptor in (*self._pipes, self._usb, self._usb_far):
            os.close(descriptor)

    def _halt(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            os.close(self._console)
            os.close(self._console_far)
        while waiting := select.select(self._pipes, [], [], 0)[0]:
            os.read(waiting[0], 65536)

    def _boot(self, hard):
        self._halt()
        self._console, self._console_far = _raw_terminal()
        self._request, self._held = b"", None if hard else b""
        self._process = subprocess.Popen(
            [*self._command, *(["-i", "-c", _RUN_MAIN] if hard else [])],
            **dict.fromkeys(("stdin", "stdout", "stderr"), self._console_far),
            cwd=self.root,
            env={"MICROPYPATH": f"{self.root / 'lib'}:{self._bench}:.frozen", "BENCH": str(self._bench)},
        )

    def _run(self):
        last = time.monotonic()
        while not self._stopping:
            ready = select.select([self._usb, self._console, self._pipes[0]], [], [], 0.02)[0]
            now = time.monotonic()
            self._chips.time.now += round(1e6 * (now - last))
            last = now
            if self._pipes[0] in ready:
                *lines, self._request = (self._request + os.read(self._pipes[0], 65536)).split(b"\n")
                for line in lines:
                    os.write(self._pipes[1], self._server.perform(line.decode()).encode())
            if self._console in ready:
                self._from_console(os.read(self._console, 4096))
            if self._usb in ready and self._held is None:
                os.write(self._console, os.read(self._usb, 4096))
            if (self._bench / "hard-reset").exists():
                (self._bench / "hard-reset").unlink()
                self._boot(hard=True)
            elif not ready and self._process.poll() is not None:
                self._boot(hard=False)

    def _from_console(self, data):
        if self._held is None:
            os.write(self._usb, data)
            return
        # Ctrl-D ends this port's process. Bring a new one to the raw REPL, as a soft reset would leave it.
        self._held += data
        if self._held.endswith(b">>> "):
            os.write(self._console, b"\x01")
        elif self._held.endswith(b"exit\r\n>"):
            os.write(self._usb, b"MPY: soft reboot\r\nraw REPL; CTRL-B to exit\r\n>")
            self._held = None
