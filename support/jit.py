"""The decorators that compile the kernel with numba."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic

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

# The kernel allocates nothing, and counting references to its views would cost more than a step.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True}
# Python never calls a part, and its wrappers would take as long to compile as it does.
_PART = {
    **_OPTIONS,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: FunctionT) -> FunctionT:
    """Compile a part of the kernel, to be copied into its callers."""
    return cast(FunctionT, njit(**_PART, forceinline=True)(function))


def vectorised(function: FunctionT) -> FunctionT:
    """The same, but sums may be reordered to use vector units. Over records that is slower."""
    return cast(FunctionT, njit(**_PART, forceinline=True, fastmath={"reassoc", "nsz"})(function))


def compiled_apart(function: FunctionT) -> FunctionT:
    """The same for a large part, which is called instead of being copied into its caller."""
    return cast(FunctionT, njit(**_PART)(function))


def entry_point(function: FunctionT) -> FunctionT:
    """Compile a function that Python calls, and keep the machine code on disk."""
    options = {**_OPTIONS, "no_cfunc_wrapper": True}
    try:
        return cast(FunctionT, njit(cache=True, **options)(function))
    except RuntimeError:
        warnings.warn(
            "No folder can be written to, so Sunport's kernel is compiled at every start. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=2,
        )
        return cast(FunctionT, njit(**options)(function))


def prefetch(address: int) -> None:
    """Hint that the memory at this address will be read soon. Without the JIT it does nothing."""


def _llvm_prefetch(_typing_context: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        to_read, keep_near, is_data = number(0), number(3), number(1)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), to_read, keep_near, is_data])

    return types.none(address), emit


if not config.DISABLE_JIT:
    prefetch = intrinsic(_llvm_prefetch)
