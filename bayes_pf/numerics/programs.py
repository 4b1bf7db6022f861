"""`jax.jit` for our own programs, which a second process loads without tracing them again.

JAX's cache saves the compiling, but must trace and lower a program to find its entry, and that
takes seconds. Here the entry is found from all that the trace depends on: our source, the
libraries, JAX's settings, and the arguments' shapes. A program with any of the user's code in it
is left to JAX.
"""

import copyreg
import dataclasses
import hashlib
import inspect
import os
import pickle
import platform
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial, update_wrapper
from importlib import import_module
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from bayes_pf import _IMPORTED_AT
from bayes_pf.numerics import compile_cache, runtime

_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")
_TRUSTED = ("bayes_pf", "numpyro", "builtins")  # whose code the name of an entry stands for


class CompiledProgram:
    """The function's keyword-only arguments are static."""

    def __init__(self, function: Callable[..., Any], **compiler_options: Any):
        update_wrapper(self, function)
        static = inspect.getfullargspec(function).kwonlyargs
        self._jit = partial(jax.jit, static_argnames=static, compiler_options=compiler_options)
        self._function = function
        self.jitted = self._jit(function)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._ready: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any, **static: Any) -> Any:
        if not compile_cache.folder() or not _on_the_first_cpu():
            return self.jitted(*arguments, **static)
        signature = _signature(arguments, static)
        with self._lock:
            if signature not in self._ready:
                self._ready[signature] = self._loaded(signature, arguments, static)
        return self._ready[signature](*arguments)

    def _loaded(self, signature: Any, arguments: Any, static: Any) -> Callable[..., Any]:
        if not (path := _path(self._name, signature)):
            return partial(self.jitted, **static)
        if stored := _read(path):
            _link_lapack()
            code, takes, gives = stored
            with suppress(Exception):  # whatever went wrong, compiling is the remedy
                return serialize_executable.deserialize_and_load(
                    code, takes, gives, execution_devices=runtime.devices()[:1]
                )
        # Code that came from JAX's cache cannot be stored again. Under a new name it never does.
        renamed = update_wrapper(partial(self._function), self._function)
        renamed.__name__ = f"{self._function.__name__}_{secrets.token_hex(6)}"
        compiled = self._jit(renamed).lower(*arguments, **static).compile()
        _write(path, lambda: _serialized(compiled))
        with suppress(OSError):
            for never_read in path.parent.glob(f"jit_{renamed.__name__}-*"):
                never_read.unlink()
        return compiled


def program(function: Callable[..., Any]) -> CompiledProgram:
    return CompiledProgram(function)


def hot_program(function: Callable[..., Any]) -> CompiledProgram:
    # Unasked, XLA leaves half of a CPU's widest vectors empty.
    return CompiledProgram(function, xla_cpu_prefer_vector_width=512)


def shapes_of(function: Callable[..., Any], *arguments: Any, **static: Any) -> Any:
    """The shape of each array that the function returns. They are kept as programs are."""
    path = _path(f"{function.__module__}.{function.__qualname__}", _signature(arguments, static))
    if path and (stored := _read(path)):
        return stored
    shapes = jax.tree.map(np.shape, jax.eval_shape(partial(function, **static), *arguments))
    if path:
        _write(path, lambda: shapes)
    return shapes


def _on_the_first_cpu() -> bool:
    """Loaded code is bound to one device. Any other is left to JAX's own cache."""
    device = runtime.devices()[0]
    return bool(device.platform == "cpu" and device.id == 0)


def _signature(arguments: tuple[Any, ...], static: dict[str, Any]) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple(static.items()), tuple(map(jax.typeof, leaves)), jax.enable_x64.value


def _path(name: str, signature: Any) -> Path | None:
    structure, static, types, x64 = signature
    statics = [static, *_statics(structure)]
    if not (folder := compile_cache.folder()) or not _is_ours(statics):
        return None
    if not (installation := _installation()):
        return None
    settings = sorted(jax.config.values.items()), os.environ.get("XLA_FLAGS"), runtime.cores()
    words = repr((installation, settings, x64, _in_words(statics), types))
    return folder / f"{name}-{hashlib.sha256(words.encode()).hexdigest()}-program"


def _statics(structure: Any) -> Iterator[Any]:
    """All of a pytree but its leaves."""
    yield structure.node_data(), len(structure.children())
    for child in structure.children():
        yield from _statics(child)


def _parts(static: Any) -> list[Any] | None:
    """Those of a container or a dataclass, after its type. None for anything else."""
    if isinstance(static, tuple | list):
        return [type(static), *static]
    if dataclasses.is_dataclass(static) and not isinstance(static, type):
        return [type(static), *(getattr(static, x.name) for x in dataclasses.fields(static))]
    return None


def _is_ours(static: Any) -> bool:
    if parts := _parts(static):
        return all(map(_is_ours, parts))
    if type(static) in (type(None), bool, int, float, str) or static is type(None):
        return True
    # It must be the very thing that its name stands for, and so neither a closure nor a wrapper.
    module, name = (getattr(static, key, "") for key in ("__module__", "__qualname__"))
    is_named = getattr(sys.modules.get(module), name, None) is static
    return is_named and module.partition(".")[0] in _TRUSTED


def _in_words(static: Any) -> Any:
    if parts := _parts(static):
        return [_in_words(part) for part in parts]
    return (static.__module__, static.__qualname__) if callable(static) else static


def _installation() -> tuple[Any, ...] | None:
    """None if our source has changed under this process, as in an upgrade with a notebook open."""
    source = hashlib.sha256()
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    try:
        for path in paths:
            source.update(path.read_bytes())
        if max(max(x.st_ctime, x.st_mtime) for x in map(Path.stat, paths)) >= _IMPORTED_AT:
            return None
    except (OSError, ValueError):
        return None
    # Machines that share a home folder may differ in their instructions.
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]  # noqa: SLF001
    versions = [import_module(name).__version__ for name in _LIBRARIES]
    return source.hexdigest(), versions, sys.version, platform.machine(), features


def _serialized(compiled: Any) -> Any:
    # JAX 0.12 pickles this singleton by value, and then refuses the arrays that have the copy.
    layout = getattr(jax.typeof(0.0), "layout", None)
    if repr(layout) == "AutoLayout":
        copyreg.pickle(type(layout), repr)
    return serialize_executable.serialize(compiled)


@cache
def _link_lapack() -> None:
    """JAX does this when it first lowers a factorisation. Without it, loaded code would crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))


def _read(path: Path) -> Any:
    """None unless the entry is there, and whole."""
    with suppress(Exception):
        digest, content = path.read_bytes().split(b"\n", 1)
        if digest.decode() == hashlib.sha256(content).hexdigest():
            return pickle.loads(content)
    return None


def _write(path: Path, entry: Callable[[], Any]) -> None:
    with suppress(Exception):  # it costs only time if the entry is not kept
        content = pickle.dumps(entry())
        path.write_bytes(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
