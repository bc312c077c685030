"""Kernels that read and write text eight bytes at a time. The caller checks that the bytes exist."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from edgesieve.structures.arrays import Bytes
from edgesieve.structures.jit import _item_pointer, inline, load_word

_ONES, _HIGH_BITS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)


def _store_word(_typing: Any, data: Any, index: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _item_pointer(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(data, index, types.uint64), build


store_word: Callable[[Any, Any, Any], None] = intrinsic(_store_word)


@inline
def copy_bytes(source: Bytes, start: Any, length: Any, target: Bytes, at: Any) -> None:
    if length < 8:
        for done in range(length):
            target[at + done] = source[start + done]
        return
    target[at + length - 1] = source[start + length - 1]  # Where bounds are checked, this checks them all.
    for done in range(0, length - 8, 8):
        store_word(target, at + done, load_word(source, start + done))
    store_word(target, at + length - 8, load_word(source, start + length - 8))


@inline
def has_byte_below(word: Any, bound: int) -> bool:
    """`bound` is at most 128."""
    return bool((word - _ONES * np.uint64(bound)) & ~word & _HIGH_BITS)


@inline
def has_byte(word: Any, byte: int) -> bool:
    return has_byte_below(word ^ _ONES * np.uint64(byte), 1)
