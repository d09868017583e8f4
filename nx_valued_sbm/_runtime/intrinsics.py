"""Machine operations that numba does not expose, and logarithms that vectorise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.typing import signature
from numba.extending import intrinsic

from .jit import helper, kernel
from .types import Array, Integer


@intrinsic
def high_product(context: Any, a: Any, b: Any) -> Any:
    """Return the top 64 bits of the product of two unsigned 64-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = args[0].type
        wide = type(narrow)(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), narrow)

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def count_ones(context: Any, bits: Any) -> Any:
    """Count the set bits of an unsigned 64-bit integer."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@helper
def lowest_one(bits: Any) -> int:
    """Return the position of the lowest set bit."""
    return count_ones(~bits & (bits - types.uint64(1)))


@intrinsic
def _reinterpret(context: Any, value: Any) -> Any:
    """Read a float's bits as an integer, or an integer's as a float."""
    target = types.int64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(value), generate


@helper
def log(x: float) -> float:
    """Return the logarithm of a positive number. A call to the C library would not vectorise."""
    bits = _reinterpret(x)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between √½ and √2
    mantissa = _reinterpret(bits - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    artanh = s * (1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * tail)))))
    return exponent * 0.6931471805599453 + 2.0 * artanh


@helper
def xlogx(x: float) -> float:
    """Return x log x, which is 0 at 0."""
    return x * log(max(x, 1e-300))


@helper
def stirling_remainder(x: float) -> float:
    """Return log Γ(x) − (x − ½) log x + x − ½ log 2π, to 2e-10 for x ≥ 4."""
    r = 1.0 / x
    q = r * r
    return r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q * (1 / 1188)))))


@helper
def log_gamma(x: float) -> float:
    """Return log Γ(x) for positive x, by Stirling's series at x + 4."""
    y = x + 4.0
    shifted = (y - 0.5) * log(y) - y + 0.9189385332046727 + stirling_remainder(y)
    return shifted - log(x * (x + 1.0) * (x + 2.0) * (x + 3.0))


# Any number of records of one type, for a kernel that is compiled once.
#
# numba would compile a kernel again for each length of tuple, and unpack every array of it at every
# call. So each record is unpacked once, into a row of a table, from which kernels read it back.


_WORDS = 256  # in a row


class Table(NamedTuple):
    first: Any  # which tells the compiler their type
    rows: Array


def table_of(records: Sequence[Any]) -> Table:
    """The rows point into the records' arrays, so the caller must keep the records alive."""
    table = Table(records[0], np.empty((len(records), _WORDS), np.uint64))
    for row, each in zip(table.rows, records, strict=True):
        _write(table.first, each, row)
    return table


@helper
def record(table: Table, index: Integer) -> Any:
    return _load(table.first, table.rows[index].ctypes.data)


@kernel
def _write(first: Any, each: Any, row: Array) -> None:
    _store(first, each, row.ctypes.data)


@intrinsic
def _load(context: Any, first: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[1], args[0].type.as_pointer()))

    return signature(first, first, types.uintp), generate


@intrinsic
def _store(context: Any, first: Any, each: Any, address: Any) -> Any:
    assert first == each, "a record of another type would be misread"

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        assert context.get_abi_sizeof(args[1].type) <= 8 * _WORDS
        builder.store(args[1], builder.inttoptr(args[2], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return signature(types.none, first, each, types.uintp), generate
