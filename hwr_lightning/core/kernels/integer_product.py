"""The product of unsigned bytes with a matrix of small signed ones, in the processor's SIMD registers.

Four neighbouring inputs are multiplied at once with their weights for eight outputs. Two such products must fit in
16 bits. AVX2 has instructions for this, which LLVM does not find by itself; other processors get portable vectors.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hwr_lightning.kernel import kernel

LARGEST_WEIGHT = 63
QUAD = 4  # inputs in a step; a row of inputs is padded to a multiple of this
_LANES, _VECTORS, _ROWS = 8, 2, 4  # a tile's sums are _ROWS x _VECTORS vectors, which all stay in registers
_PANEL = _LANES * _VECTORS  # outputs

_INT32 = ir.IntType(32)
_BYTES, _SHORTS, _INTS = (ir.VectorType(ir.IntType(bits), 256 // bits) for bits in (8, 16, 32))


class IntegerMatrix(NamedTuple):
    """panels: int8 (outputs / _PANEL, inputs / QUAD, _PANEL, QUAD), padded with zeros."""

    panels: np.ndarray
    outputs: int

    @classmethod
    def of(cls, weight: np.ndarray) -> "IntegerMatrix":
        """weight: int8 (inputs, outputs), within ±LARGEST_WEIGHT."""
        inputs, outputs = weight.shape
        padded = np.pad(weight, ((0, -inputs % QUAD), (0, -outputs % _PANEL)))
        tiles = padded.reshape(-1, QUAD, padded.shape[1] // _PANEL, _PANEL).transpose(2, 0, 3, 1)
        return cls(np.ascontiguousarray(tiles), outputs)


def _pair_sums(builder: Any, values: Any, wider: Any) -> Any:
    """The sum of each two neighbours."""
    places = ([_INT32(place) for place in range(first, values.type.count, 2)] for first in (0, 1))
    halves = [builder.shuffle_vector(values, values, ir.VectorType(_INT32, wider.count)(own)) for own in places]
    return builder.add(*(half if half.type == wider else builder.sext(half, wider) for half in halves))


def _quad_sums(builder: Any, inputs: Any, weights: Any, has_avx2: bool) -> Any:
    """For each of the lanes, the sum of four products."""
    if not has_avx2:
        wide = ir.VectorType(ir.IntType(16), _BYTES.count)
        products = builder.mul(builder.zext(inputs, wide), builder.sext(weights, wide))
        return _pair_sums(builder, _pair_sums(builder, products, _SHORTS), _INTS)

    def call(name: str, result: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx2.{name}"), operands)

    return call("pmadd.wd", _INTS, call("pmadd.ub.sw", _SHORTS, inputs, weights), _SHORTS([1] * _SHORTS.count))


def _tile(rows: int) -> Any:
    @intrinsic
    def multiply(_typing: Any, x: Any, panels: Any, sums: Any, row: Any, panel: Any) -> Any:
        """Set sums[row : row + rows, the panel's outputs]. All three arrays must be contiguous."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            has_avx2 = "+avx2" in context.codegen().magic_tuple()[2]
            arrays = [
                context.make_array(kind)(context, builder, one)
                for kind, one in zip(signature.args[:3], arguments, strict=False)
            ]
            (inputs, weights, outputs), (first_row, number) = arrays, arguments[3:]
            index = first_row.type

            def place(array: Any, major: Any, minor: Any, kind: Any) -> Any:
                """To the `minor`th value of this kind, in a row of an array."""
                offset = builder.mul(major, builder.extract_value(array.strides, 0))
                start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
                return builder.gep(builder.bitcast(start, kind.as_pointer()), [minor])

            def vectors_of(step: Any) -> list[Any]:
                return [builder.add(builder.mul(step, index(_VECTORS)), index(one)) for one in range(_VECTORS)]

            own_rows = [builder.add(first_row, index(one)) for one in range(rows)]
            totals = [[cgutils.alloca_once_value(builder, _INTS(None)) for _ in range(_VECTORS)] for _ in own_rows]
            with cgutils.for_range(builder, builder.extract_value(weights.shape, 1)) as loop:
                loaded = [builder.load(place(weights, number, one, _BYTES), align=1) for one in vectors_of(loop.index)]
                for own_row, own_totals in zip(own_rows, totals, strict=True):
                    quad = builder.load(place(inputs, own_row, loop.index, _INT32), align=1)
                    first = builder.insert_element(_INTS(None), quad, _INT32(0))
                    repeated = builder.bitcast(builder.shuffle_vector(first, first, _INTS(None)), _BYTES)
                    for vector, total in zip(loaded, own_totals, strict=True):
                        builder.store(
                            builder.add(builder.load(total), _quad_sums(builder, repeated, vector, has_avx2)), total
                        )
            for own_row, own_totals in zip(own_rows, totals, strict=True):
                for one, total in zip(vectors_of(number), own_totals, strict=True):
                    builder.store(builder.load(total), place(outputs, own_row, one, _INTS), align=1)

        is_contiguous = all(array.layout == "C" for array in (x, panels, sums))
        return (types.void(x, panels, sums, types.intp, types.intp), emit) if is_contiguous else None

    return multiply


_multiply_rows, _multiply_row = _tile(_ROWS), _tile(1)


@kernel
def product(x: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """int32 (rows, outputs and their padding), for uint8 (rows, inputs and their padding)."""
    assert x.shape[1] == QUAD * panels.shape[1]
    sums, in_tiles = np.empty((len(x), len(panels) * _PANEL), np.int32), len(x) - len(x) % _ROWS
    for panel in range(len(panels)):
        for row in range(0, in_tiles, _ROWS):
            _multiply_rows(x, panels, sums, row, panel)
        for row in range(in_tiles, len(x)):
            _multiply_row(x, panels, sums, row, panel)
    return sums
