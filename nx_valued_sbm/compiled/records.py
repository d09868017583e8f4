"""Any number of records of one type, for a kernel that is compiled once.

numba would compile a kernel again for each length of tuple, and unpack every array of it at every
call. So each record is unpacked once, into a row of a table, from which kernels read it back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.typing import signature
from numba.extending import intrinsic

from ..runtime.types import Array, Integer
from .jit import helper, kernel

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
