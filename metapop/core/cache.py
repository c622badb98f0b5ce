"""The one way to share what is costly to read or to build.

A result is filed under its function and all of that function's arguments. No key is written by
hand, so two callers can share a result only if the function could not have told them apart.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from threading import RLock
from typing import Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BaseModel

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_PLAIN = {type(None), bool, int, float, str}


def _key(value: object) -> Hashable:
    """Settings, containers and arrays count by their content; any other object by its hash."""
    if type(value) in _PLAIN:  # by far the most common, and the tests below are slow
        return value
    if isinstance(value, BaseModel):
        return type(value), _key(vars(value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return dict, *((name, _key(item)) for name, item in value.items())
    if isinstance(value, list | tuple):
        return list, *(_key(item) for item in value)
    if isinstance(value, Hashable):
        return value
    return repr(value)


class Cache:
    """Results of function calls. They are shared, so nobody may change them."""

    def __init__(self, size: int | None = None) -> None:
        """Keep the `size` results that were used last, or by default all of them."""
        self._size = size
        self._results: dict[Hashable, Any] = {}

    def call(
        self,
        function: Callable[Arguments, Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        """Return what the function gives for these arguments, calling it only the first time."""
        key = function, _key(arguments), _key(keywords)
        if key not in self._results:
            self._results[key] = function(*arguments, **keywords)
        if self._size is not None:
            self._results[key] = self._results.pop(key)  # the newest come last
            if len(self._results) > self._size:
                del self._results[next(iter(self._results))]
        return self._results[key]

    def copy(self) -> "Cache":
        """Return a cache that holds these results, and keeps any further ones to itself."""
        copy = Cache(self._size)
        copy._results = dict(self._results)
        return copy


def cached(size: int) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Give a function a cache of its last `size` results. Threads wait for each other's."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        cache, lock = Cache(size), RLock()

        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            with lock:
                return cache.call(function, *arguments, **keywords)

        return call

    return decorate
