"""Tell when the runs so far show that making more of them would be a waste."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_pf.acquisition.tails import LEVEL_RUNS, TAIL_RUNS
from bayes_pf.solver import supervisor
from bayes_pf.solver.attempts import Attempt
from bayes_pf.solver.logs import end_of_log
from bayes_pf.study.outcomes import RunOutcome
from bayes_pf.study.study import Study, outputs_in_rule

_ALL_CRASH = 4  # give up if this many first runs all crash
_CRASHES_IN_A_ROW = 8
_ALL_FAIL = 8  # give up if this many first runs all fail without giving some output


def why_hopeless(study: Study, crashes: Sequence[tuple[Attempt, RunOutcome]], home: Path) -> str:
    """Why no more runs should be made; empty if there is no such reason.

    `crashes` are the runs since the last one that did not crash.
    """
    runs = study.runs
    if len(crashes) >= (_CRASHES_IN_A_ROW if len(runs) else _ALL_CRASH):
        attempt, outcome = crashes[-1]
        ends = f" It ends: {end}" if (end := end_of_log(attempt.folder)) else ""
        return (
            f"{'The last ' if len(runs) else 'All '}{len(crashes)} runs crashed, so no more were "
            f"started. In the last, {outcome.crash}. Mend the simulator, try it with --check, and "
            f"go on with --retry-crashed. The log is {attempt.folder / supervisor.LOG}.{ends}"
        )
    for name in outputs_in_rule(study):
        values = runs.values_of(name)
        if len(runs) >= _ALL_FAIL and not len(values):
            return (
                f"{runs.source}: the design fails in all {len(runs)} runs, and none gave '{name}', "
                f"so no more were started. Check the limit, and the logs in {home}."
            )
        if len(values) >= LEVEL_RUNS + TAIL_RUNS and not np.ptp(runs.by_output[name]):
            return (
                f"{runs.source}: '{name}' is {values[0]:g} in all {len(runs)} runs, so no more "
                "were started. If it is level until some threshold, as a plastic strain is zero "
                "below yield, the runs cannot show how near failure is: use an output that varies, "
                "such as a stress or a margin. If it should vary, see in the logs in "
                f"{home} whether the solver got its loads, and what was read."
            )
    return ""
