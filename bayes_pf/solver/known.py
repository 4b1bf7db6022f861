"""Built-in knowledge of particular solvers: their failure messages, log files and formats."""

import re
from pathlib import Path
from typing import NamedTuple


class FailureLine(NamedTuple):
    """A line by which a solver says that it has given up, though it may then exit with 0."""

    pattern: str  # tried only on lines that have one of `logs.WORDS_OF_FAILURE`
    recurs: bool = False  # whether the same inputs would fail again, so that a retry is wasted
    comes_with: str = ""  # a pattern for related lines, which are excused if this one is allowed


# A command may be any script, so every run is searched for all of these.
FAILURE_LINES = {
    "CalculiX": [
        FailureLine(r"\*ERROR.*(?:too many cutbacks|increment size smaller)", recurs=True),
        FailureLine(r"^\s*\*ERROR\b"),
    ],
    "OpenSees": [
        FailureLine(
            r"analyze failed",
            recurs=True,
            comes_with=r"::\w+ ?(?:\(.*\))? *[-:]|^\s*after: \d+ iterations",
        ),
    ],
    "ngspice": [
        FailureLine(r"simulation\(s\) aborted|doAnalyses:.*[Tt]imestep too small", recurs=True),
    ],
    "Abaqus": [
        FailureLine(r"\*{3}ERROR: (?:TOO MANY ATTEMPTS|TIME INCREMENT REQUIRED)", recurs=True),
        FailureLine(
            r"^\s*\*{3} ?ERROR\b|ANALYSIS HAS NOT BEEN COMPLETED|Abaqus.* exited with error"
        ),
    ],
    "Nastran": [FailureLine(r"(?:USER|SYSTEM) FATAL (?:MESSAGE|ERROR)")],
    "LS-DYNA": [FailureLine(r"E r r o r +t e r m i n a t i o n|^\s*\*{3} Error\b")],
    "OpenFOAM": [
        FailureLine(
            r"FOAM FATAL (?:IO )?ERROR|FOAM (?:parallel run )?aborting|Foam::error::printStack"
        ),
    ],
}

# Lines with words of failure that a solver prints in the course of a sound run.
ROUTINE_LINES = re.compile(
    r"^\s*divergence(?: allowed|; the increment size)"  # CalculiX
    r"|APPEARS TO BE DIVERGING|ALGORITHM DID NOT CONVERGE AT"  # Abaqus, which then cuts back
    r"|(?:gmin|source) stepping failed"  # ngspice, which then tries another way
    r"|time step continuity errors|exception trapping"  # OpenFOAM
)
# CalculiX prints this after each iteration but the last. From other solvers, it may mean failure.
CALCULIX_GOES_ON = "no convergence"
MARKS_OF_CALCULIX = ("CalculiX Version", "\n convergence")

# Files in which solvers report failure without printing it. They are searched in every study.
USUAL_LOGS = ("*.log", "log.*", "*.err", "*.out", "*.msg", "*.sta", "*.f06", "messag", "mes0000")

# The order in which Dakota sorts variables by family, whatever the order of its input file.
DAKOTAS_ORDER = (
    *("normal", "lognormal", "uniform", "scipy.loguniform", "scipy.triang", "scipy.expon"),
    *("scipy.beta", "scipy.gamma", "gumbel", "scipy.invweibull", "weibull"),
)

_COMMENT_STARTS = {"ccx": r"\*\*", "abaqus": r"\*\*", "ngspice": r"\*(?!#)"}
_DECKS_WITH_FIXED_FIELDS = (".bdf", ".nas", ".k", ".key", ".dyn")
_SOLVERS_WITH_FIXED_FIELDS = re.compile(r"nast|dyna(?!m)", re.IGNORECASE)


def is_calculix(program: str) -> bool:
    return Path(program).name.startswith("ccx")


def has_fixed_fields(template: str, program: str) -> bool:
    """Whether the template is surely a deck for Nastran or LS-DYNA."""
    is_such_a_deck = Path(template).suffix.lower() in _DECKS_WITH_FIXED_FIELDS
    return is_such_a_deck or bool(_SOLVERS_WITH_FIXED_FIELDS.search(Path(program).name))


def is_comment(line: str, program: str) -> bool:
    """Always False for an unknown program, as a preprocessor may read what looks like a comment."""
    starts = (
        start for name, start in _COMMENT_STARTS.items() if Path(program).name.startswith(name)
    )
    return any(re.match(start, line.lstrip()) for start in starts)
