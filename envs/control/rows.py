"""Arithmetic on whole rows, as vector instructions.

LLVM leaves a plain loop over two rows of one record scalar, since they might overlap.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .records import WIDTH

_ROW, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_FAST = ("contract",)


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """To the first two arguments, which are contiguous rows."""
    arrays = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1))
    return [builder.bitcast(array.data, _ROW.as_pointer()) for array in arrays]


def _lanes(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_LANE, len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


def _scaled(builder: Any, row: Any, factor: Any) -> Any:
    first = builder.insert_element(ir.Constant(_ROW, None), factor, _LANE(0))
    return builder.fmul(
        builder.load(row, align=8), _lanes(builder, first, [0] * WIDTH), flags=_FAST
    )


@intrinsic
def set_row(_: Any, row: Any, other: Any, factor: Any) -> Any:
    """row = factor · other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _pointers(context, builder, signature, arguments)
        builder.store(_scaled(builder, source, arguments[2]), target, align=8)

    return types.void(row, other, types.float64), generate


@intrinsic
def add_row(_: Any, row: Any, other: Any, factor: Any) -> Any:
    """row += factor · other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = _pointers(context, builder, signature, arguments)
        terms = builder.load(target, align=8), _scaled(builder, source, arguments[2])
        builder.store(builder.fadd(*terms, flags=_FAST), target, align=8)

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
