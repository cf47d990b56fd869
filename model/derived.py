"""What is worked out from an episode's arrays, which a caller may change in place."""

from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_clearers: list[Callable[[], None]] = []


def cached_by_episode(most: int) -> Callable[[_Function], _Function]:
    """An `lru_cache` that can be forgotten: it knows episodes by identity, not by content."""

    def decorate(function: _Function) -> _Function:
        cached = lru_cache(most)(function)
        _clearers.append(cached.cache_clear)
        return cast(_Function, cached)

    return decorate


def forget_derived(*holders: Any) -> None:
    """Drop these dataclasses' cached properties, and all that was cached by episode."""
    for holder in holders:
        for name in vars(holder).keys() - {one.name for one in fields(holder)}:
            del vars(holder)[name]
    for clear in _clearers:
        clear()
