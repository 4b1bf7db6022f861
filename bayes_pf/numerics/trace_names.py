"""Name a program's trace by all that it depends on, so that a stale one is never found.

That is our source, the libraries' versions, JAX's settings, and the arguments apart from the values
in their arrays.
"""

import dataclasses
import hashlib
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax

from bayes_pf import _IMPORTED_AT

_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")
_VERSIONED = ("bayes_pf", "numpyro", "builtins")  # packages whose code a name accounts for


class Signature(NamedTuple):
    """What a trace sees of a call."""

    structure: Any  # of the pytree of arguments
    types: tuple[Any, ...]  # the shape and dtype of each leaf
    static: tuple[tuple[str, Any], ...]  # the static arguments, by name
    is_float64: bool

    @classmethod
    def of(cls, arguments: tuple[Any, ...], static: dict[str, Any]) -> "Signature":
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple(map(jax.typeof, leaves))
        return cls(structure, types, tuple(static.items()), jax.enable_x64.value)


def trace_name(function: Callable[..., Any], signature: Signature) -> str | None:
    """None if the trace depends on code that the name could not account for."""
    statics = [signature.static, *_nodes(signature.structure)]
    if not _is_versioned(statics) or not (source := _source_hash()):
        return None
    versions = [sys.version, *(import_module(name).__version__ for name in _LIBRARIES)]
    settings = sorted(jax.config.values.items()), signature.is_float64
    text = repr((source, versions, settings, _printable(statics), signature.types))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f"{function.__module__}.{function.__qualname__}-{digest}"


def _nodes(structure: Any) -> Iterator[Any]:
    """Each node of a pytree: its type and static data, and how many children it has."""
    yield structure.node_data(), len(structure.children())
    for child in structure.children():
        yield from _nodes(child)


def _parts(static: Any) -> list[Any] | None:
    """The type and then the contents of a list, a tuple or a dataclass; None for anything else."""
    if isinstance(static, tuple | list):
        return [type(static), *static]
    if dataclasses.is_dataclass(static) and not isinstance(static, type):
        fields = dataclasses.fields(static)
        return [type(static), *(getattr(static, field.name) for field in fields)]
    return None


def _is_versioned(static: Any) -> bool:
    """Whether it holds only plain values, and functions and classes of `_VERSIONED` packages."""
    if parts := _parts(static):
        return all(map(_is_versioned, parts))
    if type(static) in (type(None), bool, int, float, str) or static is type(None):
        return True
    # A closure or a wrapper may have the name of one of ours, so look the name up.
    module = getattr(static, "__module__", "")
    name = getattr(static, "__qualname__", "")
    is_named = getattr(sys.modules.get(module), name, None) is static
    return is_named and module.partition(".")[0] in _VERSIONED


def _printable(static: Any) -> Any:
    """With names in place of functions and classes, whose `repr` may hold an address."""
    if parts := _parts(static):
        return [_printable(part) for part in parts]
    return (static.__module__, static.__qualname__) if callable(static) else static


def _source_hash() -> str | None:
    """None if our source has changed under this process, as in an upgrade with a notebook open."""
    source = hashlib.sha256()
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    try:
        for path in paths:
            source.update(path.read_bytes())
        last_change = max(max(stat.st_ctime, stat.st_mtime) for stat in map(Path.stat, paths))
    except (OSError, ValueError):
        return None
    return source.hexdigest() if last_change < _IMPORTED_AT else None
