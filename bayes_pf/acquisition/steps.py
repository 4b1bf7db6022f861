"""What a loop can do next: start runs, wait for those under way, or stop."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bayes_pf.summary.simulation import Stop


class Purpose(StrEnum):
    """Why a run is made."""

    DESIGN = "design"  # as part of the first design
    REFINE = "refine"  # to narrow Pf
    PROBE = "probe"  # to look for a cliff that would refute "met"
    CONFINE = "confine"  # to confine the region in which runs crash
    CONFIRM = "confirm"  # to test a reason to stop, where the surrogate is weakest


class Proposal(NamedTuple):
    point: np.ndarray
    purpose: Purpose


class Start(NamedTuple):
    """Make these runs, in this order."""

    runs: list[Proposal]


class Wait:
    """Nothing can be decided until a run that is under way has ended."""


LoopStep = Start | Wait | Stop
