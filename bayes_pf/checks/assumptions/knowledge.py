"""What the engineer says of the scatter, by `cv` or `pool`: the study without it, and conflicts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.checks.assumptions.baseline import Baseline, significance_levels
from bayes_pf.checks.assumptions.trial import Trial
from bayes_pf.errors import listed
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.learned import Learned
from bayes_pf.inputs.mle import size_of_mean
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.inputs.priors import log_normal_through
from bayes_pf.study.input_keys import Input

_FALSE_ALARMS = 0.04  # of more scatter than was stated, in a study whose knowledge is right
_OF_LESS_SCATTER = 0.01  # which errs on the safe side


def knowledge_trials(baseline: Baseline) -> Iterator[Trial]:
    specs = {name: x for name, x in baseline.study.inputs.items() if x.cv or x.pool}
    if specs:
        used = dict.fromkeys("cv" if spec.cv else "pool" for spec in specs.values())
        keys = {"cv": None, "pool": None, "prior": "reference"}
        yield Trial("knowledge", f"without {listed(used)}", dict.fromkeys(specs, keys))


def with_conflicts(
    trial: Trial, without: InputPosterior, baseline: Baseline
) -> tuple[Trial, list[ResultWarning]]:
    """The trial, contradicted if the data scatter more than was said; and warnings if less."""
    specs = baseline.study.inputs
    chances = {name: _chance_of_more(specs[name], without.alone[name]) for name in trial.keys}
    for pool in baseline.inputs.pools.values():
        chances |= pool.chance_of_more
    levels = significance_levels(1.0, {name: baseline.roles[name].importance for name in chances})

    def described(names: list[str]) -> str:
        return listed((f"'{name}' ({'cv' if specs[name].cv else 'pool'})" for name in names), 4)

    more = [name for name, chance in chances.items() if chance < _FALSE_ALARMS * levels[name]]
    less = [name for name, x in chances.items() if 1 - x < _OF_LESS_SCATTER * levels[name]]
    if more:
        warning = partial(Warn.SCATTER_CONFLICT, inputs=described(more))
        trial = replace(trial, contradicted=True, warnings=[warning])
    else:
        drivers = [name for name in chances if baseline.roles[name].drives] or list(chances)
        warning = partial(Warn.SCATTER_DECIDES, inputs=described(drivers))
        trial = replace(trial, warnings=[warning])
    if not less:
        return trial, []
    return trial, [Warn.SCATTER_CONFLICT("less", inputs=described(less), withholds=False)]


def _chance_of_more(spec: Input, alone: Learned) -> float:
    """That the stated range has more scatter than the measurements alone do (Box 1980)."""
    if not spec.cv or alone.log_scatter is None:
        return 0.5
    family = FAMILIES[alone.likeliest_family or spec.family_label]
    mean = size_of_mean(family, spec.measured)
    centre, sd = log_normal_through(
        [family.scatter(family.scale_at(x, mean), mean) for x in spec.cv]
    )
    return float(np.mean(special.ndtr((centre - alone.log_scatter) / sd)))
