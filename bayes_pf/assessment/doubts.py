"""The reasons not to take a Pf at its word, in plain language."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from bayes_pf.errors import Doubt, listed
from bayes_pf.inference import Inference
from bayes_pf.inputs.priors import restriction
from bayes_pf.planning.failure_point import telling_draws
from bayes_pf.study.study import Study
from bayes_pf.surrogate.problem import LEAST_JITTER, THETA_BOUNDS
from bayes_pf.surrogate.reml import FALLBACK_NU2
from bayes_pf.verdict import unseen_pf

_FAR_SDS = 3
_ABSURD_SDS = 30
_TOO_SURE = {"estimator": "average", "ranges": "reml", "predictive": "normal", "growth": False}


def about_answer(inference: Inference) -> list[Doubt]:
    study = inference.study
    checks = (
        _of_method(study),
        _of_runs(study),
        _of_noise(inference),
        _of_overlap(inference),
        _of_tail(inference),
    )
    return [*study.doubts, *(doubt for check in checks for doubt in check)]


def about_left_out(check: dict[str, Any]) -> Iterator[Doubt]:
    runs = len(check["expected"])
    if not check["rmse"] < 0.95 * check["rmse_of_mean"]:
        yield Doubt(
            "no-skill",
            f"The surrogate predicts a left-out run no better than the mean of the others does "
            f"(error {check['rmse']:.3g} against {check['rmse_of_mean']:.3g}). Pf rests on the "
            "scatter of the outputs and on the priors. Add runs.",
        )
    if stats.binom.sf(check["outside"] - 1, runs, 0.05) < 0.05 and check["outside"] > 0.08 * runs:
        yield Doubt(
            "too-narrow",
            f"The surrogate is too sure of itself: {check['outside']} of {runs} left-out runs fall "
            "outside their 95% intervals. Pf may be too small. Add runs, or try noise = true.",
        )


def notes(inference: Inference) -> list[str]:
    """What we did that the user did not spell out."""
    study, method = inference.study, inference.study.method
    found = list(study.notes)
    restricted: dict[str, list[str]] = {}
    for name, spec in study.inputs.items():
        if spec.learned and (text := restriction(spec.prior or method.prior, spec.family)):
            restricted.setdefault(text, []).append(name)
    found += [f"For {listed(names)}, {text}." for text, names in restricted.items()]
    if method.noise == "numerical":
        found.append("The simulator's noise is taken to be numerical, so Pf leaves it out.")
    if method.ranges == "laplace":
        found.append(
            "The ranges come from a Laplace approximation, which is cheaper than chains with many "
            'runs. Set ranges = "posterior" for chains.'
        )
    if inference.effort.inner.both_routes:
        found.append(
            "The surrogate fails in more than one way, and subset simulation alone missed some. "
            "Each draw is the larger of two estimates, which errs a little high."
        )
    estimate = inference.surrogate.choices.estimate
    if estimate is not None and estimate.at_bound.any():
        names = listed(np.array(study.names)[estimate.at_bound])
        found.append(
            f"Penalised REML stopped at a bound, {THETA_BOUNDS}, for the range of {names}."
        )
    if estimate is not None and estimate.variances is None:
        found.append(f"The Hessian of penalised REML was unusable, so ν̂² is set to {FALLBACK_NU2}.")
    jitter = inference.surrogate.problem.training.jitter
    if jitter > 1.5 * LEAST_JITTER * (100 if method.polynomial else 1):
        found.append(
            f"The runs' covariance needed a jitter of {jitter:.0e} to stay positive definite."
        )
    return found


def _of_method(study: Study) -> Iterator[Doubt]:
    if study.method.preset == "paper":
        yield Doubt(
            "paper-preset",
            "The paper's recipe tends to understate Pf, often by several powers of ten. Use it to "
            "reproduce the paper, and the calibrated preset to decide.",
        )
    elif any(getattr(study.method, key) == value for key, value in _TOO_SURE.items()):
        yield Doubt(
            "uncertainty-left-out",
            "These options leave some of the surrogate's uncertainty out of the spread of Pf, so "
            "the bound may be too low.",
        )


def _of_runs(study: Study) -> Iterator[Doubt]:
    outputs, failure = study.runs.outputs, study.failure
    values, counts = np.unique(
        np.round((outputs - outputs[0]) / np.ptp(outputs), 6), return_counts=True
    )
    if counts.max() > len(outputs) / 2:
        common = outputs[0] + values[counts.argmax()] * np.ptp(outputs)
        yield Doubt(
            "flat-output",
            f"{counts.max()} of the {len(outputs)} runs have the same output, {common:.6g}. A "
            "smooth surrogate cannot tell from that how near failure is. Use an output that "
            "varies, such as a margin.",
            withholds=True,
        )
    if len(outputs) <= len(study.inputs):
        yield Doubt(
            "few-runs",
            f"There are only {len(outputs)} runs for {len(study.inputs)} inputs, too few to tell "
            "their effects apart. Pf rests largely on the priors. Add runs.",
        )
    gap = (failure.sign * (failure.limit - outputs)).min() / outputs.std(ddof=1)
    if gap > _FAR_SDS:
        yield Doubt(
            "far-limit",
            f"The limit lies far beyond every run: {gap:.3g} standard deviations of the outputs "
            "past the nearest. Pf is an extrapolation, and no run could show a new way of failing "
            "out there." + " CHECK THE UNITS of the limit." * bool(gap > _ABSURD_SDS),
        )
    if (failing := (failure.sign * (outputs - failure.limit) > 0).sum()) > 0.9 * len(outputs):
        yield Doubt(
            "runs-fail",
            f"{failing} of the {len(outputs)} runs already fail. Check the limit's units, and that "
            "above and below are not swapped.",
        )


def _of_noise(inference: Inference) -> Iterator[Doubt]:
    if inference.pf_with_noise is not None:
        failure = inference.study.failure
        bound = np.quantile(inference.pf_with_noise, failure.credibility)
        yield Doubt(
            "noise-left-out",
            f"Pf leaves out the simulator's noise. With it, the bound would be {bound:.2g}. Put "
            'noise = "real" if a real part scatters as the runs do, or noise = "numerical" if the '
            "noise is only the solver's.",
            withholds=failure.target is not None and bound > failure.target,
        )


def _of_overlap(inference: Inference) -> Iterator[Doubt]:
    study = inference.study
    rows = np.arange(0, len(inference.worlds), max(len(inference.worlds) // 64, 1))
    usual = np.median(inference.worlds.marginals.tables(rows, np.array([-3.0, 3.0])), axis=0)
    for name, (low, high), column in zip(study.names, usual, study.runs.points.T, strict=True):
        if column.min() > high or column.max() < low:
            yield Doubt(
                "no-overlap",
                f"CHECK THE UNITS of '{name}': its distribution ({low:.4g} to {high:.4g}) and its "
                f"runs ({column.min():.4g} to {column.max():.4g}) do not overlap. Pf means nothing "
                "until they do.",
                withholds=True,
            )


def _of_tail(inference: Inference) -> Iterator[Doubt]:
    study, draws = inference.study, inference.nested.draws
    if draws.invalid.any():
        yield Doubt(
            "not-a-number",
            f"The surrogate could not be computed in {draws.invalid.sum()} of {len(draws.pf)} "
            "draws, which were counted as failures. Try noise = true.",
            withholds=True,
        )
    if draws.unresolved.mean() > 0.5:
        sampled = unseen_pf(len(draws.pf), study.method.inner_points, study.failure.credibility)
        yield Doubt(
            "unsampled-tail",
            "In most draws, one input point or none carries Pf, so the tail was not sampled, and "
            f'Pf could be as large as {sampled:.1g} unseen. Use estimator = "subset".',
            withholds=(study.failure.target or 1) < sampled,
        )
    points = inference.surrogate.problem.units.user_points(draws.points[telling_draws(draws)])
    low, high = study.runs.points.min(axis=0), study.runs.points.max(axis=0)
    outside = (np.abs(points - (low + high) / 2) > 0.55 * (high - low)).reshape(-1, len(low))
    if len(outside) and (share := outside.any(axis=1).mean()) > 0.5:
        often = outside.mean(axis=0)
        names = [study.names[at] for at in np.argsort(-often) if often[at] >= often.max() / 2]
        yield Doubt(
            "outside-design",
            f"{share:.0%} of the likely failure points lie outside the range of the runs, most "
            f"often in {listed(names, 4)}. 'bayes-pf next' proposes runs there.",
        )
