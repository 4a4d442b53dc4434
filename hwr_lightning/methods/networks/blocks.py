"""A value of 112 floats that a numba kernel can keep in vector registers.

numba stores an array's running sums after every step, at several times the cost of the arithmetic. A block is made of
LLVM's portable vectors instead, so it works on any processor. Loads and stores address the flat memory of a
contiguous array, and check no bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_LANES, _VECTORS = 16, 7
BLOCK = _LANES * _VECTORS  # the most floats whose sums stay in registers with AVX2

_FLOATS, _INTS, _SHORTS, _BYTES = (
    ir.VectorType(element, _LANES) for element in (ir.FloatType(), ir.IntType(32), ir.IntType(16), ir.IntType(8))
)
_STORED = {types.float32: _FLOATS, types.int32: _FLOATS, types.int16: _SHORTS, types.uint8: _BYTES}
_REGISTERS = ir.ArrayType(_FLOATS, _VECTORS)
_BFLOAT16_SHIFT, _BFLOAT16_HALF = _INTS([16] * _LANES), _INTS([1 << 15] * _LANES)


class _BlockType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Block")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTERS)


_block = _BlockType()


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The array holds float32, the raw bits of float32 (int32) or of bfloat16 (int16), or small numbers (uint8)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _places(context, builder, array, *arguments)
        return cgutils.pack_array(builder, [_widen(builder, builder.load(place, align=1)) for place in places])

    return (_block(array, types.intp), generate) if _can_hold_blocks(array) else None


@intrinsic
def store(typing: Any, array: Any, start: Any, block: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _places(context, builder, array, *arguments[:2])
        for place, vector in zip(places, cgutils.unpack_tuple(builder, arguments[2]), strict=True):
            builder.store(_narrow(builder, vector, _STORED[array.dtype]), place, align=1)

    return (types.void(array, types.intp, _block), generate) if _can_hold_blocks(array) else None


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """One number in every place."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], ir.IntType(32)(0))
        return cgutils.pack_array(builder, [builder.shuffle_vector(first, first, _INTS(None))] * _VECTORS)

    return _block(types.float32), generate


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(2, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(2, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))


@intrinsic
def where_greater(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """np.where(a > b, then, otherwise)"""
    return _elementwise(4, lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered(">", a, b), *choices))


@intrinsic
def where_equal(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """np.where(a == b, then, otherwise)"""
    return _elementwise(4, lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered("==", a, b), *choices))


def _elementwise(blocks: int, operation: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(*(cgutils.unpack_tuple(builder, block) for block in arguments), strict=True)
        return cgutils.pack_array(builder, [operation(builder, *vectors) for vectors in operands])

    return _block(*[_block] * blocks), generate


def _can_hold_blocks(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in _STORED


def _places(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> list[Any]:
    """A pointer to each vector of the block."""
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    first = builder.bitcast(element, _STORED[kind.dtype].as_pointer())
    return [builder.gep(first, [start.type(number)]) for number in range(_VECTORS)]


def _widen(builder: Any, stored: Any) -> Any:
    if stored.type == _SHORTS:
        return builder.bitcast(builder.shl(builder.zext(stored, _INTS), _BFLOAT16_SHIFT), _FLOATS)
    return builder.uitofp(stored, _FLOATS) if stored.type == _BYTES else stored


def _narrow(builder: Any, floats: Any, stored: Any) -> Any:
    if stored == _SHORTS:
        rounded = builder.add(builder.bitcast(floats, _INTS), _BFLOAT16_HALF)
        return builder.trunc(builder.lshr(rounded, _BFLOAT16_SHIFT), _SHORTS)
    return builder.trunc(builder.fptosi(floats, _INTS), _BYTES) if stored == _BYTES else floats
