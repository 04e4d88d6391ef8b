"""Arithmetic on whole rows, as vector instructions.

LLVM leaves a plain loop over two rows of one record scalar, since they might overlap.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .workspace import WIDTH

_ROW, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Vector pointers to the first two arguments, which are contiguous rows."""
    arrays = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1))
    return [builder.bitcast(array.data, _ROW.as_pointer()) for array in arrays]


def _lanes(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_LANE, len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


def _factors(builder: Any, row: Any, factor: Any) -> list[Any]:
    """The row, and the factor in every lane."""
    first = builder.insert_element(ir.Constant(_ROW, None), factor, _LANE(0))
    return [builder.load(row, align=8), _lanes(builder, first, [0] * WIDTH)]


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
        kind = ir.FunctionType(_ROW, [_ROW] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        terms = [*_factors(builder, source, arguments[2]), builder.load(target, align=8)]
        builder.store(builder.call(fused, terms), target, align=8)

    return types.void(row, other, types.float64), generate


@intrinsic
def value(_: Any, row: Any, unknowns: Any) -> Any:
    """The dot product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _pointers(context, builder, signature, arguments)
        terms, count = builder.fmul(*(builder.load(one, align=8) for one in rows)), WIDTH
        while count := count // 2:
            halves = (_lanes(builder, terms, range(first, first + count)) for first in (0, count))
            terms = builder.fadd(*halves)
        return builder.extract_element(terms, _LANE(0))

    return types.float64(row, unknowns), generate
