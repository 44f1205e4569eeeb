"""`Lanes`: 32 float32 values that kernels add and multiply at once, in vector registers.

Arrays are C-contiguous and addressed by flat position. Nothing here checks a bound.
"""

import functools
import math
import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 32
Singles = NDArray[np.float32]
Pairs = NDArray[np.int32]
"""Two coordinates of a unit vector in each value, as 16-bit integers. Processors multiply and add
those twice as fast as floats."""
_ONE = 32_000
_ANY_ORDER = ["reassoc", "contract", "nsz"]


def aligned(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """Return an empty array that starts on a line of the processor's cache."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


class Room(threading.local):
    """Each thread's arrays for one tile after another.

    Freed memory may go back to the system, and fetching it again can double a search's time.
    """

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def empty(self, name: str, *shape: int, dtype: type = np.float32) -> np.ndarray:
        """Return an `aligned` array, in the memory of the last one of that name."""
        size, array = math.prod(shape), self._arrays.get(name)
        if array is None or len(array) < size:
            array = self._arrays[name] = aligned(size, dtype=dtype)
        return array[:size].reshape(shape)


def in_pairs(coordinates: np.ndarray) -> Pairs:
    return np.rint(coordinates * _ONE).astype(np.int16, order="C").view(np.int32)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES, _INDEX = Lanes(), types.intp
_VECTOR, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: Any) -> Any:
    places = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, places)


def _spread(builder: Any, value: Any) -> Any:
    zeros = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(zeros, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the arguments as vectors. A number goes into every lane."""
    return [
        value
        if kind == _LANES
        else _spread(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: build(builder, *_vectors(context, builder, *call))


def _variable(builder: Any, value: Any) -> Any:
    """Return the address of a local variable. LLVM keeps those of the entry block in registers."""
    with builder.goto_entry_block():
        address = builder.alloca(value.type)
    builder.store(value, address)
    return address


@contextmanager
def _counting(builder: Any, count: Any) -> Iterator[Any]:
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


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    if not isinstance(kind, types.CPointer):
        array = context.data_model_manager[kind].get(builder, array, "data")
    return builder.gep(array, [position])


def _load(builder: Any, address: Any) -> Any:
    vector = ir.VectorType(address.type.pointee, LANES)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)


def _store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    build = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for pair in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *pair)(build)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _multiply_add(builder: Any, a: Any, b: Any, so_far: Any) -> Any:
    """Return so_far + a × b. For pairs, the product is the sum over their two coordinates."""
    if a.type == _VECTOR:
        return builder.fadd(so_far, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
    halves, wholes = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(x, halves), wholes) for x in (a, b)))
    even, odd = (_shuffled(builder, products, range(at, 2 * LANES, 2)) for at in (0, 1))
    return builder.add(so_far, builder.add(even, odd))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda _, vector: vector)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _lanewise(_smaller)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _lanewise(_larger)


@intrinsic
def first_lane(_: Any, values: Any) -> Any:
    first = ir.IntType(32)(0)
    return types.float32(values), _lanewise(lambda builder, v: builder.extract_element(v, first))


@intrinsic
def least(_: Any, values: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffled(builder, vector, range(at, at + half)) for at in (0, half))
            vector = _smaller(builder, *halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(values), _lanewise(build)


@intrinsic
def root(_: Any, values: Any) -> Any:
    """Return the square roots, and NaN for a negative value."""

    def build(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(builder.module.declare_intrinsic(name, (), kind), [vector])

    return _LANES(values), _lanewise(build)


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, test: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_VECTOR, None)), *choices)

    return _LANES(test, then, otherwise), _lanewise(build)


@intrinsic
def reaching(_: Any, values: Any, floors: Any) -> Any:
    """Return a bit for each lane that is not below its floor. Nothing is below NaN."""

    def build(builder: Any, values: Any, floors: Any) -> Any:
        flags = builder.fcmp_unordered(">=", values, floors)
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(values, floors), _lanewise(build)


