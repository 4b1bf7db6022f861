"""Work out a fact about an immutable object once."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def once_for_each(function: Function) -> Function:
    """Like `functools.cache`, but an answer is dropped when its first argument is.

    The answer must not refer to that argument, or neither would ever be dropped.
    """
    answers: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(owner: Any, *arguments: Hashable) -> Any:
        known = answers.setdefault(owner, {})
        if arguments not in known:
            known[arguments] = function(owner, *arguments)
        return known[arguments]

    return cast(Function, remembering)
