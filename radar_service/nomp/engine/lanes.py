"""Eight real numbers that one instruction handles together: the real and imaginary parts of four snapshots.

The loops of the engine are a dozen cells long, too short for the compiler to vectorise. With this type they vectorise
across snapshots by construction, on any processor, and still read as sums: `total += weight * load(data, at)`.
Indices count elements from the start of a C-contiguous array of any shape, and are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any
"""For annotations: the type exists only inside kernels."""
_FAST = ("contract", "reassoc", "nsz")


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    element = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(LanesType(array_type.dtype)).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return LanesType(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, LanesType(array.dtype)), generate


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    """Lanes of zeros, in the precision of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return LanesType(like.dtype)(like), generate


@intrinsic
def times_j(_: Any, value: Any) -> Any:
    """Each (real, imaginary) pair multiplied by the imaginary unit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [lane - 1 if lane % 2 else LANES + lane + 1 for lane in range(LANES)]
        return _shuffle(builder, arguments[0], builder.fneg(arguments[0]), order)

    return value(value), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while (half := sums.type.count // 2) >= 1:
            low, high = (_shuffle(builder, sums, sums, list(range(start, start + half))) for start in (0, half))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, cgutils.int32_t(0))

    return value.dtype(value), generate


@intrinsic
def largest_total(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The largest of four totals, at little more than the cost of one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def add_pairs(left: Any, right: Any) -> Any:
            even = [0, 2, 8, 10, 4, 6, 12, 14]
            odd = [lane + 1 for lane in even]
            return builder.fadd(_shuffle(builder, left, right, even), _shuffle(builder, left, right, odd))

        sums = add_pairs(add_pairs(*arguments[:2]), add_pairs(*arguments[2:]))
        sums = builder.fadd(_shuffle(builder, sums, sums, [0, 1, 2, 3]), _shuffle(builder, sums, sums, [4, 5, 6, 7]))
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            other = _shuffle(builder, sums, sums, order)
            sums = builder.select(builder.fcmp_ordered(">", sums, other), sums, other)
        return builder.extract_element(sums, cgutils.int32_t(0))

    return first.dtype(first, first, first, first), generate


def _define(operation: Any, instruction: str) -> None:
    """Lanes with lanes, and a scalar on the left with lanes."""

    @type_callable(operation)
    def _type(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            return right if isinstance(right, LanesType) and (left == right or isinstance(left, types.Float)) else None

        return result

    @lower_builtin(operation, LanesType, LanesType)
    @lower_builtin(operation, types.Float, LanesType)
    def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        if not isinstance(signature.args[0], LanesType):
            scalar = context.cast(builder, left, signature.args[0], signature.return_type.dtype)
            left = builder.insert_element(right, scalar, cgutils.int32_t(0))
            left = _shuffle(builder, left, left, [0] * LANES)
        return getattr(builder, instruction)(left, right, flags=_FAST)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
