"""The decorators that compile the kernel with numba, and two low-level helpers for it."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import carray, njit, types  # type: ignore[attr-defined]
from numba.extending import intrinsic, overload

from sunport.support.hashing import source_digest

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_SOURCE = (
    "envs/kernel/*.py",
    *(f"envs/{name}.py" for name in ("actions", "observations", "outcomes", "water_filling")),
    "model/limits.py",
    "support/jit.py",
)
KERNEL_VERSION = int(source_digest(*_SOURCE)[:12], 16)
"""Entry points hold this in a closure, on which numba keys its cache. Otherwise it would notice
changes to the entry point's own file only, and run stale code after an update."""

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# Python never calls a part, and its wrapper would take as long to compile as the part does.
_PART = {**_OPTIONS, "no_cpython_wrapper": True}
_INLINED: Any = {**_PART, "forceinline": True}
_POINTER = ir.IntType(8).as_pointer()


def compiled(function: FunctionT) -> FunctionT:
    """Compile a part of the kernel, to be inlined into its callers."""
    return cast(FunctionT, njit(**_INLINED)(function))


def vectorised(function: FunctionT) -> FunctionT:
    """The same, but sums may be reordered to use vector units. Over records that is slower."""
    return cast(FunctionT, njit(**_INLINED, fastmath={"reassoc", "nsz"})(function))


def compiled_apart(function: FunctionT) -> FunctionT:
    """Compile a large part, which is called instead of being inlined."""
    return cast(FunctionT, njit(**_PART)(function))


def entry_point(function: FunctionT) -> FunctionT:
    """Compile a function that Python calls, and keep the machine code on disk."""
    try:
        return cast(FunctionT, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        warnings.warn(
            "No folder can be written to, so Sunport's kernel is compiled at every start. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=2,
        )
        return cast(FunctionT, njit(**_OPTIONS)(function))


def borrowed(arrays: Any) -> Any:
    """Views of a tuple's arrays without reference counts, which would halve the step rate."""
    return arrays


def prefetch(address: int) -> None:
    """Hint that this memory will be read soon. It adds a fifth to a large batch's step rate."""


def _compiled_borrowed(arrays: Any) -> Any:
    if isinstance(arrays, types.Array):
        return lambda arrays: carray(_pointer(arrays.ctypes.data), arrays.shape, arrays.dtype)
    if len(arrays) == 0:
        return lambda arrays: ()
    return lambda arrays: (borrowed(arrays[0]),) + borrowed(arrays[1:])  # noqa: RUF005


def _emit_pointer(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], _POINTER)


def _emit_prefetch(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
    number = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [_POINTER, number, number, number])
    to_read, keep_near, is_data = number(0), number(3), number(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
    builder.call(hint, [arguments[0], to_read, keep_near, is_data])


# Without the JIT, the plain Python functions above are used in place of these.
_pointer: Any = intrinsic(lambda _, address: (types.voidptr(address), _emit_pointer))
_hint: Any = intrinsic(lambda _, pointer: (types.none(pointer), _emit_prefetch))
overload(borrowed, _INLINED, strict=False)(_compiled_borrowed)
overload(prefetch, _INLINED)(lambda address: lambda address: _hint(_pointer(address)))
