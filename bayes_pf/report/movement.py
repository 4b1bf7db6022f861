"""How the answer moved from one result to another."""

import math
from collections.abc import Iterator

from bayes_pf.errors import listed
from bayes_pf.report import wording
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.plain_data import Summary


def by_requirement(summary: Summary) -> dict[str | None, Judgement]:
    if summary.kind == "tree" or not summary.requirements:
        return {None: summary}
    return {row.name: row for row in summary.requirements}


def in_one_line(old: Summary, new: Summary) -> str:
    """It tells of the requirement that governs now."""
    name = new.study.failure.name if new.kind == "study" and new.requirements else None
    verdict = f"the verdict went from {old.verdict} to {new.verdict}"
    if old.verdict == new.verdict:
        verdict = f"the verdict is still {new.verdict}"
    parts = [verdict, *_of_design(old, new)]
    before, after = by_requirement(old).get(name), by_requirement(new)[name]
    if before and (before.judge_by, before.credibility) == (after.judge_by, after.credibility):
        figure = f"the {after.judge_by}" + (f" for '{name}'" if name else "")
        parts.append(f"{figure} {_moved(before, after)}")
        if before.target and after.target and before.target != after.target:
            targets = wording.briefly(before.target), wording.briefly(after.target)
            parts.append("the target went from {} to {}".format(*targets))
    return f"{listed(parts, len(parts))}."


def _of_design(old: Summary, new: Summary) -> Iterator[str]:
    if old.kind == "tree" or new.kind == "tree":
        return
    for name, keys in new.study.parameters.items():
        if name in old.study.parameters and (was := old.study.parameters[name].value) != keys.value:
            value = new.documentation.with_unit(f"{keys.value:.10g}", name)
            yield f"{name} went from {was:.10g} to {value}"


def judged(judgement: Judgement) -> str:
    return wording.stated(judgement.pf, judgement.judge_by)


def ratio(old: Judgement, new: Judgement) -> float | None:
    """None if either figure is only an upper limit."""
    return None if _is_upper_limit(old) or _is_upper_limit(new) else new.judged / old.judged


def _moved(old: Judgement, new: Judgement) -> str:
    if old.judged == new.judged:
        return f"is still {judged(new)}"
    words = f"went from {judged(old)} to {judged(new)}"
    if (factor := ratio(old, new)) is None:
        return words
    noise = ", within Monte Carlo error" if is_within_errors(old, new, 2) else ""
    return f"{words} (×{wording.number(factor, 2)}{noise})"


def is_within_errors(old: Judgement, new: Judgement, errors: float) -> bool:
    """Whether the two judged figures lie within so many of their combined Monte Carlo errors."""
    if not (old.judged > 0 and new.judged > 0):
        return old.judged == new.judged
    error = math.hypot(_relative_error(old), _relative_error(new))
    return abs(math.log(new.judged / old.judged)) <= errors * error + 1e-9


def _relative_error(judgement: Judgement) -> float:
    error = judgement.pf.mean_se if judgement.judge_by == "mean" else judgement.pf.bound_se
    return math.log1p(error / judgement.judged)


def _is_upper_limit(judgement: Judgement) -> bool:
    return judgement.judge_by in judgement.pf.upper_limits or not judgement.judged > 0
