"""The other families that the measurements cannot rule out, for the inputs that drive failure."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.checks.assumptions.misfit import AS_AUTO, FEWEST_VALUES, fit_of_family, heavier_tails
from bayes_pf.checks.assumptions.trial import Trial
from bayes_pf.errors import listed
from bayes_pf.inputs import mle
from bayes_pf.inputs.families import FAMILIES, allows
from bayes_pf.inputs.marginals import of_family
from bayes_pf.study.input_keys import AUTO, LEARNABLE, Input

# The families to try if the lower (-1) or the upper (1) tail fails. A Weibull models the weakest
# link, and a Gumbel the largest load.
_USUAL = {-1: ("weibull", "normal", "lognormal"), 1: ("gumbel", "lognormal", "normal")}
_LOG_LIKELIHOOD_RATIO = 3.0  # by which a plausible family may trail the best
FEWEST_FOR_FREE_TAILS = 20  # with fewer values, the tails of "auto" show little but their prior
_FAR_SCORE = 4.5  # the normal score at which the families' tails are compared
_WITHIN_REACH = 0.2  # the failures to be expected among as many parts as were measured


def family_trials(baseline: Baseline) -> Iterator[Trial]:
    """Give all the inputs their heaviest plausible family at once, then their next, and so on.

    Changing one input at a time would take many more trials, and would miss what they do together.
    """
    specs = {
        name: baseline.study.inputs[name]
        for name in baseline.inputs.alone
        # Under another family any input may come to drive failure. That matters to a "met".
        if (baseline.roles[name].drives or baseline.could_be_met)
        and not baseline.study.inputs[name].model
    }
    names = sorted(specs, key=lambda name: -baseline.roles[name].importance)
    ranked = {name: _heaviest_first(specs[name], baseline.roles[name].side) for name in names}
    hinted = {name for name in heavier_tails(baseline) if baseline.roles[name].drives}
    hinted |= set(filter(partial(_is_within_reach, baseline), names))
    for rank in range(max(map(len, ranked.values()), default=0)):
        chosen = {
            name: families[min(rank, len(families) - 1)]
            for name, families in ranked.items()
            if families
        }
        changed = {
            name: family for name, family in chosen.items() if family != specs[name].family_label
        }
        if changed:
            prior = baseline.study.method.prior
            keys = {
                name: _as_family(specs[name], family, prior) for name, family in changed.items()
            }
            yield Trial("family", _in_words(changed), keys, is_hinted=bool(hinted & keys.keys()))
    free = [
        name
        for name in names
        if specs[name].family != AUTO and len(specs[name].data or ()) >= FEWEST_FOR_FREE_TAILS
    ]
    if free:
        words = f"{listed(free, 4)} as {AUTO}"
        is_hinted = not hinted.isdisjoint(free)
        yield Trial("family", words, dict.fromkeys(free, AS_AUTO), is_hinted=is_hinted)


def _is_within_reach(baseline: Baseline, name: str) -> bool:
    """Whether failure is common enough for the measurements, not the prior, to shape that tail."""
    pf = max(baseline.bound, baseline.criterion.target or 0)
    return pf * len(baseline.study.inputs[name].measured.lower) >= _WITHIN_REACH


def _heaviest_first(spec: Input, side: int) -> list[str]:
    """The input's own family and the other plausible ones, by how far the failing tail reaches."""
    stated = [spec.family_label] if spec.family_label in LEARNABLE else []
    usual = [name for name in _USUAL.get(side, LEARNABLE) if allows(name, spec)]
    names = list(dict.fromkeys([*stated, *usual]))
    measured = spec.measured
    # The likelihood ratio and the test of fit both assume independent, untruncated values.
    if not (spec.batches or spec.truncate):
        fits = {name: mle.highest_log_likelihood(FAMILIES[name], measured) for name in names}
        least = max(fits.values()) - _LOG_LIKELIHOOD_RATIO
        names = [
            name
            for name in names
            if name in stated or (fits[name] >= least and _fits(name, spec, side))
        ]

    def reach(name: str) -> float:
        marginal = of_family(name, *mle.fit(FAMILIES[name], measured))
        low, high = marginal([0], np.array([-_FAR_SCORE, _FAR_SCORE]))[0]
        return high * (side >= 0) - low * (side <= 0)

    return sorted(names, key=reach, reverse=True)


def _fits(name: str, spec: Input, side: int) -> bool:
    measured = spec.measured
    is_testable = np.sum(~measured.is_censored) >= 2 * FEWEST_VALUES
    return not is_testable or fit_of_family(name, measured).combined(side) > 0.002


def _as_family(spec: Input, family: str, prior_of_method: str) -> dict[str, str]:
    """The keys that change the family. A flat or conjugate prior was meant for the old one."""
    prior = "reference" if spec.needs_reference_prior else spec.prior or prior_of_method
    return {"family": family, "prior": prior if prior == "jeffreys" else "reference"}


def _in_words(families: dict[str, str]) -> str:
    return "; ".join(
        f"{listed((name for name in families if families[name] == family), 3)} as {family}"
        for family in dict.fromkeys(families.values())
    )
