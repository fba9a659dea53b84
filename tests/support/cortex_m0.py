"""The firmware's kernels as the Cortex-M0 code that mpy-cross makes of them, run by unicorn.

MicroPython's runtime is replaced by stubs: arguments arrive as plain words and pointers, and the two
helpers for division are done in Python.
"""

import inspect
import io
import struct
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import unicorn
from unicorn import arm_const as arm

from actitwin_firmware.kernels import Kernels

from .runtimes import program

_CODE, _RUNTIME, _STACK, _DATA, _END = 0x1000, 0x10000, 0x14000, 0x20000, 0x80000
_FUNCTION, _CONTEXT, _OBJECTS, _TABLE, _STUBS, _ARGUMENTS, _DONE = (_RUNTIME + 0x400 * i for i in range(7))
_RETURN = b"\x70\x47\x00\xbf"  # bx lr; nop
# Places in MicroPython's mp_fun_table.
_FROM_OBJECT, _TO_OBJECT, _SWAP_GLOBALS, _FLOOR_DIVIDE, _MODULO = 3, 4, 5, 46, 47
_VIPER = 2


def _number(stream):
    value = 0
    while (byte := stream.read(1)[0]) & 0x80:
        value = (value | byte & 0x7F) << 7
    return value | byte


def _viper_functions(mpy):
    """The machine code of each viper function in a .mpy file of version 6, in order."""
    stream = io.BytesIO(mpy[4:])
    names, objects = _number(stream), _number(stream)
    for _ in range(names):
        size = _number(stream)
        stream.read(0 if size & 1 else size // 2 + 1)
    for _ in range(objects):
        _skip_object(stream)
    stream.read(_number(stream) >> 3)
    for _ in range(_number(stream)):
        head = _number(stream)
        assert head & 7 == _VIPER
        yield stream.read(head >> 3)
        _number(stream)  # Scope flags.


def _skip_object(stream):
    kind = stream.read(1)[0]
    if kind == 10:  # A tuple.
        for _ in range(_number(stream)):
            _skip_object(stream)
    elif kind >= 5:  # Text and bytes end in a zero; numbers do not.
        stream.read(_number(stream) + (kind <= 6))


def _compile(module):
    with TemporaryDirectory() as folder:
        output = Path(folder, "kernels.mpy")
        subprocess.run([program("mpy-cross"), "-march=armv6m", "-o", output, module.__file__], check=True)
        code = list(_viper_functions(output.read_bytes()))
    own = [f for f in vars(module).values() if inspect.isfunction(f) and f.__module__ == module.__name__]
    return dict(zip(own, code, strict=True))


class CortexM0:
    def __init__(self, count=False):
        self.instructions = Counter()
        self.kernels = Kernels()
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
        cpu.mem_map(_CODE, _END - _CODE)
        self._words(_FUNCTION, 0, _CONTEXT)
        self._words(_CONTEXT, 0, 0, 0, _OBJECTS)
        self._words(_OBJECTS, *[_TABLE] * 16)
        self._words(_TABLE, *(_STUBS + 4 * entry + 1 for entry in range(100)))
        cpu.mem_write(_STUBS, _RETURN * 100)
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._runtime, begin=_STUBS, end=_STUBS + 4 * _FROM_OBJECT - 1)
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._runtime, begin=_STUBS + 4 * _SWAP_GLOBALS + 4, end=_STUBS + 400)
        if count:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count, begin=_CODE, end=_RUNTIME - 1)
        compiled = {}
        for module in {kernel.__module__ for kernel in vars(self.kernels).values()}:
            compiled |= _compile(sys.modules[module])
        address = _CODE
        for name, kernel in vars(self.kernels).items():
            cpu.mem_write(address, compiled[kernel])
            setattr(self.kernels, name, self._caller(name, address))
            address += len(compiled[kernel]) + -len(compiled[kernel]) % 4
        self.code_bytes = address - _CODE

    def _words(self, address, *values):
        self._cpu.mem_write(address, struct.pack(f"<{len(values)}I", *(value & 0xFFFFFFFF for value in values)))

    def _signed(self, register):
        return (self._cpu.reg_read(register) ^ 1 << 31) - (1 << 31)

    def _runtime(self, cpu, address, *_):
        entry, a, b = (address - _STUBS) // 4, self._signed(arm.UC_ARM_REG_R0), self._signed(arm.UC_ARM_REG_R1)
        assert entry in (_FLOOR_DIVIDE, _MODULO), f"{self._running} calls entry {entry} of the runtime"
        cpu.reg_write(arm.UC_ARM_REG_R0, (a // b if entry == _FLOOR_DIVIDE else a % b) & 0xFFFFFFFF)

    def _count(self, cpu, address, size, _):
        # All instructions are 16 bits but `bl`, which this counts twice.
        self.instructions[self._running] += size // 2

    def _caller(self, name, entry):
        def call(*arguments):
            cpu, self._running = self._cpu, name
            buffers = {id(each): memoryview(each).cast("B") for each in arguments if not isinstance(each, int)}
            places, free = {}, _DATA
            for key, buffer in buffers.items():
                cpu.mem_write(free, bytes(buffer))
                places[key], free = free, free + len(buffer) + -len(buffer) % 4
            self._words(_ARGUMENTS, *(places.get(id(each), each) for each in arguments))
            registers = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
            values = (_FUNCTION, len(arguments), 0, _ARGUMENTS, _STACK, _DONE + 1)
            for register, value in zip((*registers, arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR), values, strict=True):
                cpu.reg_write(register, value)
            cpu.emu_start(entry + 1, _DONE)
            for key, buffer in buffers.items():
                buffer[:] = cpu.mem_read(places[key], len(buffer))
            return self._signed(arm.UC_ARM_REG_R0)

        return call
