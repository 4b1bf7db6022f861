"""A finished result as a branch of a tree, where the tree's target and credibility judge it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_pf.errors import Doubt

if TYPE_CHECKING:
    from bayes_pf.result import Result

# These compared the result's draws with its own target, so the tree finds them afresh.
_OF_THE_DRAWS = ("close-call", "too-few-draws")
# These say that Pf may be higher, and withhold "met" only where that would matter.
_OF_A_HIGHER_PF = ("unsampled-tail", "noise-left-out")


class Sampled(NamedTuple):
    """A finished result's draws of Pf."""

    pf: np.ndarray
    below: np.ndarray
    at_worst: np.ndarray  # each draw, were the result's warnings borne out
    independent: int  # how many draws; a tree's total has no more than its own branches

    def with_error(self) -> "Sampled":
        """Each draw as high as Monte Carlo error lets the quantile at its rank be."""
        from bayes_pf.verdict import quantile_at_most

        order = np.argsort(self.pf)
        levels = (np.arange(self.independent) + 0.5) / self.independent
        highest = quantile_at_most(self.pf[order][(levels * len(order)).astype(int)], levels)
        raised = np.empty_like(self.pf)
        raised[order] = highest[np.arange(len(order)) * self.independent // len(order)]
        return self._replace(pf=np.maximum(raised, self.pf))


def as_branch(result: "Result", name: str, credibility: float) -> tuple[Sampled, list[Doubt]]:
    summary, pf = result.summary, result.pf
    below = result.data["sample_stats"]["below"].to_numpy().ravel().astype(bool)
    count = summary["pf"].get("branch_draws", len(below))
    sampled = Sampled(pf, below, _at_worst(result, credibility), count)
    return sampled, [*_inherited(summary, name), *_of_count(count, name, credibility)]


def subject(summary: Mapping[str, Any]) -> str:
    """Enough of a result to show whether it is the one meant, and still current."""
    words = f"the {summary['kind']}" + f" '{summary['title']}'" * bool(summary["title"])
    if study := summary.get("study"):
        side = "above" if "above" in study["failure"] else "below"
        words += f", of {study['runs']} runs: {study['output']} {side} {study['failure'][side]:g}"
    return words


def _at_worst(result: "Result", credibility: float) -> np.ndarray:
    from bayes_pf.verdict import unseen_pf

    summary, posterior, worst = result.summary, result.data["posterior"], result.pf
    codes, settings = summary["warning_codes"], summary["settings"]
    if summary["kind"] == "tree":
        if "pf_at_worst" in posterior:
            return posterior["pf_at_worst"].to_numpy().ravel()
        return np.ones_like(worst) if set(codes) & set(_OF_A_HIGHER_PF) else worst
    if "pf_with_noise" in posterior:
        worst = posterior["pf_with_noise"].to_numpy().ravel()
    elif settings["noise"] is True:  # release 0.1.0 did not find what the noise would add
        worst = np.ones_like(worst)
    if "unsampled-tail" in codes:
        unseen = unseen_pf(len(worst), settings["inner_points"], credibility)
        worst = np.maximum(worst, min(unseen, 1))
    return worst


def _inherited(summary: Mapping[str, Any], name: str) -> Iterator[Doubt]:
    for code, message in zip(summary["warning_codes"], summary["warnings"], strict=True):
        withholds = code in summary["withheld_by"] and code not in _OF_A_HIGHER_PF
        if code not in _OF_THE_DRAWS:
            code = "doubtful-branch" if withholds else code
            yield Doubt(code, f"In the result '{name}': {message}", withholds)
    if (
        summary["settings"].get("noise") is True
        and "noise-left-out" not in summary["warning_codes"]
    ):
        yield Doubt(
            "noise-left-out",
            f"The result '{name}' leaves its simulator's noise out of Pf. Run that study again.",
        )


def _of_count(count: int, name: str, credibility: float) -> Iterator[Doubt]:
    if (beyond := count * (1 - credibility)) < 5:
        yield Doubt(
            "too-few-draws",
            f"The result '{name}' has {count:,} draws, too few for this credibility. Run it with "
            "more outer_draws.",
            withholds=beyond < 1,
        )
