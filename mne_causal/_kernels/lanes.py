"""A short vector of int32 for numba, which LLVM maps onto any processor's SIMD.

Numba vectorises long loops by itself, but not a search that decides after every few
points where to go next. Comparisons give an integer with one bit per lane.

Numba's disk cache watches only a kernel's own file: after a change here, delete the
``.nbi`` and ``.nbc`` files in ``__pycache__``.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT32, WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"int32x{WIDTH}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    first = builder.gep(array.data, [builder.mul(args[1], _INT64(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _is_packed(array: Any) -> bool:
    return array.dtype == types.int32 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Read one row of a C-ordered int32 array seen as ``(-1, WIDTH)``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_LANES(array, types.int64), generate) if _is_packed(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write the row that :func:`load` reads."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    signature = types.void(array, types.int64, _LANES)
    return (signature, generate) if _is_packed(array) else None


def _unary(signature: Any, emit: Callable[..., Any]) -> Any:
    def define(typing: Any, a: Any) -> Any:
        return signature, lambda _, builder, __, args: emit(builder, *args)

    return intrinsic(define)


def _binary(signature: Any, emit: Callable[..., Any]) -> Any:
    def define(typing: Any, a: Any, b: Any) -> Any:
        return signature, lambda _, builder, __, args: emit(builder, *args)

    return intrinsic(define)


def _shuffle(builder: Any, a: Any, b: Any, sources: Any) -> Any:
    return builder.shuffle_vector(a, b, _VECTOR([_INT32(lane) for lane in sources]))


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, _INT32(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _shift(builder: Any, before: Any, lanes: Any) -> Any:
    return _shuffle(builder, before, lanes, range(WIDTH - 1, 2 * WIDTH - 1))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


def _distance(builder: Any, a: Any, b: Any) -> Any:
    difference = builder.sub(a, b)
    return _larger(builder, difference, builder.sub(_VECTOR(None), difference))


def _below(builder: Any, lanes: Any, limit: Any) -> Any:
    flags = builder.icmp_signed("<", lanes, _repeat(builder, limit))
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _INT64)


def _first_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, cgutils.true_bit)


_LANEWISE = _LANES(_LANES, _LANES)

repeat = _unary(_LANES(types.int32), _repeat)
larger = _binary(_LANEWISE, _larger)
smaller = _binary(_LANEWISE, _smaller)
minus = _binary(_LANEWISE, ir.IRBuilder.sub)
distance = _binary(_LANEWISE, _distance)
# The last lane of the first argument, then all but the last of the second.
shift = _binary(_LANEWISE, _shift)
below = _binary(types.int64(_LANES, types.int32), _below)
count_bits = _unary(types.int64(types.int64), ir.IRBuilder.ctpop)
first_bit = _unary(types.int64(types.int64), _first_bit)
