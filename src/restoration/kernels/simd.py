"""Short vectors for numba kernels, for loops that the compiler will not vectorise unaided.

A vector is a fixed number of float32 or int32 *lanes*, held in registers. It exists only inside
compiled code: `load` or `splat` makes one, and `store` writes it back to an array. Every operation
is generic LLVM, which splits a wide vector into whatever registers the processor has, and none
reorders arithmetic, so results do not depend on what the optimiser does.

Operators work lane by lane, and a scalar operand stands for itself in every lane: ``+ - *`` on
both kinds, ``/`` on floats, ``& |`` on integers, ``// %`` on integers that are not negative.
``<`` and ``<=`` give a *mask* for `where` and `bitmask`.

A number of lanes must be a compile-time constant. AVX2 has only 16 registers of 8 lanes: a loop
that holds more than that at once spills to memory, and can take twice as long.

Examples
--------
>>> @numba.njit
... def rectify(values):
...     for start in range(0, values.size, 4):
...         store(values, start, maximum(load(values, start, 4), 0))
>>> values = np.arange(-3, 5, dtype=np.float32)
>>> rectify(values)
>>> values
array([0., 0., 0., 0., 1., 2., 3., 4.], dtype=float32)
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)
from numpy.typing import NDArray

Vector: TypeAlias = Any
"""A vector, in the annotations of compiled functions."""

REGISTER_LANES = 16 if "+avx512f" in get_host_cpu_features() else 8
"""The lanes in one of the processor's registers. No result may depend on it."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Scalar = TypeVar("_Scalar", bound=np.generic)
_CACHE_LINE = 64


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def brief_kernel(function: _Function) -> _Function:
    """As `kernel`, for work so short that handing the GIL to another thread would cost more."""
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it, so that vectors stay in registers."""
    return register_jitable(forceinline=True, error_model="numpy")(function)


@register_jitable
def aligned_empty(shape: tuple[int, ...], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Allocate an array that starts on a cache line; an access across two costs double."""
    size = 1
    for length in shape:
        size *= length
    spare = np.empty(size + _CACHE_LINE, dtype)
    start = (_CACHE_LINE - np.intp(spare.ctypes.data) % _CACHE_LINE) // spare.itemsize
    return spare[start : start + size].reshape(shape)


# The type, and the plumbing that the operations share.


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))  # type: ignore[no-untyped-call]


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for compiled code out of its definition.

    The definition receives the types of the arguments. It returns the signature, and a function
    that emits LLVM instructions for their values.
    """
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(define))


def _shuffle(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    """Pick lanes, by number, from two vectors laid end to end."""
    picks = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    """Turn a scalar into the wanted vector; a vector passes through."""
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    blank = context.get_value_type(wanted)(ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, blank, [0] * wanted.lanes)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic that is overloaded on the vector type of its first argument."""
    vector = arguments[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(result, [argument.type for argument in arguments]),
        f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}",
    )
    return builder.call(function, arguments)


def _common_vector(*operands: Any) -> _VectorType | None:
    """Find the one vector type among some operands, of which the rest must be scalars."""
    others = {operand for operand in operands if not isinstance(operand, types.Number)}
    found = others.pop() if len(others) == 1 else None
    return found if isinstance(found, _VectorType) else None


def _lanewise(emit: Callable[..., Any], *operands: Any) -> Any:
    """Define an operation on like vectors, or scalars, by ``emit(builder, vector, *values)``."""
    vector = _common_vector(*operands)
    if vector is None:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector, *(_broadcast(context, builder, *p, vector) for p in pairs))

    return vector(*operands), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: _VectorType) -> Any:
    """Point at the lanes that start at ``array[index]``, the first two arguments."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, (types.Tuple, types.UniTuple)):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type.types, strict=True))
    else:
        parts = [(values[1], index_type)]
    index = [context.cast(builder, value, given, types.intp) for value, given in parts]
    shape = cgutils.unpack_tuple(builder, array.shape)
    start = index[0]
    for position, length in zip(index[1:], shape[1 : len(index)], strict=True):
        start = builder.add(builder.mul(start, length), position)
    if context.enable_boundscheck:
        for lane in (0, vector.lanes - 1):
            element = builder.add(start, start.type(lane))
            cgutils.do_boundscheck(context, builder, element, array.nitems)
    pointer = builder.gep(array.data, [start])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


# Making and storing vectors.


@_operation
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``load(array, index, lanes)``: consecutive elements of a C-contiguous array.

    The index is a tuple with an entry for each axis, or one flat index. The lanes may run on into
    the next row. Negative indices do not wrap. Bounds are checked only if numba's checks are on.
    """
    if array.layout != "C" or not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = _VectorType(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector)
        return builder.load(address, align=4, typ=context.get_value_type(vector))

    return vector(array, index, lanes), generate


