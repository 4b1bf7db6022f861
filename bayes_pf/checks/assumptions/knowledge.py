"""Try the study without its `cv` and `pool` keys, and test whether the data agree with them."""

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

# The rates of false alarms per study, if its `cv` and `pool` are right.
_FALSE_ALARMS = 0.04  # for finding more scatter than was stated
_OF_LESS_SCATTER = 0.01  # for finding less, in which case the study errs on the safe side


def knowledge_trials(baseline: Baseline) -> Iterator[Trial]:
    specs = {name: spec for name, spec in baseline.study.inputs.items() if spec.cv or spec.pool}
    if specs:
        used = dict.fromkeys("cv" if spec.cv else "pool" for spec in specs.values())
        keys = {"cv": None, "pool": None, "prior": "reference"}
        yield Trial("knowledge", f"without {listed(used)}", dict.fromkeys(specs, keys))


def with_conflicts(
    trial: Trial, without: InputPosterior, baseline: Baseline
) -> tuple[Trial, list[ResultWarning]]:
    """Mark the trial as contradicted if the data scatter more than stated, and warn if less.

    `without` is the posterior of the inputs without `cv` and `pool`.
    """
    specs = baseline.study.inputs
    chances = {name: _chance_of_more(specs[name], without.alone[name]) for name in trial.keys}
    for pool in baseline.inputs.pools.values():
        chances |= pool.chance_of_more
    levels = significance_levels(1.0, {name: baseline.roles[name].importance for name in chances})

    def described(names: list[str]) -> str:
        return listed((f"'{name}' ({'cv' if specs[name].cv else 'pool'})" for name in names), 4)

    more = [name for name, chance in chances.items() if chance < _FALSE_ALARMS * levels[name]]
    less = [
        name for name, chance in chances.items() if 1 - chance < _OF_LESS_SCATTER * levels[name]
    ]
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
    """The probability that the scatter under `cv` exceeds that from the data alone (Box 1980)."""
    if not spec.cv or alone.log_scatter is None:
        return 0.5
    family = FAMILIES[alone.likeliest_family or spec.family_label]
    mean = size_of_mean(family, spec.measured)
    centre, sd = log_normal_through(
        [family.scatter(family.scale_at(cv, mean), mean) for cv in spec.cv]
    )
    return float(np.mean(special.ndtr((centre - alone.log_scatter) / sd)))
