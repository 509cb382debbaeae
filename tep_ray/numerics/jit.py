"""numba functions whose machine code is kept between runs, as far as the disk allows."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from tep_ray.errors import TepRayError
from tep_ray.numerics.cache import cache_folder, fetch, kernel_folder, store


class _CheckedFiles(IndexDataCacheFile):
    """numba's index and data files as entries of our cache, since it would run damaged code."""

    def load(self, key: Any) -> Any:
        # Two processes that save at once can give one file's name to two signatures.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def _load_index(self) -> dict[Any, str]:
        stamp, overloads = self._load_data(self._index_name) or (None, {})
        return overloads if stamp == self._source_stamp else {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._save_data(self._index_name, (self._source_stamp, overloads))

    def _load_data(self, name: str) -> Any:
        stored = fetch(Path(self._data_path(name)))
        return stored and pickle.loads(stored)

    def _save_data(self, name: str, data: Any) -> None:
        store(Path(self._data_path(name)), self._dump(data))


class _CheckedCache(FunctionCache):
    """It knows a function by its file's content, so that a copy or a new installation compiles nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()[:40]
        folder = cache_folder(f"{kernel_folder().name}/numba_{stamp}")
        self._cache_file = _CheckedFiles(str(folder), self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, TepRayError):  # a full disk costs only time
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function with numba, and keep its machine code on disk."""
    dispatcher, users_folder = numba.njit(**options)(function), numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(kernel_folder())
        dispatcher._cache = _CheckedCache(function)
    except (TepRayError, RuntimeError):
        pass  # no folder can be written, and an adequacy study must not fail for want of one
    finally:
        numba.config.CACHE_DIR = users_folder
    return dispatcher
