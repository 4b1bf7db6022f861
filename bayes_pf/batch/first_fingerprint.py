"""The one hash by which the campaigns of release 0.1.0 know their simulator. It must not change."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np


def first_fingerprint(simulator: Any) -> str:
    """Hash the simulator's name, source and bound values, but not the code that it calls."""
    return hashlib.sha256(_describe(simulator).encode()).hexdigest()


def _describe(value: Any) -> str:
    if isinstance(value, partial):
        return _describe((value.func, value.args, value.keywords))
    if isinstance(value, Mapping):
        return _describe(list(value.items()))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_describe, value))}]"
    if hasattr(value, "__array__") and not isinstance(value, type):
        return repr(np.asarray(value).tolist())  # an array's own repr leaves most of it out
    text = re.sub(" at 0x[0-9a-f]+", "", repr(value))
    if callable(value):
        with suppress(OSError, TypeError):
            text += inspect.getsource(value if inspect.isroutine(value) else type(value))
        text += _describe([captured for captured in _captured(value) if _is_setting(captured)])
    return text


def _captured(function: Any) -> list[Any]:
    """Its defaults, its closure, and the attributes of its object."""
    values = [*(getattr(function, "__defaults__", None) or ())]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # an empty cell
            values.append(cell.cell_contents)
    return [*values, *getattr(getattr(function, "__self__", function), "__dict__", {}).values()]


def _is_setting(value: Any) -> bool:
    # A captured list or dict is as often a log or a cache, which changes as the simulator runs.
    return isinstance(value, int | float | str | tuple | np.generic | np.ndarray)
