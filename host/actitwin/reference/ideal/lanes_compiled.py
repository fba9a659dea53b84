"""What Numba compiles the operations of `lanes` to: instructions on one vector register."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global

from .lanes import WIDTH, floor, load, pack, rint, store, unpack


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
_FLOAT, _TABLE = types.float64, types.float64[:, ::1]
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = [ir.IntType(32)(lane) for lane in range(WIDTH)]
extending.register_model(_LanesType)(lambda dmm, kind: extending.models.PrimitiveModel(dmm, kind, _VECTOR))


def _define(function: Callable[..., Any], emit: Callable[..., Any], *signatures: Any) -> None:
    """Have Numba compile calls to `function` as `emit(context, builder, *arguments)`."""
    template = type(function.__name__, (ConcreteTemplate,), {"key": function, "cases": signatures})
    infer_global(function)(template)
    for signature in signatures:
        lower = extending.lower_builtin(function, *signature.args)
        lower(lambda context, builder, _, arguments: emit(context, builder, *arguments))


def _pack(context: Any, builder: Any, *values: Any) -> Any:
    vector = _VECTOR(None)
    for index, value in zip(_INDICES, values, strict=True):
        vector = builder.insert_element(vector, value, index)
    return vector


def _unpack(context: Any, builder: Any, vector: Any) -> Any:
    return cgutils.pack_array(builder, [builder.extract_element(vector, index) for index in _INDICES])


def _address(context: Any, builder: Any, table: Any, row: Any) -> Any:
    data = context.make_array(_TABLE)(context, builder, table).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(context: Any, builder: Any, table: Any, row: Any) -> Any:
    return builder.load(_address(context, builder, table, row), align=8)


def _store(context: Any, builder: Any, table: Any, row: Any, vector: Any) -> Any:
    builder.store(vector, _address(context, builder, table, row), align=8)
    return context.get_dummy_value()


def _rounding(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [vector])

    return emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *operands: Any) -> Any:
        vectors = [v if v.type == _VECTOR else _pack(context, builder, *[v] * WIDTH) for v in operands]
        return getattr(builder, instruction)(*vectors)

    return emit


_define(pack, _pack, _LANES(*[_FLOAT] * WIDTH))
_define(unpack, _unpack, types.UniTuple(_FLOAT, WIDTH)(_LANES))
_define(load, _load, _LANES(_TABLE, types.intp))
_define(store, _store, types.none(_TABLE, types.intp, _LANES))
_define(floor, _rounding("floor"), _LANES(_LANES))
_define(rint, _rounding("rint"), _LANES(_LANES))
_BINARY = _LANES(_LANES, _LANES), _LANES(_LANES, _FLOAT), _LANES(_FLOAT, _LANES)
_define(operator.add, _arithmetic("fadd"), *_BINARY)
_define(operator.sub, _arithmetic("fsub"), *_BINARY)
_define(operator.mul, _arithmetic("fmul"), *_BINARY)
_define(operator.truediv, _arithmetic("fdiv"), *_BINARY)
