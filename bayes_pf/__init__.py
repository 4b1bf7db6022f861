"""The posterior of a failure probability, from a few lab measurements and simulator runs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

# Names load on first use, so that the command can answer --help without importing JAX.
_HOMES = {
    "InputError": "errors",
    "Study": "study.study",
    "build_study": "study.load",
    "load_study": "study.load",
    "estimate_pf": "failure.direct",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_pf' has no attribute '{name}'")
    return getattr(import_module(f"bayes_pf.{_HOMES[name]}"), name)
