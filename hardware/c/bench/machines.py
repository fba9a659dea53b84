"""Builds the library with its player, and runs it: on this computer under sanitizers, or as 8051 code in s51."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from actitwin import ActitwinError
from actitwin.support.progress import progress

from .player import QUIT, Played, read_answers

_BENCH = Path(__file__).resolve().parent
_LIBRARY = sorted(_BENCH.with_name("src").glob("*.c"))
_HOW_TO_INSTALL = {
    "gcc": "`sudo apt-get install gcc` on Debian or Ubuntu",
    "sdcc": "`sudo apt-get install sdcc sdcc-ucsim` on Debian or Ubuntu, or `brew install sdcc` on macOS",
}
_HOW_TO_INSTALL["s51"] = _HOW_TO_INSTALL["sdcc"]

# The C8051F410. The last 512 bytes of its 32 kB of flash are reserved.
CODE_BYTES = 32_256
XRAM_BYTES = 2048
INTERNAL_BYTES = 256

_GCC = "gcc -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -O1 -g"
_SANITIZERS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
_SDCC = "sdcc -mmcs51 --model-small --stack-auto --Werror"
_SDCC_LIMITS = f"--code-size {CODE_BYTES} --xram-size {XRAM_BYTES} --iram-size {INTERNAL_BYTES}"
# Far beyond the longest call, which is a gap of 65,535 ticks. It ends a run that has gone astray.
_MOST_INSTRUCTIONS_A_CALL = 200_000_000
_COUNTER_WRAPS_AT = 1 << 32


def require(*programs: str) -> None:
    """Raises ActitwinError, saying how to install it, if one of the programs is missing."""
    for program in programs:
        if not shutil.which(program):
            raise ActitwinError(f"{program} is not installed: run {_HOW_TO_INSTALL[program]}")


def _run(command: Sequence[str | Path], folder: Path, given: bytes = b"") -> bytes:
    # The library has no heap to leak, and the leak checker cannot run in some containers.
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(command, cwd=folder, input=given, env=environment, capture_output=True)
    if done.returncode:
        raise ActitwinError(f"{command[0]} failed:\n{done.stderr.decode(errors='replace')}")
    return done.stdout


class Desktop:
    """The library built in `folder` for this computer, with the address and undefined-behaviour sanitizers."""

    def __init__(self, folder: Path) -> None:
        require("gcc")
        self._folder = folder
        sources = [*_LIBRARY, _BENCH / "player.c", _BENCH / "desktop.c"]
        _run([*_GCC.split(), *_SANITIZERS.split(), *sources, "-o", "player"], folder)

    def play(self, calls: Sequence[bytes]) -> Played:
        """Raises ActitwinError, with its report, if a sanitizer finds a fault."""
        return read_answers(_run([self._folder / "player"], self._folder, b"".join(calls) + QUIT))


class Costs(NamedTuple):
    #: Of each call, with the player's input and output.
    instructions: list[int]
    #: The most bytes that the stack held.
    stack: int


class C8051:
    """The library built in `folder` with SDCC. The linker refuses a program that does not fit the chip."""

    def __init__(self, folder: Path) -> None:
        require("sdcc", "s51")
        self._folder = folder
        sources = [_BENCH / "s51.c", _BENCH / "player.c", *_LIBRARY]  # SDCC wants `main` first.
        for source in sources:
            _run([*_SDCC.split(), "-c", source], folder)
        objects = [f"{source.stem}.rel" for source in sources]
        _run([*_SDCC.split(), *_SDCC_LIMITS.split(), *objects, "-o", "player.ihx"], folder)
        self.code = int(self._linked("mem", r"ROM/EPROM/FLASH +\S+ +\S+ +(\d+)"))
        self.xram = int(self._linked("mem", r"EXTERNAL RAM +\S+ +\S+ +(\d+)"))
        self.below_stack = int(self._linked("mem", r"Stack starts at: (\w+)"), 16)

    def _linked(self, suffix: str, pattern: str) -> str:
        found = re.search(pattern, (self._folder / f"player.{suffix}").read_text(encoding="ascii"))
        if not found:
            raise ActitwinError(f"cannot read the .{suffix} file of this version of SDCC; 4.2 is known to work")
        return found[1]

    def play(self, calls: Sequence[bytes]) -> tuple[Played, Costs]:
        """Raises ActitwinError if the simulation does not come to the end of every call."""
        (self._folder / "calls").write_bytes(b"".join(calls) + QUIT)
        pause_at = self._linked("map", r"(\w+) +_end_of_call\b")
        commands = f"break 0x{pause_at}\n" + f"step {_MOST_INSTRUCTIONS_A_CALL}\nstate\n" * len(calls) + "quit\n"
        (self._folder / "commands").write_text(commands, encoding="ascii")
        costs = self._simulate(len(calls), int(pause_at, 16))
        return read_answers((self._folder / "answers").read_bytes()), costs

    def _simulate(self, calls: int, pause_at: int) -> Costs:
        command = ["s51", "-t", "8052", "-b", "-I", "if=xram[0xffff],in=calls,out=answers", "-e", 'exec "commands"']
        instructions: list[int] = []
        before = highest = 0
        with (
            progress("running in s51", calls) as reached,
            subprocess.Popen(
                [*command, "player.ihx"], cwd=self._folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
            ) as s51,
        ):
            for line in s51.stdout or ():
                if (found := re.match(rb"CPU state.* PC= (\w+)", line)) and int(found[1], 16) != pause_at:
                    s51.kill()
                    break
                if found := re.match(rb"Max value of stack pointer= (\w+)", line):
                    highest = int(found[1], 16)
                elif found := re.match(rb"Inst= (-?\d+)", line):
                    instructions.append((int(found[1]) - before) % _COUNTER_WRAPS_AT)
                    before = int(found[1])
                    reached(len(instructions))
        if len(instructions) != calls or not highest:
            raise ActitwinError(f"s51 finished only {len(instructions):,} of {calls:,} calls of the library")
        return Costs(instructions, highest + 1 - self.below_stack)
