"""MicroPython's `machine`, `time`, `select` and `micropython` for CPython, wired to the chip models.

A name exists only if the port's stubs declare it, and so does a keyword argument.
"""

import ast
import importlib
import sys
from types import SimpleNamespace
from unittest.mock import patch

from actitwin import Twin
from actitwin_emulator.engines.compiled import compiled_kernels
from actitwin_firmware import boards
from actitwin_firmware.main_loop import power_up

from .runtimes import stubs


def _declared(body):
    """Names to their own declarations: a dict for a class, a set of argument names for a function."""
    found = {}
    for node in body:
        if isinstance(node, ast.ClassDef):
            found[node.name] = _declared(node.body)
        elif isinstance(node, ast.FunctionDef):
            arguments = {a.arg for a in (*node.args.args, *node.args.kwonlyargs)} | (
                {"**"} if node.args.kwarg else set()
            )
            found[node.name] = found.get(node.name, set()) | arguments
        elif isinstance(node, ast.AnnAssign | ast.Assign):
            found[ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])] = None
    return found


class Declared:
    """Stands in front of a module, class or object, and lets through only what its stub has."""

    def __init__(self, thing, declaration, name):
        vars(self).update(_thing=thing, _declaration=declaration, _name=name)

    def __getattr__(self, name):
        if name not in self._declaration:
            raise AttributeError(f"the stubs declare no {self._name}.{name}")
        found, declaration = getattr(self._thing, name), self._declaration[name]
        return found if declaration is None else Declared(found, declaration, f"{self._name}.{name}")

    def __call__(self, *arguments, **keywords):
        is_class = isinstance(self._thing, type)
        known = self._declaration
        if isinstance(known, dict):
            known = known["__init__" if is_class else "__call__"]
        assert "**" in known or set(keywords) <= known, f"the stubs give {self._name} no {set(keywords) - known}"
        result = self._thing(*arguments, **keywords)
        return Declared(result, self._declaration, self._name) if is_class else result


def _module(port, name, **members):
    path = next(path for folder in ("", "stdlib") if (path := stubs(port) / folder / f"{name}.pyi").exists())
    return Declared(SimpleNamespace(**members), _declared(ast.parse(path.read_text()).body), name)


class Bench:
    """One board's pins. `wiring` says which GPIOs the chips are really on."""

    def __init__(self, port, board, wiring):
        bench = self
        self.on_usb, self.light_sleeps, self.asked_ms = True, 0, 0
        self.led, self.interrupt_byte, self.registers, self.watchdog = [], 3, {}, None
        wires = {"sensor": board.sensor_wires, "flash": board.flash_wires}

        class Pin:
            IN, OUT, PULL_UP = 0, 1, 2

            def __init__(self, number, mode=-1, pull=-1, value=None):
                self.number = number

            def __call__(self, level=None):
                if level is None:
                    return self.number == wiring["usb_sense"] and bench.on_usb
                for chip, bus in wires.items():
                    if self.number == wiring[f"{chip}_cs"]:
                        bus.select(level)
                if self.number == wiring["led"]:
                    bench.led.append(level)
                return None

        class SPI:
            def __init__(self, number, baudrate, polarity, phase, **pins):
                (chip,) = [c for c in wires if all(pin._thing.number == wiring[f"{c}_{n}"] for n, pin in pins.items())]
                assert (number, polarity) == (wiring[f"{chip}_spi"], phase)
                assert baudrate <= 10_000_000
                self.write, self.readinto = wires[chip].write, wires[chip].readinto

        class I2C:
            def __init__(self, number, scl, sda, freq):
                assert (scl._thing.number, sda._thing.number) == (wiring["rtc_scl"], wiring["rtc_sda"])
                self.readfrom_mem, self.writeto_mem = board.rtc_bus.readfrom_mem, board.rtc_bus.writeto_mem

        class ADC:
            ATTN_11DB = 3

            def __init__(self, pin, atten=None):
                assert pin._thing.number == wiring["battery"]

            def read_u16(self):
                return round(board.battery / 3 / 3300 * 65535)

            def read_uv(self):
                return board.battery * 500

        class WDT:
            def __init__(self, timeout):
                bench.watchdog, self.timeout, self.fed = self, timeout, board.time.now

            def feed(self):
                assert board.time.now - self.fed < 1000 * self.timeout, "the watchdog has reset the board"
                self.fed = board.time.now

        class poll:  # noqa: N801
            def register(self, stream, event):
                self.reading = stream is streams.stdin

            def ipoll(self, timeout):
                bench.asked_ms = timeout
                return [None] if not self.reading or board._cable.to_device else []

        def lightsleep(duration):
            assert not bench.on_usb, "light sleep would break the link"
            bench.asked_ms, bench.light_sleeps = duration, bench.light_sleeps + 1

        def readinto(buffer):
            buffer[0] = board.receive()
            return 1

        streams = self.streams = SimpleNamespace(
            stdin=SimpleNamespace(buffer=SimpleNamespace(readinto=readinto)),
            stdout=SimpleNamespace(buffer=SimpleNamespace(write=lambda data: board.send(data, 0, len(data), True))),
        )
        machine = {"Pin": Pin, "SPI": SPI, "I2C": I2C, "ADC": ADC, "WDT": WDT, "mem32": self.registers}
        self.modules = {
            "machine": _module(port, "machine", **machine, lightsleep=lightsleep, unique_id=board.unique_id),
            "time": _module(port, "time", ticks_ms=board.ticks_ms, sleep_us=board.pause_us),
            "select": _module(port, "select", poll=poll, POLLIN=1, POLLOUT=4),
            "micropython": _module(port, "micropython", kbd_intr=lambda byte: setattr(bench, "interrupt_byte", byte)),
        }


class _BoardFileEngine:
    def __init__(self, bench, description):
        self._bench = bench
        names = [f"{boards.__name__}.{name}" for name in ("common", "pico", "pico2", "esp32")]
        with (
            patch.dict(sys.modules, bench.modules),
            patch.object(sys.implementation, "_machine", description, create=True),
        ):
            importlib.import_module(names[0]).sys = bench.streams
            self.board = boards.create()
        for name in names:
            vars(boards).pop(name.rpartition(".")[2], None)
        self._loop = power_up(self.board, compiled_kernels())

    def turn(self):
        self.board.sleep_ms(self._loop.turn())
        return self._bench.asked_ms

    def grid(self):
        return self._loop.device.rate * self._loop.device.recording, self._loop.device.slot_zero_ms

    def close(self):
        pass


class BoardTwin(Twin):
    """The emulator's chips under one of the firmware's real board files."""

    def __init__(self, port, description, wiring):
        self._facts = port, description, wiring
        super().__init__(engine="bus", rtc=True)

    def _start_engine(self):
        port, description, wiring = self._facts
        self.bench = Bench(port, self._board, wiring)
        return _BoardFileEngine(self.bench, description)
