"""Hashes that tell one campaign's simulator from another, and are the same in any process."""

import dis
import hashlib
import inspect
import logging
import os
import re
import sysconfig
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

Fingerprint = dict[str, str]  # a hash for each part, by its path: "simulator.options['rate']"

GLOBAL = "::"  # in a path, before the name of a global

_DEEPEST = 16
_MOST_PARTS = 200  # children of one container that get a hash each; more than this share one
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# Only the type of such an object is hashed, as its contents are not settings of the simulator.
_NO_SETTINGS = (
    ModuleType,
    type(os.environ),
    logging.Logger,
    np.random.Generator,
    np.random.RandomState,
)
_ADDRESS = re.compile(r"(?: at |=)0x[0-9a-f]+", re.I)


def fingerprint(simulator: Any) -> Fingerprint:
    """Hash the simulator's code and what it can reach: bound values, globals and user functions.

    The hashes cannot see files, the environment, or the insides of libraries.
    """
    return {path: _hash(text) for path, text in _parts(simulator, "simulator", {}, 0)}


def differences(fingerprint: Fingerprint, other: Fingerprint) -> list[str]:
    return [path for path in fingerprint | other if fingerprint.get(path) != other.get(path)]


def _parts(value: Any, path: str, seen: dict[int, Any], depth: int) -> Iterator[tuple[str, bytes]]:
    try:
        content, children = _content_and_children(value)
    except Exception:  # the user's objects may raise anything when they are looked at
        content = type(value).__qualname__.encode()
        children = []
    if children and not isinstance(value, tuple):
        if id(value) in seen:
            children = []
        seen[id(value)] = value  # kept, so that no other object gets its id
    within = children if depth < _DEEPEST else []
    below = (part for step, child in within for part in _parts(child, path + step, seen, depth + 1))
    if len(children) > _MOST_PARTS:
        yield path, content + "".join(_hash(step.encode() + text) for step, text in below).encode()
    else:
        yield path, content
        yield from below


def _content_and_children(value: Any) -> tuple[bytes, list[tuple[str, Any]]]:
    """Bytes that identify the value itself, and its children, each with its step in the path."""
    kind = type(value).__qualname__.encode()
    if isinstance(value, _NO_SETTINGS):
        return kind, []
    if isinstance(value, partial):
        return kind, [(".func", value.func), (".args", value.args), (".keywords", value.keywords)]
    if isinstance(value, property | cached_property | staticmethod | classmethod):
        names = ("fget", "func", "__func__")
        return kind, [(f".{name}", getattr(value, name)) for name in names if hasattr(value, name)]
    if isinstance(value, MethodType):
        return kind, [(".__func__", value.__func__), (".__self__", value.__self__)]
    if isinstance(value, FunctionType):
        return _code(value), _reached_by(value)
    if isinstance(value, type):
        members = (
            [] if _is_of_library(value) else [*vars(value).items(), ("bases", value.__bases__)]
        )
        return value.__qualname__.encode(), [
            (f".{name}", member) for name, member in members if _is_member(name)
        ]
    if isinstance(value, Mapping):
        return kind, [(f"[{_plain(key)}]", item) for key, item in value.items()]
    if isinstance(value, list | tuple) and _holds_only_scalars(value):
        return repr(value).encode(), []
    if isinstance(value, list | tuple):
        return kind + b"%d" % len(value), [(f"[{index}]", item) for index, item in enumerate(value)]
    if hasattr(type(value), "__array__"):
        with suppress(TypeError, ValueError):  # JAX's random keys refuse
            array = np.asarray(value)
            content = _plain(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
            labels = [
                (f".axes[{index}]", axis) for index, axis in enumerate(getattr(value, "axes", ()))
            ]
            return f"{array.dtype}{array.shape}".encode() + content, labels
    attributes = _attributes(value)
    return kind + (b"" if attributes else _plain(value).encode()), attributes


def _holds_only_scalars(items: list[Any] | tuple[Any, ...]) -> bool:
    """A short cut, for large tables of constants."""
    return all(
        isinstance(item, int | float | str) or (type(item) is tuple and _holds_only_scalars(item))
        for item in items
    )


def _attributes(value: Any) -> list[tuple[str, Any]]:
    slots = [name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ())]
    attributes = {name: getattr(value, name, None) for name in slots if name != "__weakref__"}
    attributes |= getattr(value, "__dict__", {})
    if not _is_of_library(type(value)):
        return [
            (".__class__", type(value)),
            *((f".{name}", item) for name, item in attributes.items()),
        ]
    # A library's private attributes are mostly caches, so keep only arrays and what it wraps.
    return [
        (f".{name}", item)
        for name, item in attributes.items()
        if name[:1] != "_" or name == "__wrapped__" or isinstance(item, np.ndarray)
    ]


def _code(function: FunctionType) -> bytes:
    """The function's source, or failing that its bytecode, which changes with Python's version."""
    # For a lambda, getsource gives its whole line; for "<string>", it may give all of `python -c`.
    if function.__name__ != "<lambda>" and not function.__code__.co_filename.startswith("<"):
        with suppress(OSError, TypeError):
            return inspect.getsource(function.__code__).encode()
    codes = list(_with_nested(function.__code__))
    constants = [
        constant
        for code in codes
        for constant in code.co_consts
        if not isinstance(constant, CodeType)
    ]
    names = [code.co_names for code in codes]
    return (
        b"".join(code.co_code for code in codes) + repr([*map(_plain, constants), names]).encode()
    )


def _reached_by(function: FunctionType) -> list[tuple[str, Any]]:
    code = function.__code__
    arguments = code.co_varnames[: code.co_argcount]
    defaults = function.__defaults__ or ()
    bound = dict(zip(arguments[len(arguments) - len(defaults) :], defaults, strict=False))
    bound |= function.__kwdefaults__ or {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            bound[name] = cell.cell_contents
    reached = [(f".{name}", value) for name, value in (bound | vars(function)).items()]
    return (
        reached
        if code.co_filename.startswith(_LIBRARIES)
        else [*reached, *_globals(function, bound)]
    )


def _globals(function: FunctionType, bound: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The globals that the function reads, and whatever it may read from the user's own modules."""
    codes = list(_with_nested(function.__code__))
    steps = (step for code in codes for step in dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    read = {
        name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())
    }
    yield from ((GLOBAL + name, value) for name, value in read.items())
    attributes = sorted({name for code in codes for name in code.co_names})
    modules = {
        name: value for name, value in (read | dict(bound)).items() if _is_users_module(value)
    }
    for _ in range(3):  # follow dotted names three levels deep, as in package.module.name
        members = {
            f"{name}.{attribute}": vars(module)[attribute]
            for name, module in modules.items()
            for attribute in attributes
            if attribute in vars(module)
        }
        yield from ((GLOBAL + name, value) for name, value in members.items())
        modules = {name: value for name, value in members.items() if _is_users_module(value)}


def _is_users_module(value: Any) -> bool:
    file = vars(value).get("__file__") if isinstance(value, ModuleType) else None
    return isinstance(file, str) and not file.startswith(_LIBRARIES)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _is_member(name: str) -> bool:
    return not name.startswith(("__", "_abc")) or name in ("__call__", "__init__")


def _is_of_library(kind: type) -> bool:
    try:
        return inspect.getfile(kind).startswith(_LIBRARIES)
    except (OSError, TypeError):  # built in, or typed at a prompt
        return kind.__module__ != "__main__"


def _plain(value: Any) -> str:
    if isinstance(value, Set):
        return repr(sorted(map(_plain, value)))
    return _ADDRESS.sub("", repr(value))


def _hash(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:16]
