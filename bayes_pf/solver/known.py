"""What we know of particular solvers, beyond what a study says of its own."""

import re
from pathlib import Path

# ngspice then measures the part of the waveform that it has, and exits with 0.
GAVE_UP = r"simulation\(s\) aborted"

_COMMENT_STARTS = {"ccx": r"\*\*", "abaqus": r"\*\*", "ngspice": r"\*(?!#)"}


def is_calculix(program: str) -> bool:
    return Path(program).name.startswith("ccx")


def is_comment(line: str, program: str) -> bool:
    """Only where we know the program, as a preprocessor may read what looks like one."""
    starts = (
        start for name, start in _COMMENT_STARTS.items() if Path(program).name.startswith(name)
    )
    return any(re.match(start, line.lstrip()) for start in starts)
