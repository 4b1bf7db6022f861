"""From a Study to a Result."""

from collections.abc import Iterable, Set

from bayes_pf.analysis.comparisons import with_comparisons
from bayes_pf.analysis.requirements import Analyses
from bayes_pf.checks.assess import assess
from bayes_pf.errors import InputError, suggest
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.reliability.inference import infer_each
from bayes_pf.result.result import Result
from bayes_pf.sizing.search import Choice
from bayes_pf.study.study import Study, require_study

COMPARISONS = ("methods", "priors", "cross-validation")


@runtime.float64()
def analyse(
    study: Study,
    *,
    seed: int = 0,
    compare: str | Iterable[str] = (),
    progress: bool = True,
    details: bool = True,
) -> Result:
    """Find the posterior of a study's failure probability, with its verdict, checks and advice.

    With `[design]`, it first finds the cheapest design that meets every target, and judges that.

    Args:
        study: From `load_study` or `build_study`.
        seed: The same seed gives the same numbers.
        compare: Extra analyses, by name: "methods", "priors", "cross-validation", or "all".
            Of several requirements, they are made for the one that governs.
        progress: Whether to show progress bars in a terminal or a notebook.
        details: If False, stop at the verdict and its checks, which are the same either way. The
            result then has no design point, curve, sweeps, `limit_met`, forecasts or chains.

    Returns:
        The result, which can be printed, plotted and saved.

    Raises:
        InputError: The runs are too few or too alike to fit a surrogate, or an argument is wrong.
    """
    require_study(study)
    wanted = _comparisons(compare or ())
    with showing(progress):
        return completed(up_to_verdict(study, seed), wanted, details=details)


@runtime.float64()
def up_to_verdict(study: Study, seed: int) -> Analyses:
    if study.design:
        choice, assessed = Choice.of(study, seed).judged(seed)
        return Analyses.of(study, assessed, choice)
    return Analyses.of(study, map(assess, infer_each(study, seed)))


@runtime.float64()
def completed(analyses: Analyses, comparisons: Set[str], *, details: bool) -> Result:
    if details:
        analyses = analyses.with_details()
    return analyses.with_governing(lambda one: with_comparisons(one, comparisons)).result()


def _comparisons(compare: str | Iterable[str]) -> set[str]:
    wanted = {compare} if isinstance(compare, str) else set(compare)
    for name in wanted - {*COMPARISONS, "all"}:
        raise InputError(f"compare: '{name}' is not an option. {suggest(name, COMPARISONS)}")
    return set(COMPARISONS) if "all" in wanted else wanted
