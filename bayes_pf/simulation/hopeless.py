"""When the runs so far show that more of them would be paid for in vain."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_pf.solver import supervisor
from bayes_pf.solver.attempts import Attempt
from bayes_pf.solver.logs import end_of_log
from bayes_pf.study.outcomes import Outcome
from bayes_pf.study.study import Study, outputs_in_rule

_ALL_CRASH, _CRASHES_IN_A_ROW, _ALL_ALIKE, _ALL_FAIL = 4, 8, 6, 8  # runs


def why_hopeless(study: Study, crashes: Sequence[tuple[Attempt, Outcome]], home: Path) -> str:
    """Empty if it is not. `crashes` are those since the last run that did not crash."""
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
        if len(values) >= _ALL_ALIKE and not np.ptp(runs.by_output[name]):
            return (
                f"{runs.source}: '{name}' is {values[0]:g} in all {len(runs)} runs, so no more "
                "were started. It may truly stay level until some threshold, as a plastic strain "
                "is zero below yield: then use an output that varies, such as a stress or a "
                "margin. Or the solver may have ignored a load or an input, or the pattern may "
                f"read a constant. Look at the logs in {home}."
            )
    return ""
