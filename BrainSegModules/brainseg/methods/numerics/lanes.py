"""Sixteen floats, or fewer, that a kernel keeps in vector registers, on any processor.

numba vectorises only the simplest loops by itself, and a convolution's are not among them.
Arrays are flat float32, and places are not checked. The kernels' caches do not watch this file,
so delete them after changing it.
"""

import contextlib
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, register_jitable, register_model

from brainseg.imaging.volume import Array

LANES = 16


@cache
def has_wide_registers() -> bool:
    """Whether the processor has AVX-512, whose registers hold four times as much as AVX2's."""
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on some systems
        return bool(binding.get_host_cpu_features().get("avx512f"))
    return False


@register_jitable
def aligned(count: int) -> Array:
    """Return an empty flat array whose lanes do not straddle the cache's lines."""
    spare = np.empty(count + LANES, np.float32)
    first = -np.int64(spare.ctypes.data) // 4 % LANES
    return spare[first : first + count]


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"float32x{width}")
        self.vector = ir.VectorType(ir.FloatType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


@intrinsic
def zeros(_typing: Any) -> Any:
    """Return lanes of 0."""
    kind = _LanesType(LANES)
    return kind(), lambda *_: ir.Constant(kind.vector, None)


@intrinsic
def load(_typing: Any, array: Any, at: Any) -> Any:
    """Return `array[at : at + LANES]`."""
    return _LanesType(LANES)(array, types.intp), _emit_load


@intrinsic(prefer_literal=True)
def load_some(_typing: Any, array: Any, at: Any, width: Any) -> Any:
    """Return `array[at : at + width]`. The width must be a constant."""
    return _LanesType(width.literal_value)(array, types.intp, width), _emit_load


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    at = _address(context, builder, signature.args[0], values, signature.return_type)
    return builder.load(at, align=4)


@intrinsic
def store(_typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write the lanes, from `array[at]` on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values, lanes), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), emit


@intrinsic
def plus(_typing: Any, total: Any, weight: Any, lanes: Any) -> Any:
    """Return `total + weight * lanes`, where `weight` is one number."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, index = lanes.vector, ir.IntType(32)
        one = builder.insert_element(ir.Constant(vector, None), values[1], index(0))
        each = builder.shuffle_vector(one, one, ir.VectorType(index, vector.count)(None))
        product = builder.fmul(each, values[2], flags=["fast"])
        return builder.fadd(values[0], product, flags=["fast"])

    return lanes(lanes, types.float32, lanes), emit


@intrinsic
def times(_typing: Any, first: Any, second: Any) -> Any:
    """Return the product in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fmul(*values, flags=["fast"])

    return first(first, first), emit


@intrinsic
def upper(_typing: Any, first: Any, second: Any) -> Any:
    """Return the greater in each lane."""
    return first(first, first), _emit_choice(">")


@intrinsic
def lower(_typing: Any, first: Any, second: Any) -> Any:
    """Return the lesser in each lane."""
    return first(first, first), _emit_choice("<")


def _emit_choice(comparison: str) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return emit


def _address(context: Any, builder: Any, array_type: Any, values: Any, kind: Any) -> Any:
    first, at = context.make_array(array_type)(context, builder, values[0]).data, values[1]
    return builder.bitcast(builder.gep(first, [at]), kind.vector.as_pointer())
