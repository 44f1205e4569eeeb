"""Lets compiled loops add and multiply 32 float32 values at once, in vector registers.

The other files of the search use the functions marked `@intrinsic` as if they were plain functions
of numbers, arrays and `Lanes`. numba calls each of them while it compiles, with the *types* of the
arguments, and gets back the signature and a function that writes LLVM instructions. The docstrings
say what the compiled call does. A number may stand for `Lanes` in most of them.

Arrays are C-contiguous and addressed by flat position. Nothing here checks that a position lies
inside its array.
"""

import functools
import math
import operator
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Signature

LANES = 32
Float32Array = NDArray[np.float32]
PackedPairs = NDArray[np.int32]
"""Two coordinates of a unit vector in each value, as 16-bit integers. Processors multiply and add
those twice as fast as floats."""
_FIXED_POINT_ONE = 32_000
"""The 16-bit integer that stands for a coordinate of 1."""
_ANY_ORDER = ["reassoc", "contract", "nsz"]

_Generator: TypeAlias = Callable[..., ir.Value | None]
"""Writes the instructions of a call, from numba's context, builder, signature and arguments."""
_Definition: TypeAlias = tuple["Signature", _Generator]


class Pointer(Protocol):
    """An address inside an array, as `pointer` gives it to a compiled loop."""

    def __getitem__(self, index: int) -> float: ...


