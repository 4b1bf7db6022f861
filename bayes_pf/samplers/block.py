"""What every kernel records of its steps."""

from typing import NamedTuple

from bayes_pf.numerics.runtime import Array, Numbers


class ChainBlock(NamedTuple):
    """The record of each step in a block, which is the steps that one compiled call runs."""

    position: Array
    log_density: Numbers  # NaN where a kernel does not say
    accepted: Numbers
    evaluations: Numbers  # of the density, or of its gradient; NaN where a kernel does not say
    diverged: Numbers
