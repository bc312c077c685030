"""Answers a small file without compiling: kernels that are not in the cache run as plain Python.

That is some hundred times slower, and still far quicker than compiling for a few thousand edges. All state is
in arrays, so compiled kernels can take over between any two calls, and do once the time allowed is spent.

Numba widens integers to 64 bits in arithmetic, and NumPy does not. Those of 8 and 16 bits are therefore
widened as they are read, and a small graph cannot fill 32. Other differences remain, so only the kernels in
`VETTED` are run in this way, and tests/cli/test_first_answer.py compares them with their compiled selves.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher

from edgesieve.structures import jit, words

VETTED = frozenset(
    f"edgesieve.{package}.{module}"
    for package, modules in {
        "core": "worksheet",
        "formats.messages": "component_messages",
        "structures": "expiry id_table",
        "structures.distances": "drops extremes hub_masks landmarks search",
        "structures.dynamic": "edge_updates euler_tours heartbeats levelled_forest neighbour_sets",
        "structures.forests": "forest",
        "structures.labels": "change_log member_rings relabel",
        "structures.pairs": "pair_values",
        "summaries": "bipartite connectivity spanner_greedy",
    }.items()
    for module in modules.split()
)

_MOST_BYTES_AN_ARRAY = 1 << 18
_WIDER: dict[type, type] = {np.int8: np.int32, np.int16: np.int32, np.uint8: np.uint32, np.uint16: np.uint32}
_INTRINSICS: dict[Any, Callable[..., Any]] = {
    jit.prefetch: lambda array, index: None,
    jit.load_word: lambda data, index: np.frombuffer(data, np.uint64, 1, int(index))[0],
    words.store_word: lambda data, index, word: np.frombuffer(data, np.uint64, 1, int(index)).fill(word),
}


class _Interpreter:
    def __init__(self, seconds: float, only_if_missing: bool) -> None:
        self.seconds_left = seconds
        self.called: set[Callable[..., Any]] = set()
        self._only_if_missing = only_if_missing
        self._missing: set[Any] = set()
        self._thread = threading.local()

    def choose(self, kernel: Any, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
        """What to call in place of a kernel that is not loaded. None to load or compile it."""
        function: Callable[..., Any] = kernel.py_func
        if getattr(self._thread, "is_inside", False):
            return function
        if self.seconds_left <= 0 or function.__module__ not in VETTED:
            return None
        if _largest(arguments) > _MOST_BYTES_AN_ARRAY:  # One call could outlast the compiler.
            self.seconds_left = 0
            return None
        if self._only_if_missing and kernel not in self._missing and _is_cached(kernel, arguments):
            return None
        self._missing.add(kernel)
        return partial(self._run, function)

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._thread.is_inside, started = True, time.thread_time()
        try:
            with np.errstate(all="ignore"):  # Hashes wrap around.
                return _as_returned(function(*_as_passed(arguments)))
        finally:
            self._thread.is_inside = False
            self.seconds_left -= time.thread_time() - started
            self.called.add(function)


@contextmanager
def interpreting(seconds: float = 1.5, only_if_missing: bool = True) -> Iterator[_Interpreter]:
    """Within the block, for so many CPU seconds in all."""
    interpreter, intrinsic = _Interpreter(seconds, only_if_missing), type(jit.prefetch)
    compile_for, refuse = CPUDispatcher._compile_for_args, intrinsic.__call__

    def choose(kernel: Any, *arguments: Any) -> Any:
        return interpreter.choose(kernel, arguments) or compile_for(kernel, *arguments)

    def call(called: Any, *arguments: Any) -> Any:
        return _INTRINSICS[called](*arguments) if called in _INTRINSICS else refuse(called, *arguments)

    CPUDispatcher._compile_for_args, intrinsic.__call__ = choose, call  # type: ignore[method-assign]
    try:
        yield interpreter
    finally:
        CPUDispatcher._compile_for_args, intrinsic.__call__ = compile_for, refuse  # type: ignore[method-assign]


def _is_cached(kernel: Any, arguments: tuple[Any, ...]) -> bool:
    signature = tuple(map(kernel.typeof_pyval, arguments))
    try:
        key = kernel._cache._index_key(signature, kernel.targetctx.codegen())
        return key in kernel._cache._cache_file._load_index()
    except OSError:
        return False


def _largest(value: Any) -> int:
    if isinstance(value, tuple):
        return max(map(_largest, value), default=0)
    return value.nbytes if isinstance(value, np.ndarray) else 0


def _each(convert: Callable[[Any], Any], values: tuple[Any, ...]) -> Any:
    return getattr(type(values), "_make", tuple)(map(convert, values))


def _widened(value: Any) -> Any:
    """To 32 bits and no more: NumPy makes a float of a uint64 and a signed integer."""
    wider = _WIDER.get(type(value))
    return value if wider is None else wider(value)


class _Narrow(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return _widened(super().__getitem__(index))


@cache
def _record_type(names: tuple[str, ...]) -> type:
    """A kernel reads a record's fields as attributes. In `np.record`, NumPy's own `size` would hide one."""

    def field(name: str) -> property:
        return property(
            lambda record: _widened(record[name]), lambda record, value: record.__setitem__(name, value)
        )

    return type("Record", (np.void,), {name: field(name) for name in names})


def _as_passed(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((_record_type(value.dtype.names), value.dtype))
    if isinstance(value, np.ndarray) and value.dtype.type in _WIDER:
        return value.view(_Narrow)
    return _each(_as_passed, value) if isinstance(value, tuple) else value


def _as_returned(value: Any) -> Any:
    """A compiled kernel gives Python's own numbers."""
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if isinstance(value, _Narrow):
        return value.view(np.ndarray)
    return _each(_as_returned, value) if isinstance(value, tuple) else value
