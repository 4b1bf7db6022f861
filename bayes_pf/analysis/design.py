"""The chosen design as the summary holds it, with the price of what is not known."""

from collections.abc import Sequence
from typing import Any, Literal

from bayes_pf.analysis.summarise import Analysis
from bayes_pf.numerics import progress
from bayes_pf.sizing.design_map import design_map
from bayes_pf.sizing.prices import Prices
from bayes_pf.sizing.search import Choice
from bayes_pf.summary.design import ChosenDesign


def chosen_design(choice: Choice, each: Sequence[Analysis]) -> ChosenDesign:
    """`each` has the analysis of each requirement at that design."""
    problem = choice.problem
    design = choice.design
    at_limits: dict[str, Literal["lowest", "highest"]] = {}
    for (name, value), keys in zip(design.values.items(), problem.parameters, strict=True):
        if value <= keys.ends[0] or value >= keys.highest:
            at_limits[name] = "lowest" if value <= keys.ends[0] else "highest"
    is_met = all(analysis.summary.verdict == "met" for analysis in each)
    return ChosenDesign(
        values=dict(design.values),
        cost=problem.costing.cost(design),
        is_safest=choice.is_safest and not is_met,
        governed_by=choice.governed_by,
        at_limits=at_limits,
    )


def with_prices(chosen: ChosenDesign, choice: Choice, each: Sequence[Analysis]) -> ChosenDesign:
    """The analyses must have their details, as the forecasts are among those."""
    inferences = [analysis.judged.inference for analysis in each]
    prices = Prices(choice, inferences, [analysis.summary for analysis in each])
    with progress.stage("Pricing what is not known"):
        keys: dict[str, Any] = {
            "cost_if_simulator_known": prices.if_simulator_known,
            "cost_if_all_known": prices.if_all_known,
            "savings": prices.savings(),
            "assumptions": [] if choice.is_safest else prices.assumptions(),
            "by_target": prices.by_target(),
            "map": design_map(choice.problem),
        }
    return ChosenDesign(**dict(chosen) | keys)