@_operation
def element(_: Any, array: Any, index: Any) -> Any:
    """``element(array, index)``: one number, indexed as in `load`, and so with no test of sign."""
    if array.layout != "C":
        return None
    vector = _VectorType(array.dtype, 1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalar = context.get_value_type(array.dtype)
        address = _address(context, builder, signature, values, vector)
        return builder.load(builder.bitcast(address, scalar.as_pointer()), typ=scalar)

    return array.dtype(array, index), generate


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """``store(array, index, vector)``: the reverse of `load`."""
    if array.layout != "C" or not array.mutable or array.dtype != vector.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=4)

    return types.none(array, index, vector), generate


@_operation
def splat(_: Any, scalar: Any, lanes: Any) -> Any:
    """``splat(scalar, lanes)``: one number in every lane, as float32 or int32."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    dtype = types.float32 if isinstance(scalar, types.Float) else types.int32
    vector = _VectorType(dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[0], scalar, vector)

    return vector(scalar, lanes), generate


@_operation
def lane_numbers(_: Any, lanes: Any) -> Any:
    """``lane_numbers(lanes)``: the integers 0, 1, 2, ..."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = _VectorType(types.int32, lanes.literal_value)

    def generate(context: Any, *_: Any) -> Any:
        return context.get_value_type(vector)(list(range(vector.lanes)))

    return vector(lanes), generate


@_operation
def float_bits(_: Any, vector: Any) -> Any:
    """``float_bits(vector)``: the same bits as int32; positive floats keep their order."""
    integers = _VectorType(types.int32, vector.lanes)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(integers))

    return integers(vector), generate


# Lane by lane.


def _compare(builder: Any, vector: _VectorType, symbol: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if vector.is_float else builder.icmp_signed)(symbol, left, right)


def _define_operator(function: Any, on_floats: str | None, on_integers: str | None) -> None:
    """Give vectors a binary operator, from the names of its instructions or its comparison."""
    is_comparison = function in (operator.lt, operator.le)

    def result_type(left: Any, right: Any) -> _VectorType | None:
        vector = _common_vector(left, right)
        if vector is None or not (on_floats if vector.is_float else on_integers):
            return None
        return _VectorType(types.boolean, vector.lanes) if is_comparison else vector

    def emit(builder: Any, vector: _VectorType, left: Any, right: Any) -> Any:
        name = str(on_floats if vector.is_float else on_integers)
        if is_comparison:
            return _compare(builder, vector, name, left, right)
        return getattr(builder, name)(left, right)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, values)

    type_callable(function)(lambda _: result_type)
    lower_builtin(function, _VectorType, _VectorType)(generate)
    lower_builtin(function, _VectorType, types.Number)(generate)
    lower_builtin(function, types.Number, _VectorType)(generate)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.iadd, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", None)
_define_operator(operator.floordiv, None, "udiv")
_define_operator(operator.mod, None, "urem")
_define_operator(operator.and_, None, "and_")
_define_operator(operator.or_, None, "or_")
_define_operator(operator.lt, "<", "<")
_define_operator(operator.le, "<=", "<=")


