"""Run every check and trial of a study's assumptions, and say what they mean for its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.assumptions import independence, knowledge, misfit
from bayes_pf.assumptions.baseline import Baseline
from bayes_pf.assumptions.bounds import WeightedDraws, levels_of, trial_draws
from bayes_pf.assumptions.gaps import uneven_gaps
from bayes_pf.assumptions.other_families import family_trials
from bayes_pf.assumptions.shared_batches import shared_batch_trials
from bayes_pf.assumptions.trial import Trial, together
from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.inputs.posterior import InputPosterior, relearn
from bayes_pf.numerics.seeds import stream
from bayes_pf.result.assumptions import Assumption
from bayes_pf.samplers import diagnostics
from bayes_pf.samplers.settings import Chains

_CHAINS = Chains(count=4, steps=6000, thin=4, ess=200, max_steps=100_000)
_FEWEST_EFFECTIVE = 100


class Review(NamedTuple):
    rows: list[Assumption]
    warnings: list[ResultWarning]
    pf_at_worst: np.ndarray | None  # each draw of Pf, with what the data contradict put right
    unsure: Sequence[str] = ()  # the changes after which the bound may be far higher than found


class Tried(NamedTuple):
    draws: WeightedDraws
    bound: float
    is_sure: bool  # or else the bound may be far higher


def review(baseline: Baseline) -> Review:
    if not baseline.inputs.alone:
        return Review([], [], None)
    posteriors, warnings = _learn_trials(baseline)
    tried = {trial: _tried(trial, posterior, baseline) for trial, posterior in posteriors.items()}
    warnings += [*_about_trials(tried, baseline), *misfit.outliers_in_free_tails(baseline)]
    warnings += uneven_gaps(baseline)
    if not any(warning.withholds for warning in warnings):
        warnings += _about_families(tried, baseline)
    rows = [
        Assumption(
            kind=trial.kind,
            inputs=trial.inputs,
            changed=trial.changed,
            contradicted=trial.contradicted,
            bound=one.bound,
            is_ceiling=one.draws.is_ceiling_at(baseline.study.failure.credibility),
        )
        for trial, one in tried.items()
    ]
    rows.sort(key=lambda row: (not row.contradicted, -row.bound))
    unsure = [trial.changed for trial, one in tried.items() if not one.is_sure]
    return Review(rows, warnings, _at_worst(tried, baseline.pf), unsure)


def _learn_trials(baseline: Baseline) -> tuple[dict[Trial, InputPosterior], list[ResultWarning]]:
    rng, method = stream(baseline.seed, "trials"), baseline.study.method.changed(chains=_CHAINS)

    def learn(*trials: Trial) -> dict[Trial, InputPosterior]:
        studies = [trial.applied_to(baseline.study) for trial in trials]
        return dict(zip(trials, relearn(baseline.inputs, studies, method, rng), strict=True))

    misfits = list(misfit.misfit_trials(baseline, rng))
    others = [x for x in family_trials(baseline, rng) if all(x.keys != y.keys for y in misfits)]
    posteriors = learn(
        *misfits,
        *others,
        *independence.pair_trials(baseline),
        *independence.batch_trials(baseline),
        *shared_batch_trials(baseline),
    )
    warnings: list[ResultWarning] = []
    for trial, without in learn(*knowledge.knowledge_trials(baseline)).items():
        judged, warnings = knowledge.with_conflicts(trial, without, baseline)
        posteriors[judged] = without
    if len(contradicted := [trial for trial in posteriors if trial.contradicted]) > 1:
        posteriors |= learn(together(contradicted))
    return posteriors, warnings


def _tried(trial: Trial, posterior: InputPosterior, baseline: Baseline) -> Tried:
    draws = trial_draws(baseline, posterior)
    is_sure = not trial.contradicted or (trial.is_whole and _converged(posterior))
    bound = float(draws.quantiles(baseline.study.failure.credibility))
    return Tried(draws, baseline.with_crashes(bound), is_sure)


def _converged(posterior: InputPosterior) -> bool:
    runs = (np.concatenate(list(run.positions), axis=-1) for run in posterior.samples)
    return all(diagnostics.ess(chains).min() >= _FEWEST_EFFECTIVE for chains in runs)


def _about_trials(tried: Mapping[Trial, Tried], baseline: Baseline) -> Iterator[ResultWarning]:
    target = baseline.study.failure.target or 1
    reversing = [
        trial
        for trial, one in tried.items()
        if baseline.bound <= target < (one.bound if one.is_sure else 1)
    ]
    blocking = [trial for trial in reversing if trial.contradicted]
    only_together = [trial.kind for trial in blocking] == ["several"]
    for trial, one in tried.items():
        if not (trial.contradicted or trial in reversing):
            continue
        bound = f"{one.bound:.2g}" + ("" if one.is_sure else ", or perhaps far more")
        if only_together and trial.contradicted:
            bound += f", and {tried[blocking[0]].bound:.2g} with the other warnings heeded too"
        withholds = trial.contradicted and (only_together or trial in blocking)
        yield from (warning(bound=bound, withholds=withholds) for warning in trial.warnings)


def _about_families(tried: Mapping[Trial, Tried], baseline: Baseline) -> Iterator[ResultWarning]:
    """One warning, for the family that lies farthest on the other side of the target."""
    target = baseline.study.failure.target
    bounds = {x: one.bound for x, one in tried.items() if x.kind == "family" and not x.contradicted}
    if target is None or not bounds:
        return
    trial = (max if baseline.bound <= target else min)(bounds, key=lambda one: bounds[one])
    # Whoever asked for the doubt about the family need not be told that one family is narrower.
    is_doubted = any(baseline.inputs.alone[name].weights for name in trial.inputs)
    if baseline.bound <= target < bounds[trial]:
        variant = "in a list" if is_doubted else None
        yield Warn.FAMILY_DECIDES(variant, changed=trial.changed, bound=bounds[trial], side="over")
    elif bounds[trial] <= target < baseline.bound and not is_doubted:
        yield Warn.FAMILY_DECIDES(changed=trial.changed, bound=bounds[trial], side="within")


def _at_worst(tried: Mapping[Trial, Tried], pf: np.ndarray) -> np.ndarray | None:
    mended = [
        one.draws.quantiles(levels_of(pf)) if one.is_sure else np.ones_like(pf)
        for trial, one in tried.items()
        if trial.contradicted
    ]
    return np.max([pf, *mended], axis=0) if mended else None
