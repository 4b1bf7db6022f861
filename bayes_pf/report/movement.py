"""How the answer moved from one result to another."""

import math
from collections.abc import Iterator

from bayes_pf.errors import listed
from bayes_pf.report import wording
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.plain_data import Summary

_MOST_NAMED = 3  # requirements


def by_requirement(summary: Summary) -> dict[str | None, Judgement]:
    if summary.kind == "tree" or not summary.requirements:
        return {None: summary}
    return {row.name: row for row in summary.requirements}


def in_one_line(old: Summary, new: Summary) -> str:
    verdict = f"the verdict went from {old.verdict} to {new.verdict}"
    if old.verdict == new.verdict:
        verdict = f"the verdict is still {new.verdict}"
    earlier = by_requirement(old)
    pairs = {
        name: (earlier[name], own) for name, own in by_requirement(new).items() if name in earlier
    }
    most_moved = sorted(pairs, key=lambda name: -abs(math.log(ratio(*pairs[name]) or 1)))
    parts = [verdict, *_of_design(old, new)]
    for name in most_moved[:_MOST_NAMED]:
        parts += _of_requirement(name, *pairs[name])
    return f"{listed(parts, len(parts))}."


def _of_requirement(name: str | None, old: Judgement, new: Judgement) -> Iterator[str]:
    whose = f" for '{name}'" if name else ""
    if are_alike(old, new):
        yield f"the {new.judge_by}{whose} {_moved(old, new)}"
    else:
        yield f"the {wording.judged(new)} is now judged{whose}, and is {judged(new)}"
    if old.target and new.target and old.target != new.target:
        yield f"its target went from {wording.briefly(old.target)} to {wording.briefly(new.target)}"


def _of_design(old: Summary, new: Summary) -> Iterator[str]:
    if old.kind == "tree" or new.kind == "tree":
        return
    for name, keys in new.study.parameters.items():
        if name in old.study.parameters and (was := old.study.parameters[name].value) != keys.value:
            value = new.documentation.with_unit(f"{keys.value:.10g}", name)
            yield f"{name} went from {was:.10g} to {value}"
    if old.design and new.design and old.design.values == new.design.values:
        yield "the design is the same"


def judged(judgement: Judgement) -> str:
    return wording.stated(judgement.pf, judgement.judge_by)


def ratio(old: Judgement, new: Judgement) -> float | None:
    """None if either figure is only an upper limit, or if they are of different kinds."""
    is_known = are_alike(old, new) and not (_is_upper_limit(old) or _is_upper_limit(new))
    return new.judged / old.judged if is_known else None


def are_alike(old: Judgement, new: Judgement) -> bool:
    return (old.judge_by, old.credibility) == (new.judge_by, new.credibility)


def _moved(old: Judgement, new: Judgement) -> str:
    if old.judged == new.judged:
        return f"is still {judged(new)}"
    words = f"went from {judged(old)} to {judged(new)}"
    if (factor := ratio(old, new)) is None:
        return words
    is_noise = 0.5 < factor < 2 and is_within_errors(old, new, 2)
    noise = ", within Monte Carlo error" if is_noise else ""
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