def allocate_aligned(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """Return an empty array that starts on a 64-byte line of the processor's cache."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


class Buffers(threading.local):
    """Scratch arrays that each thread uses again for one tile after another.

    Freed memory may go back to the system, and fetching it again can double a search's time.
    """

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def empty(self, name: str, *shape: int, dtype: type = np.float32) -> np.ndarray:
        """Return an empty, aligned array that overwrites the last one of the same name."""
        size, array = math.prod(shape), self._arrays.get(name)
        if array is None or len(array) < size:
            array = self._arrays[name] = allocate_aligned(size, dtype=dtype)
        return array[:size].reshape(shape)


def pack_pairs(coordinates: np.ndarray) -> PackedPairs:
    """Round coordinates of unit vectors to 16-bit integers, and pack them two to a value."""
    return np.rint(coordinates * _FIXED_POINT_ONE).astype(np.int16, order="C").view(np.int32)


class Lanes(types.Type):
    """numba's type for 32 float32 values, which `+`, `-`, `*` and `/` work on lane by lane."""

    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES, _INDEX = Lanes(), types.intp
_VECTOR, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    """Tells numba to hold `Lanes` as one LLVM vector."""

    def __init__(self, manager: "DataModelManager", kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, order: Sequence[int]) -> ir.Value:
    """Return the vector's lanes at the indices in `order`."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, indices)


def _spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Return a vector with the value in every lane."""
    zeros = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(zeros, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _convert_to_vectors(
    context: "BaseContext",
    builder: ir.IRBuilder,
    signature: "Signature",
    values: Sequence[ir.Value],
) -> list[ir.Value]:
    """Return the arguments as vectors. A number goes into every lane."""
    return [
        value
        if kind == _LANES
        else _spread(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _make_generator(build: Callable[..., ir.Value]) -> _Generator:
    """Wrap a function of a builder and vectors, so that numba can call it for a signature."""
    return lambda context, builder, *call: build(
        builder, *_convert_to_vectors(context, builder, *call)
    )


def _declare_variable(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Return the address of a local variable. LLVM keeps those of the entry block in registers."""
    with builder.goto_entry_block():
        address = builder.alloca(value.type)
    builder.store(value, address)
    return address


@contextmanager
def _build_loop(builder: ir.IRBuilder, count: ir.Value) -> Iterator[ir.Value]:
    """Repeat the instructions that are built inside, and give the index from 0 to `count` - 1."""
    before = builder.block
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(count.type)
    index.add_incoming(count.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, count.type(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


def _compute_address(
    context: "BaseContext",
    builder: ir.IRBuilder,
    kind: types.Type,
    array: ir.Value,
    position: ir.Value,
) -> ir.Value:
    """Return the address of a flat position in an array, or after a pointer."""
    if not isinstance(kind, types.CPointer):
        array = context.data_model_manager[kind].get(builder, array, "data")
    return builder.gep(array, [position])


def _load(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    vector = ir.VectorType(address.type.pointee, LANES)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)


def _store(builder: ir.IRBuilder, address: ir.Value, vector: ir.Value) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)


def _define_operator(operation: Callable[..., object], instruction: str) -> None:
    """Teach numba an arithmetic operator on `Lanes`, as the LLVM instruction of this name."""
    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    build = _make_generator(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    for pair in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *pair)(build)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _multiply_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, so_far: ir.Value) -> ir.Value:
    """Return so_far + a × b. For pairs, the product is the sum over their two coordinates."""
    if a.type == _VECTOR:
        return builder.fadd(so_far, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
    halves, wholes = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(x, halves), wholes) for x in (a, b)))
    even, odd = (_shuffle(builder, products, range(at, 2 * LANES, 2)) for at in (0, 1))
    return builder.add(so_far, builder.add(even, odd))


@intrinsic
def spread(_: object, value: types.Type) -> _Definition:
    """Return `Lanes` with the same number in every lane."""
    return _LANES(value), _make_generator(lambda _, vector: vector)


@intrinsic
def smaller(_: object, a: types.Type, b: types.Type) -> _Definition:
    """Return the smaller value in each lane, or `b` where either is NaN."""
    return _LANES(a, b), _make_generator(_smaller)


@intrinsic
def larger(_: object, a: types.Type, b: types.Type) -> _Definition:
    """Return the larger value in each lane, or `b` where either is NaN."""
    return _LANES(a, b), _make_generator(_larger)


@intrinsic
def first_lane(_: object, values: types.Type) -> _Definition:
    """Return the number in lane 0."""
    first = ir.IntType(32)(0)
    return types.float32(values), _make_generator(
        lambda builder, v: builder.extract_element(v, first)
    )


@intrinsic
def lane_minimum(_: object, values: types.Type) -> _Definition:
    """Return the smallest of the 32 values."""

    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffle(builder, vector, range(at, at + half)) for at in (0, half))
            vector = _smaller(builder, *halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(values), _make_generator(build)


@intrinsic
def square_root(_: object, values: types.Type) -> _Definition:
    """Return the square roots, and NaN for a negative value."""

    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(builder.module.declare_intrinsic(name, (), kind), [vector])

    return _LANES(values), _make_generator(build)


@intrinsic
def if_positive(
    _: object, test: types.Type, then: types.Type, otherwise: types.Type
) -> _Definition:
    """Return `then` in the lanes where `test` is above 0, and `otherwise` in the rest."""

    def build(builder: ir.IRBuilder, test: ir.Value, *choices: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_VECTOR, None)), *choices)

    return _LANES(test, then, otherwise), _make_generator(build)


@intrinsic
def reaching(_: object, values: types.Type, floors: types.Type) -> _Definition:
    """Return a bit for each lane that is not below its floor. Nothing is below NaN."""

    def build(builder: ir.IRBuilder, values: ir.Value, floors: ir.Value) -> ir.Value:
        flags = builder.fcmp_unordered(">=", values, floors)
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(values, floors), _make_generator(build)


@intrinsic
def any_reaching(_: object, values: types.Type, floors: types.Type) -> _Definition:
    """Return `reaching(values, floors) != 0`, without putting the bits in order."""

    def build(builder: ir.IRBuilder, values: ir.Value, floors: ir.Value) -> ir.Value:
        flags = builder.sext(builder.fcmp_unordered(">=", values, floors), _INTEGERS)
        parts = [_shuffle(builder, flags, range(at, at + 8)) for at in range(0, LANES, 8)]
        joined = functools.reduce(builder.or_, parts)
        signs = builder.icmp_signed("<", joined, ir.Constant(joined.type, None))
        return builder.icmp_unsigned("!=", builder.bitcast(signs, ir.IntType(8)), ir.IntType(8)(0))

    return types.boolean(values, floors), _make_generator(build)


@intrinsic
def prefetch(_: object, array: types.Type, position: types.Type) -> _Definition:
    """Have the processor fetch 32 values into its cache. They need not be in the array."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> None:
        byte, int32, int64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
        start = builder.bitcast(
            _compute_address(context, builder, array, *arguments), byte.as_pointer()
        )
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[int32] * 3])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        for offset in (0, 64, 127):
            line = builder.gep(start, [int64(offset)])
            builder.call(fetch, [line, *map(int32, (0, 3, 1))])

    return types.void(array, _INDEX), generate


@intrinsic
def load(_: object, array: types.Type, position: types.Type) -> _Definition:
    """Return the 32 values of a float32 array from a flat position on."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return _load(builder, _compute_address(context, builder, array, *arguments))

    return _LANES(array, _INDEX), generate


@intrinsic
def store(_: object, array: types.Type, position: types.Type, values: types.Type) -> _Definition:
    """Write 32 values into a float32 array from a flat position on."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> None:
        _store(builder, _compute_address(context, builder, array, *arguments[:2]), arguments[2])

    return types.void(array, _INDEX, _LANES), generate


@intrinsic
def store_pairs(
    _: object,
    array: types.Type,
    position: types.Type,
    first_value: types.Type,
    second_value: types.Type,
) -> _Definition:
    """Store two coordinates of 32 unit vectors, packed as `pack_pairs` would."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> None:
        # Adding 1.5 × 2²³ to a float32 rounds it to an integer, and leaves that in its low bits.
        gain, shift = (_spread(builder, ir.FloatType()(x)) for x in (_FIXED_POINT_ONE, 1.5 * 2**23))
        low, high = (
            builder.bitcast(_multiply_add(builder, values, gain, shift), _INTEGERS)
            for values in arguments[2:]
        )
        low = builder.and_(low, _spread(builder, ir.IntType(32)(0xFFFF)))
        high = builder.shl(high, _spread(builder, ir.IntType(32)(16)))
        _store(
            builder,
            _compute_address(context, builder, array, *arguments[:2]),
            builder.or_(low, high),
        )

    return types.void(array, _INDEX, _LANES, _LANES), generate


@intrinsic
def subtract_totals(
    _: object, totals: types.Type, start: types.Type, stop: types.Type
) -> _Definition:
    """Return totals[stop:][:32] − totals[start:][:32], subtracted in float64."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        before, after = (
            _load(builder, _compute_address(context, builder, totals, arguments[0], position))
            for position in arguments[1:]
        )
        return builder.fptrunc(builder.fsub(after, before), _VECTOR)

    return _LANES(totals, _INDEX, _INDEX), generate


@intrinsic
def sum_weighted_rows(
    _: object,
    weights: types.Type,
    first: types.Type,
    second: types.Type,
    rows: types.Type,
    start: types.Type,
    count: types.Type,
) -> _Definition:
    """Sum weights[i + k] × rows[start + 32 k:][:32] over k < count, for i = first and i = second.

    Each row is loaded once for both sums, as loading is the slower part. Weights and rows are both
    float32, or both `PackedPairs`.
    """

    def generate(
        context: "BaseContext",
        builder: ir.IRBuilder,
        signature: "Signature",
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        factors = [
            _compute_address(context, builder, weights, arguments[0], i) for i in arguments[1:3]
        ]
        top = _compute_address(context, builder, rows, *arguments[3:5])
        kind = _VECTOR if weights.dtype == types.float32 else _INTEGERS
        sums = [_declare_variable(builder, ir.Constant(kind, None)) for _ in factors]
        with _build_loop(builder, arguments[5]) as k:
            row = _load(builder, builder.gep(top, [builder.mul(k, k.type(LANES))]))
            for factor, so_far in zip(factors, sums, strict=True):
                weight = _spread(builder, builder.load(builder.gep(factor, [k])))
                builder.store(_multiply_add(builder, weight, row, builder.load(so_far)), so_far)
        results = [builder.load(so_far) for so_far in sums]
        if kind == _INTEGERS:
            gain = _spread(builder, ir.FloatType()(_FIXED_POINT_ONE**-2))
            results = [builder.fmul(builder.sitofp(whole, _VECTOR), gain) for whole in results]
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(_LANES, 2)(weights, _INDEX, _INDEX, rows, _INDEX, _INDEX), generate


@intrinsic
def pointer(_: object, array: types.Type, position: types.Type) -> _Definition:
    """Return array.flat[position:] as a pointer, which costs less to compile than a slice."""

    def generate(
        context: "BaseContext", builder: ir.IRBuilder, _: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return _compute_address(context, builder, array, *arguments)

    return types.CPointer(array.dtype)(array, _INDEX), generate


@intrinsic
def plus(_: object, so_far: types.Type, term: types.Type) -> _Definition:
    """Add a term to a float64 sum that may be taken in any order, and so several at once.

    numba's `fastmath` would not do: it might also reorder the subtraction of an offset from each
    term, which would lose precision.
    """

    def generate(
        _: object, builder: ir.IRBuilder, __: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.fadd(*arguments, flags=_ANY_ORDER)

    return types.float64(types.float64, types.float64), generate


@intrinsic
def plus_product(
    _: object, so_far: types.Type, first_value: types.Type, second_value: types.Type
) -> _Definition:
    """Add a product to a sum as `plus` adds a term, in one instruction."""

    def generate(
        _: object, builder: ir.IRBuilder, __: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        product = builder.fmul(*arguments[1:], flags=_ANY_ORDER)
        return builder.fadd(arguments[0], product, flags=_ANY_ORDER)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def lowest_bit(_: object, bits: types.Type) -> _Definition:
    """Return the position of the lowest bit that is set."""

    def generate(
        _: object, builder: ir.IRBuilder, __: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def bit_count(_: object, bits: types.Type) -> _Definition:
    """Return the number of bits that are set in an integer."""

    def generate(
        _: object, builder: ir.IRBuilder, __: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate
