"""Arithmetic on the QP's affine rows (see `workspace`), written as LLVM vector instructions.

LLVM does not vectorise a plain loop over two rows of the same record, since they might overlap.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...common.compiled import inlined
from .workspace import WIDTH

_ROW, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Vector pointers to the first two arguments, which are contiguous rows."""
    arrays = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1))
    return [builder.bitcast(array.data, _ROW.as_pointer()) for array in arrays]


def _select_lanes(builder: Any, vector: Any, indices: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_LANE, len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector, mask)


def _factors(builder: Any, row: Any, factor: Any) -> list[Any]:
    """Two vectors to multiply: the loaded row, and the factor broadcast to every lane."""
    first = builder.insert_element(ir.Constant(_ROW, None), factor, _LANE(0))
    return [builder.load(row, align=8), _select_lanes(builder, first, [0] * WIDTH)]


@inlined
def clear_row(row: np.ndarray) -> None:
    for j in range(WIDTH):
        row[j] = 0.0


@intrinsic
def set_row(_: Any, row: Any, other: Any, factor: Any) -> Any:
    """row = factor · other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _pointers(context, builder, signature, arguments)
        builder.store(builder.fmul(*_factors(builder, source, arguments[2])), target, align=8)

    return types.void(row, other, types.float64), generate


@intrinsic
def add_row(_: Any, row: Any, other: Any, factor: Any) -> Any:
    """row += factor · other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _pointers(context, builder, signature, arguments)
        fma_type = ir.FunctionType(_ROW, [_ROW] * 3)
        fma = cgutils.get_or_insert_function(builder.module, fma_type, f"llvm.fmuladd.v{WIDTH}f64")
        terms = [*_factors(builder, source, arguments[2]), builder.load(target, align=8)]
        builder.store(builder.call(fma, terms), target, align=8)

    return types.void(row, other, types.float64), generate


@intrinsic
def dot(_: Any, row: Any, unknowns: Any) -> Any:
    """The dot product, which is the value of the row at these unknowns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, signature, arguments)
        terms = builder.fmul(*(builder.load(pointer, align=8) for pointer in pointers))
        while (half := terms.type.count // 2) > 0:  # add the upper half to the lower half
            lower = _select_lanes(builder, terms, range(half))
            terms = builder.fadd(lower, _select_lanes(builder, terms, range(half, 2 * half)))
        return builder.extract_element(terms, _LANE(0))

    return types.float64(row, unknowns), generate