@_operation
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``multiply_add(left, right, addend)``, in one instruction if the processor has it."""

    def emit(builder: Any, _: _VectorType, *values: Any) -> Any:
        return _call(builder, "fmuladd", values[0].type, *values)

    return _lanewise(emit, left, right, addend)


@_operation
def minimum(_: Any, left: Any, right: Any) -> Any:
    """``minimum(left, right)``: the lesser in each lane."""

    def emit(builder: Any, vector: _VectorType, left: Any, right: Any) -> Any:
        return builder.select(_compare(builder, vector, "<", left, right), left, right)

    return _lanewise(emit, left, right)


@_operation
def maximum(_: Any, left: Any, right: Any) -> Any:
    """``maximum(left, right)``: the greater in each lane."""

    def emit(builder: Any, vector: _VectorType, left: Any, right: Any) -> Any:
        return builder.select(_compare(builder, vector, ">", left, right), left, right)

    return _lanewise(emit, left, right)


@_operation
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """``where(mask, chosen, otherwise)``, as in numpy; one of the two choices may be a scalar."""
    vector = _common_vector(chosen, otherwise)
    if vector is None:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            values[0],
            _broadcast(context, builder, values[1], chosen, vector),
            _broadcast(context, builder, values[2], otherwise, vector),
        )

    return vector(mask, chosen, otherwise), generate


# Across lanes.


@_operation
def tile(_: Any, vector: Any, copies: Any) -> Any:
    """``tile(vector, copies)``: a wider vector, as `numpy.tile` makes."""
    if not isinstance(copies, types.IntegerLiteral):
        return None
    order = list(range(vector.lanes)) * copies.literal_value

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], order)

    return _VectorType(vector.dtype, len(order))(vector, copies), generate


@_operation
def reverse(_: Any, vector: Any, run: Any) -> Any:
    """``reverse(vector, run)``: the runs of `run` lanes in reverse order, each unchanged."""
    if not isinstance(run, types.IntegerLiteral):
        return None
    order = np.arange(vector.lanes).reshape(-1, run.literal_value)[::-1].ravel().tolist()

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], order)

    return vector(vector, run), generate


@_operation
def shift_in(_: Any, vector: Any, filler: Any, count: Any) -> Any:
    """``shift_in(vector, filler, count)``: move up by `count` lanes, behind the end of `filler`.

    A vector that is its own filler rotates, as in `numpy.roll`.
    """
    if filler != vector or not isinstance(count, types.IntegerLiteral):
        return None
    first = vector.lanes - count.literal_value

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffle(builder, values[1], values[0], range(first, first + vector.lanes))

    return vector(vector, filler, count), generate


def _reduction(vector: _VectorType, combine: Callable[..., Any]) -> Any:
    """Define a fold of one half of the lanes onto the other, repeated until one lane is left."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        rest = values[0]
        while half := rest.type.count // 2:
            low = _shuffle(builder, rest, rest, range(half))
            high = _shuffle(builder, rest, rest, range(half, 2 * half))
            rest = combine(builder, low, high)
        return builder.extract_element(rest, ir.IntType(32)(0))

    return (vector.dtype(vector), generate) if vector.lanes.bit_count() == 1 else None


@_operation
def sum_lanes(_: Any, vector: Any) -> Any:
    """``sum_lanes(vector)``: the sum over a power of two of lanes."""

    def add(builder: Any, low: Any, high: Any) -> Any:
        return (builder.fadd if vector.is_float else builder.add)(low, high)

    return _reduction(vector, add)


@_operation
def max_lanes(_: Any, vector: Any) -> Any:
    """``max_lanes(vector)``: the greatest of a power of two of lanes."""

    def greater(builder: Any, low: Any, high: Any) -> Any:
        return builder.select(_compare(builder, vector, ">", low, high), low, high)

    return _reduction(vector, greater)


@_operation
def bitmask(_: Any, mask: Any) -> Any:
    """``bitmask(mask)``: an int64 with bit ``i`` set where lane ``i`` is true."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), generate


@_operation
def first_lane(_: Any, bits: Any) -> Any:
    """``first_lane(bits)``: the lowest true lane of a `bitmask`, or 64 if there is none."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return bits(bits), generate


@_operation
def count_lanes(_: Any, bits: Any) -> Any:
    """``count_lanes(bits)``: the number of true lanes in a `bitmask`."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return bits(bits), generate
