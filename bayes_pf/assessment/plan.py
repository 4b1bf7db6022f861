"""The cheapest way to a verdict, given all that stands in its way today."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pf.assessment.judgement import judge_with_review
from bayes_pf.catalogue import Warn
from bayes_pf.errors import InputError, require_between, suggest
from bayes_pf.failure.inference import Inference, infer
from bayes_pf.numerics import progress
from bayes_pf.planning.forecast.cheapest import SIZE, WANTED_CHANCE, Goal, Search
from bayes_pf.planning.forecast.futures import Futures, can_forecast
from bayes_pf.planning.shell import Shell
from bayes_pf.result.judgement import Verdict
from bayes_pf.study.study import Study

_DRAWS_BEYOND_BOUND = 80


@dataclass(frozen=True)
class Plan:
    """Runs and lab tests to make, as `plan` gives them.

    Attributes:
        runs: How many more runs, as `next_runs` would choose them.
        measurements: How many more specimens, for each input that needs some.
        chance: That the verdict is then "met" or "not met". It is under 0.8 only if nothing
            affordable was found that would reach that.
        chance_met: The part of that chance that is for "met".
        cost: In the units of the costs that were given.
        verdict: Today's. Unless it is "inconclusive", the plan is empty.
        withheld_by: The codes of the warnings that rule out "met", whatever is run or tested.
    """

    runs: int
    measurements: dict[str, int]
    chance: float
    chance_met: float
    cost: float
    verdict: Verdict
    withheld_by: list[str]


class Costs(NamedTuple):
    run: float
    tests: dict[str, float]
    budget: float

    @classmethod
    def checked(
        cls, study: Study, run: float, test: float | Mapping[str, float], budget: float | None
    ) -> "Costs":
        names = [name for name, spec in study.inputs.items() if spec.learned]
        given = test if isinstance(test, Mapping) else dict.fromkeys(names, test)
        require_between(run, "the cost of a run", 0, math.inf)
        for name, cost in given.items():
            if name not in names:
                remedy = suggest(name, names) if names else "Leave it out."
                raise InputError(f"the cost of a test: '{name}' is not a measured input. {remedy}")
            require_between(cost, f"the cost of a test of '{name}'", 0, math.inf)
        if budget is not None:
            require_between(budget, "the budget", 0, math.inf)
        return cls(run, dict.fromkeys(names, 1.0) | dict(given), budget or math.inf)


def require_plannable(study: Study) -> None:
    if study.failure.target is None:
        raise InputError(
            f"{study.source}: it has no target, so no verdict can be planned for. Give [failure] a "
            "target."
        )
    if study.method.estimator != "subset":
        raise InputError(
            f"{study.source}: the estimator '{study.method.estimator}' averages the surrogate's "
            'error away, so the worth of a run cannot be told. Set estimator = "subset" in '
            "[method]."
        )


def plan_study(study: Study, costs: Costs, seed: int) -> Plan:
    """A forecast needs fewer draws than a result has. But a verdict must be that of the result."""
    enough = _DRAWS_BEYOND_BOUND / min(1 - study.failure.credibility, 0.05)
    quick = infer(study, seed, most_draws=enough)
    plan = make_plan(quick, costs)
    if len(quick.outer) >= enough and (plan.verdict != "inconclusive" or plan.withheld_by):
        return make_plan(infer(study, seed, quick.inputs, quick.surrogates), costs)
    return plan


def make_plan(inference: Inference, costs: Costs) -> Plan:
    judged, reviewed = judge_with_review(inference)
    if judged.verdict != "inconclusive":
        return Plan(0, {}, 1.0, float(judged.verdict == "met"), 0.0, judged.verdict, [])
    blocking = [x for x in dict.fromkeys(judged.withheld_by) if x != Warn.UNPROBED_SHELL.code]
    if not can_forecast(inference):
        return Plan(0, {}, 0.0, 0.0, 0.0, judged.verdict, blocking)
    goal, probes = _goal(inference, reviewed.pf_at_worst), _probes(inference)
    with progress.stage("Weighing runs and tests"):
        futures = Futures.of(inference, SIZE)

        def cheapest(goal: Goal, probes: int) -> Plan:
            search = Search(
                futures, goal, costs.run, costs.tests, costs.budget - probes * costs.run
            )
            mix = search.cheapest()
            found, cost = search.prospect(mix), search.cost(mix) + probes * costs.run
            chances = round(float(found.chance), 2), round(float(found.met), 2)
            return Plan(
                mix[0] + probes, search.tests(mix), *chances, cost, judged.verdict, blocking
            )

        can_be_met = not blocking and probes * costs.run <= costs.budget
        plans = [cheapest(goal, probes)] if can_be_met else []
        if probes or not can_be_met:
            plans.append(cheapest(goal._replace(met_from=math.inf), 0))
    return max(plans, key=lambda plan: (min(plan.chance, WANTED_CHANCE), -plan.cost))


def _goal(inference: Inference, pf_at_worst: np.ndarray | None) -> Goal:
    """The bound must hold if crashed runs fail, and if contradicted assumptions are put right."""
    target, credibility = inference.study.failure.target or 0.0, inference.study.failure.credibility
    own = inference.estimates.pf
    crashes, bound, worst = np.quantile(
        [inference.crash_probabilities, own, own if pf_at_worst is None else pf_at_worst],
        credibility,
        axis=1,
    )
    doubt = special.ndtri(worst) - special.ndtri(bound) if worst > bound else 0.0
    return Goal(doubt - special.ndtri(max(target - crashes, 0.0)), -special.ndtri(target))


def _probes(inference: Inference) -> int:
    """The runs that a study with a simulator must spend on trying to refute "met"."""
    shell = Shell.of(inference) if inference.study.must_probe else None
    return len(shell.probes(SIZE.most_runs)) if shell else 0
