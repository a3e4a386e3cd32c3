"""Sixteen floats that a kernel keeps in vector registers, on any processor.

numba vectorises only the simplest loops by itself, and a convolution's are not among them.
Arrays are flat float32, and places are not checked. The kernels' caches do not watch this file,
so delete them after changing it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    pass


_LANES_TYPE = _LanesType("float32x16")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@intrinsic
def zeros(_typing: Any) -> Any:
    """Return lanes of 0."""
    return _LANES_TYPE(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def load(_typing: Any, array: Any, at: Any) -> Any:
    """Return `array[at : at + LANES]`."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _LANES_TYPE(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write `array[at : at + LANES]`."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES_TYPE), emit


@intrinsic
def plus(_typing: Any, total: Any, weight: Any, lanes: Any) -> Any:
    """Return `total + weight * lanes`, where `weight` is one number."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, None), values[1], ir.IntType(32)(0))
        each = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(each, values[2], flags=["fast"])
        return builder.fadd(values[0], product, flags=["fast"])

    return _LANES_TYPE(_LANES_TYPE, types.float32, _LANES_TYPE), emit


@intrinsic
def times(_typing: Any, first: Any, second: Any) -> Any:
    """Return the product in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fmul(*values, flags=["fast"])

    return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE), emit


@intrinsic
def upper(_typing: Any, first: Any, second: Any) -> Any:
    """Return the greater in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE), emit


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    first = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [at]), _VECTOR.as_pointer())