@intrinsic
def any_reaching(_: Any, values: Any, floors: Any) -> Any:
    """Return `reaching(values, floors) != 0`, without putting the bits in order."""

    def build(builder: Any, values: Any, floors: Any) -> Any:
        flags = builder.sext(builder.fcmp_unordered(">=", values, floors), _INTEGERS)
        parts = [_shuffled(builder, flags, range(at, at + 8)) for at in range(0, LANES, 8)]
        joined = functools.reduce(builder.or_, parts)
        signs = builder.icmp_signed("<", joined, ir.Constant(joined.type, None))
        return builder.icmp_unsigned("!=", builder.bitcast(signs, ir.IntType(8)), ir.IntType(8)(0))

    return types.boolean(values, floors), _lanewise(build)


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Have the processor fetch 32 values into its cache. They need not be in the array."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        byte, int32, int64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
        start = builder.bitcast(_address(context, builder, array, *arguments), byte.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[int32] * 3])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        for offset in (0, 64, 127):
            line = builder.gep(start, [int64(offset)])
            builder.call(fetch, [line, *map(int32, (0, 3, 1))])

    return types.void(array, _INDEX), generate


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _load(builder, _address(context, builder, array, *arguments))

    return _LANES(array, _INDEX), generate


@intrinsic
def store(_: Any, array: Any, position: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        _store(builder, _address(context, builder, array, *arguments[:2]), arguments[2])

    return types.void(array, _INDEX, _LANES), generate


@intrinsic
def store_pairs(_: Any, array: Any, position: Any, one: Any, other: Any) -> Any:
    """Store two coordinates of 32 unit vectors, as `in_pairs` would."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        # Adding 1.5 × 2²³ to a float32 rounds it to an integer, and leaves that in its low bits.
        gain, shift = (_spread(builder, ir.FloatType()(x)) for x in (_ONE, 1.5 * 2**23))
        low, high = (
            builder.bitcast(_multiply_add(builder, values, gain, shift), _INTEGERS)
            for values in arguments[2:]
        )
        low = builder.and_(low, _spread(builder, ir.IntType(32)(0xFFFF)))
        high = builder.shl(high, _spread(builder, ir.IntType(32)(16)))
        _store(builder, _address(context, builder, array, *arguments[:2]), builder.or_(low, high))

    return types.void(array, _INDEX, _LANES, _LANES), generate


@intrinsic
def between(_: Any, totals: Any, start: Any, stop: Any) -> Any:
    """Return totals[stop:][:32] − totals[start:][:32], subtracted in float64."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        before, after = (
            _load(builder, _address(context, builder, totals, arguments[0], position))
            for position in arguments[1:]
        )
        return builder.fptrunc(builder.fsub(after, before), _VECTOR)

    return _LANES(totals, _INDEX, _INDEX), generate


@intrinsic
def weighted_rows(
    _: Any, weights: Any, first: Any, second: Any, rows: Any, start: Any, count: Any
) -> Any:
    """Sum weights[i + k] × rows[start + 32 k:][:32] over k < count, for i = first and i = second.

    Each row is loaded once for both sums, as loading is the slower part. Weights and rows are both
    float32, or both `Pairs`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = [_address(context, builder, weights, arguments[0], i) for i in arguments[1:3]]
        top = _address(context, builder, rows, *arguments[3:5])
        kind = _VECTOR if weights.dtype == types.float32 else _INTEGERS
        sums = [_variable(builder, ir.Constant(kind, None)) for _ in factors]
        with _counting(builder, arguments[5]) as k:
            row = _load(builder, builder.gep(top, [builder.mul(k, k.type(LANES))]))
            for factor, so_far in zip(factors, sums, strict=True):
                weight = _spread(builder, builder.load(builder.gep(factor, [k])))
                builder.store(_multiply_add(builder, weight, row, builder.load(so_far)), so_far)
        results = [builder.load(so_far) for so_far in sums]
        if kind == _INTEGERS:
            gain = _spread(builder, ir.FloatType()(_ONE**-2))
            results = [builder.fmul(builder.sitofp(whole, _VECTOR), gain) for whole in results]
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(_LANES, 2)(weights, _INDEX, _INDEX, rows, _INDEX, _INDEX), generate


@intrinsic
def pointer(_: Any, array: Any, position: Any) -> Any:
    """Return array.flat[position:] as a pointer, which costs less to compile than a slice."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _address(context, builder, array, *arguments)

    return types.CPointer(array.dtype)(array, _INDEX), generate


@intrinsic
def plus(_: Any, so_far: Any, term: Any) -> Any:
    """Add to a float64 sum whose terms may be taken in any order, and so several at once.

    With numba's `fastmath`, an offset that each term is relieved of might be reordered too.
    """

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=_ANY_ORDER)

    return types.float64(types.float64, types.float64), generate


@intrinsic
def plus_product(_: Any, so_far: Any, one: Any, other: Any) -> Any:
    """Add a product to such a sum, in one instruction."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[1:], flags=_ANY_ORDER)
        return builder.fadd(arguments[0], product, flags=_ANY_ORDER)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate
