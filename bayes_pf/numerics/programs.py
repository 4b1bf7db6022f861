"""`jax.jit` for our own programs, which a second process loads without tracing them again.

JAX's cache saves the compiling, but it must trace a program to find its entry, and that takes
seconds. So we keep each trace too, by `jax.export`, and JAX's cache has the machine code for it.
A program with any of the user's code in it is traced in every process.
"""

import inspect
import threading
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_pf.numerics import compile_cache, runtime
from bayes_pf.numerics.trace_names import Signature, trace_name

# Unless it is asked, XLA leaves half of a CPU's widest vectors empty.
_WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
# XLA's older code generator compiles in half the time, and its code is as fast except in the
# estimators' long loops. Later releases of JAX do not have it.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}


class _Trace(NamedTuple):
    """A program from a flat list of arrays to another, which needs none of our classes."""

    exported: bytearray
    result_structure: Any  # the pytree that the flat results make up


class CompiledProgram:
    """A function compiled as by `jax.jit`. Its keyword-only arguments are static."""

    def __init__(self, function: Callable[..., Any], **compiler_options: Any):
        update_wrapper(self, function)
        self._function = function
        self._jit = partial(jax.jit, compiler_options=compiler_options)
        static = inspect.getfullargspec(function).kwonlyargs
        self.jitted = self._jit(function, static_argnames=static)
        self._loaded: dict[Signature, Callable[..., Any]] = {}
        self._lock = threading.Lock()  # so that two threads never compile the same program

    def __call__(self, *arguments: Any, **static: Any) -> Any:
        if not compile_cache.folder() or not _on_the_first_cpu():
            return self.jitted(*arguments, **static)
        signature = Signature.of(arguments, static)
        with self._lock:
            if signature not in self._loaded:
                self._loaded[signature] = self._load(signature, jax.tree.leaves(arguments))
        return self._loaded[signature](*arguments)

    def _load(self, signature: Signature, leaves: list[Any]) -> Callable[..., Any]:
        if not (name := trace_name(self._function, signature)):
            return partial(self.jitted, **dict(signature.static))
        trace = compile_cache.kept(name, lambda: self._trace(signature, leaves))
        run = partial(jax.export.deserialize(trace.exported).call)
        # XLA splits its loops among the cores. JAX's cache sees their number only in this name.
        run.__name__ = f"{self._function.__name__}_on_{runtime.cores()}_cores"  # type: ignore[attr-defined]
        compiled = self._jit(run).lower(*leaves).compile()

        def call(*arguments: Any) -> Any:
            return trace.result_structure.unflatten(compiled(*jax.tree.leaves(arguments)))

        return call

    def _trace(self, signature: Signature, leaves: list[Any]) -> _Trace:
        result_structure = None

        def flat(*leaves: Any) -> list[Any]:
            nonlocal result_structure
            arguments = signature.structure.unflatten(leaves)
            result = self._function(*arguments, **dict(signature.static))
            result_leaves, result_structure = jax.tree.flatten(result)
            return result_leaves

        exported = jax.export.export(jax.jit(flat), platforms=["cpu"])(*leaves)
        return _Trace(exported.serialize(), result_structure)


def program(function: Callable[..., Any]) -> CompiledProgram:
    return CompiledProgram(function, **_WIDE_VECTORS, **_QUICK_TO_COMPILE)


def hot_program(function: Callable[..., Any]) -> CompiledProgram:
    """For a program that runs long enough to repay the slowest compilation."""
    return CompiledProgram(function, **_WIDE_VECTORS)


def shapes_of(function: Callable[..., Any], *arguments: Any, **static: Any) -> Any:
    """The shape of each array that the function returns. This takes a trace, so it is kept too."""

    def shapes() -> Any:
        return jax.tree.map(np.shape, jax.eval_shape(partial(function, **static), *arguments))

    name = compile_cache.folder() and trace_name(function, Signature.of(arguments, static))
    return compile_cache.kept(name, shapes) if name else shapes()


def _on_the_first_cpu() -> bool:
    """A loaded program is bound to one device. Any other device is left to `jax.jit`."""
    device = runtime.devices()[0]
    return bool(device.platform == "cpu" and device.id == 0)
