"""From a Study to a Result."""

from collections.abc import Iterable

from bayes_pf.analysis.summarise import summarise
from bayes_pf.errors import InputError, suggest
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing
from bayes_pf.reliability.inference import infer
from bayes_pf.result.result import Result, make_result
from bayes_pf.study.study import Study, require_study

COMPARISONS = ("methods", "priors", "cross-validation")


@runtime.float64()
def analyse(
    study: Study, *, seed: int = 0, compare: str | Iterable[str] = (), progress: bool = True
) -> Result:
    """Find the posterior of a study's failure probability, with its verdict, checks and advice.

    Args:
        study: From `load_study` or `build_study`.
        seed: The same seed gives the same numbers.
        compare: Extra analyses, by name: "methods", "priors", "cross-validation", or "all".
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The result, which can be printed, plotted and saved.

    Raises:
        InputError: The runs are too few or too alike to fit a surrogate, or an argument is wrong.
    """
    require_study(study)
    wanted = _comparisons(compare or ())
    with showing(progress):
        return make_result(*summarise(infer(study, seed), wanted))


def _comparisons(compare: str | Iterable[str]) -> set[str]:
    wanted = {compare} if isinstance(compare, str) else set(compare)
    for name in wanted - {*COMPARISONS, "all"}:
        raise InputError(f"compare: '{name}' is not an option. {suggest(name, COMPARISONS)}")
    return set(COMPARISONS) if "all" in wanted else wanted
