"""Read one output from a text, as `simulate` would from a run's file."""

import tempfile
from pathlib import Path

from bayes_pf.solver.keys import SimulatorOutput
from bayes_pf.solver.readers.output import read_output


def series(text, allow=(), **keys):
    """`text` is that of the one file, or a dict of several."""
    files = text if isinstance(text, dict) else {"job.out": text}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_output("y", SimulatorOutput(**{"file": "job.out", **keys}), Path(folder), allow)


def read(text, **keys):
    return series(text, **keys).value


def last_number(pattern, text):
    return read(text + "\n", pattern=pattern)
