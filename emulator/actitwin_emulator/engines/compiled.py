"""The firmware's viper kernels, compiled unchanged by Numba.

A viper pointer becomes a raw pointer whose loads widen to a signed machine word, as in the unix port.
"""

import functools
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from actitwin_firmware.kernels import Kernels


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"viper_ptr{bits}")


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pointer: _Pointer) -> None:
        super().__init__(manager, pointer, ir.IntType(pointer.bits).as_pointer())


def _cast_to(bits: int) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        buffer = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.bitcast(buffer.data, ir.IntType(bits).as_pointer())

    def cast(_: Any, buffer: Any) -> Any:
        if not isinstance(buffer, types.Buffer) or buffer.dtype.bitwidth != bits:
            raise numba.TypingError(f"ptr{bits} of {buffer}")
        return _Pointer(bits)(buffer), lower

    return intrinsic(cast)


def _type_load(_: Any) -> Any:
    return lambda pointer, index: types.int64 if isinstance(pointer, _Pointer) else None


def _type_store(_: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, _Pointer) else None


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, index = arguments
    return builder.zext(builder.load(builder.gep(pointer, [index], inbounds=True)), ir.IntType(64))


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, index, value = arguments
    item = builder.trunc(value, ir.IntType(signature.args[0].bits))
    builder.store(item, builder.gep(pointer, [index], inbounds=True))
    return context.get_dummy_value()


type_callable(operator.getitem)(_type_load)
type_callable(operator.setitem)(_type_store)
lower_builtin(operator.getitem, _Pointer, types.Integer)(_load)
lower_builtin(operator.setitem, _Pointer, types.Integer, types.Integer)(_store)
_CASTS = {f"ptr{bits}": _cast_to(bits) for bits in (8, 16, 32)}


def _compile(kernel: Callable[..., int]) -> Any:
    rebound = FunctionType(kernel.__code__, {**kernel.__globals__, **_CASTS})
    try:
        return numba.njit(cache=True, error_model="numpy")(rebound)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(error_model="numpy")(rebound)


@functools.cache
def compiled_kernels() -> Kernels:
    kernels = Kernels()
    for name, kernel in vars(kernels).items():
        setattr(kernels, name, _compile(kernel))
    return kernels
