"""numba functions whose machine code is kept between runs, as far as the disk allows."""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core.caching import FunctionCache

from tep_ray.errors import TepRayError
from tep_ray.numerics.cache import kernel_folder


class _ForgivingCache(FunctionCache):
    """numba's own fails on a full disk, and for good on the truncated files that a power cut leaves."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (EOFError, UnpicklingError, OSError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(EOFError, UnpicklingError, OSError):
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function with numba, and keep its machine code on disk."""
    dispatcher, users_folder = numba.njit(**options)(function), numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(kernel_folder())
        dispatcher._cache = _ForgivingCache(function)
    except (TepRayError, RuntimeError):
        pass  # no folder can be written, and an adequacy study must not fail for want of one
    finally:
        numba.config.CACHE_DIR = users_folder
    return dispatcher
