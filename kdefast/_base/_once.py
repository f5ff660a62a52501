"""Attributes that are made when first read."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class made_once(Generic[T]):
    """`functools.cached_property` without the lock that it has in Python 3.11, which the child of
    a fork could wait on for ever. Threads that race each make a value, and all get the first."""

    def __init__(self, make: Callable[[Any], T]) -> None:
        self.make = make
        self.__doc__ = make.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self.make.__name__, self.make(instance))
