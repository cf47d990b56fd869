"""How the kernel is compiled."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from sunport.support.digest import source_digest

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

KERNEL_VERSION = int(source_digest("envs/kernel/*.py")[:12], 16)
"""Entry points hold this in a closure, on which numba keys its cache. Otherwise it would notice
changes to the entry point's own file only, and run stale code after an update."""

# The kernel allocates nothing, and counting references to its views would cost more than a step.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True}


def compiled(function: FunctionT) -> FunctionT:
    """Compile a part of the kernel. Its sums may be reordered, so that they use vector units."""
    options = {**_OPTIONS, "fastmath": {"reassoc", "nsz"}, "forceinline": True}
    return cast(FunctionT, njit(**options)(function))


def entry_point(function: FunctionT, *, parallel: bool = False) -> FunctionT:
    """Compile a function that Python calls, and keep the machine code on disk."""
    options = {**_OPTIONS, "parallel": parallel}
    try:
        return cast(FunctionT, njit(cache=True, **options)(function))
    except RuntimeError:
        warnings.warn(
            "No folder can be written to, so Sunport's kernel is compiled at every start. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=2,
        )
        return cast(FunctionT, njit(**options)(function))
