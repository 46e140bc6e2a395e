"""How every kernel is compiled: lazily, serial, without the GIL, and cached. Dask does threads.

Callers make the arrays that a kernel fills, since each allocation in one is slow to compile.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    # No kernel is called from C, and that wrapper takes time to compile.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))


def cache_folder(compiled: Any) -> Path | None:
    """Where a kernel's machine code is kept; None if nowhere."""
    folder = compiled.stats.cache_path if hasattr(compiled, "stats") else None
    return None if folder is None else Path(folder)


def operand(values: np.ndarray, dtype: type) -> np.ndarray:
    """Contiguous, writable and of one dtype, since Numba compiles anew for every other kind."""
    return np.require(values, dtype, ["C", "W", "E"])
