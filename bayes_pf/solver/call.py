"""Call the user's Python function once. This is run as a script, in the run's folder."""

import importlib.util
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

GIVEN = "inputs.json"
RETURNED = "outputs.json"


def in_order(given: Any, names: Sequence[str]) -> np.ndarray:
    """One run's outputs, in the order of their names. One that is not there is NaN."""
    if set(names) & set(getattr(given, "_fields", ())):  # a named tuple
        given = given._asdict()
    if isinstance(given, Mapping) or (hasattr(given, "items") and len(names) > 1):
        return np.concatenate([in_order(given.get(name, np.nan), ()) for name in names])
    if np.iscomplexobj(given):  # the real part alone may look safe, so complex values become NaN
        given = np.where(np.imag(given) == 0, np.real(given), np.nan)
    masked: Any = np.ma.asarray(given, dtype=float)
    return masked.filled(np.nan).ravel()


def _main(file: str, function: str, original: str) -> None:
    """`file` is a copy of `original`, so that runs do not share what it writes beside itself."""
    path = Path(file).resolve()
    request = json.loads(Path(GIVEN).read_bytes())
    # So that the user's file can import the modules beside it.
    sys.path[:0] = [str(path.parent), str(Path(original).resolve().parent)]
    sys.dont_write_bytecode = True  # cached bytecode could hide an edit within the same second
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    returned = getattr(module, function)(np.array([list(request["inputs"].values())], float))
    Path(RETURNED).write_text(json.dumps(in_order(returned, request["outputs"]).tolist()))


if __name__ == "__main__":
    _main(*sys.argv[1:])
